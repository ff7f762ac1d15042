"""`minimize_l1` for a problem with no on-off rules. From the top down:

| File | Its job |
|---|---|
| `_request` | What is asked |
| `_retry` | For a `Planner`: from its last plan, and then from zero |
| `_multistart` | The best of the `starts` |
| `_valid_start` | Never worse than a valid `u0` |
| `_once` | One of the `starts`, from the request to the `Result` |
| `_columns` | The same for a P that has no steps |
| `_course` | What is tried for that start, and in which order. Begin here |
| `_sequencing`, `_sliding` | A start for a fine grid, from the answer on a coarse one |
| `_turns` | One descent, so many iterations at a time |
| `_finish`, `_saddles`, `_refining` | What is done with the end of a descent |
| `_second_start`, `_minima` | Whether a success may be bettered, and what is said of that |
| `_approach` | What is done if no descent meets the limits |
| `_ledger` | The count of iterations, and the best answer so far |

Nothing here is for users.
"""

from ._approach import may_give_way as may_give_way
from ._columns import one_step as one_step
from ._multistart import as_interrupted as as_interrupted
from ._multistart import best_of_starts as best_of_starts
from ._once import as_flown as as_flown
from ._request import TIME_LIMIT as TIME_LIMIT
from ._request import Guess as Guess
from ._request import Method as Method
from ._request import Request as Request
from ._request import default_method as default_method
from ._retry import warm_or_cold as warm_or_cold
from ._valid_start import is_worse as is_worse
from ._valid_start import solve_from as solve_from
