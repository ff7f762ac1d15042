"""The solver behind `minimize_l1`: a barrier method, and a crossover to exact zeros.

`_descent` has the main loop, and `_solve` what goes round it. Nothing here is for users.
"""

from ._options import OPTIONS as OPTIONS
from ._options import Options as Options
from ._solve import NEAR as NEAR
from ._solve import Solver as Solver
