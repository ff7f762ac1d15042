"""A barrier method for `Stages`, and a crossover from its end to exact zeros.

| File | Its job |
|---|---|
| `_descent` | The main loop. Begin here |
| `_merit` | The function that it minimises, and its iterates |
| `_newton`, `_line_search` | The direction, and the length of the step |
| `_schedule` | The first subproblem, and each next one |
| `_interior`, `_cones` | The gaps that must stay positive |
| `_identify` | The face that the iterates are heading for |
| `_crossover`, `_pivots` | Newton's method on that face, and its changes of face |
| `_active_set` | A slower way from face to face, which only ever goes downhill |
| `_quadratic` | The model on which both of them pivot |
| `_starts`, `_first_control`, `_miss` | Trajectories to start from |
| `_constant_controls` | A scale for an open-ended time, and a first control other than zero |
| `_start_sizes`, `_weights` | Their sizes, and the weights of the rows |
| `_elastic` | The stages of the closest approach |
| `_proposal`, `_heuristics` | What it hands out, and its switches |

`smooth/` decides when to call it. Nothing here is for users.
"""

from ._active_set import walk_down as walk_down
from ._constant_controls import first_duration as first_duration
from ._crossover import crossover as crossover
from ._crossover import estimate_multipliers as estimate_multipliers
from ._crossover import trim as trim
from ._descent import descend as descend
from ._elastic import Elastic as Elastic
from ._heuristics import Heuristics as Heuristics
from ._proposal import Proposal as Proposal
from ._starts import NEAR as NEAR
from ._starts import Shape as Shape
from ._starts import Start as Start
from ._starts import make_start as make_start
