"""The solver behind `minimize_l1`: a barrier method, and a crossover to exact zeros.

`_descent` has the main loop, `_solve` what is tried round it, and `_run` what is done at its end.
Nothing here is for users.
"""

from ._options import OPTIONS as OPTIONS
from ._options import Options as Options
from ._run import NEAR as NEAR
from ._solve import Solver as Solver
