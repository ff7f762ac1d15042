"""How a user's function is run: traced, batched or plain, with the checks on all three.

A `Function` does that. An `Evaluator` makes P(u) of it, for the paper's solvers, and `Stages` make
the one form that `minimize_l1` solves. This folder knows nothing of problems or solvers, and
nothing here is for users.
"""

from . import _band as band
from . import _differences as differences
from . import _repeatable as repeatable
from ._chain import Chain as Chain
from ._controls import Controls as Controls
from ._differences import EPS as EPS
from ._differences import Stencil as Stencil
from ._differences import irregular as irregular
from ._differences import pointwise as pointwise
from ._evaluator import Evaluator as Evaluator
from ._evaluator import FastPathError as FastPathError
from ._evaluator import Linearization as Linearization
from ._evaluator import Point as Point
from ._extended import OfState as OfState
from ._extended import Part as Part
from ._extended import Shifted as Shifted
from ._extended import WithData as WithData
from ._extended import WithNorm as WithNorm
from ._extended import found as found
from ._face import LEEWAY as LEEWAY
from ._face import Face as Face
from ._function import Function as Function
from ._function import along as along
from ._integrator import Discretized as Discretized
from ._lanes import Lanes as Lanes
from ._layout import Cone as Cone
from ._mission import Mission as Mission
from ._mission import Rules as Rules
from ._paths import REMEMBERS as REMEMBERS
from ._paths import on_safe_path as on_safe_path
from ._plant import BlackBox as BlackBox
from ._plant import Plant as Plant
from ._plant import Symbolic as Symbolic
from ._rounding import Rounding as Rounding
from ._rounding import carried_back as carried_back
from ._rounding import rounding_of as rounding_of
from ._rounding import state_noise as state_noise
from ._stages import Guess as Guess
from ._stages import Model as Model
from ._stages import Stages as Stages
from ._stepper import agree as agree
from ._stepwise import StepEvaluator as StepEvaluator
from ._terminal import Target as Target
from ._terminal import Terminal as Terminal
from ._traces import Traces as Traces
from ._whole import WholeEvaluator as WholeEvaluator
from ._whole import WholeStep as WholeStep

__all__ = ["band", "differences", "repeatable"]
