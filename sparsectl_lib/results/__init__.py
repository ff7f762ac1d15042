"""What comes back from a solve: the result, with its certificate, history, diagnosis and plot.

The solver proposes a control and multipliers, and `judge` alone decides what they are worth. Only
the names in `__all__` are for users.
"""

from . import _diagnosis
from ._burns import broken_rules as broken_rules
from ._burns import runs as runs
from ._burns import thrusts as thrusts
from ._causes import tolerance_of as tolerance_of
from ._causes import verdict as verdict
from ._causes import without_allowance as without_allowance
from ._conclusion import Verdict as Verdict
from ._conclusion import announce as announce
from ._conclusion import conclude as conclude
from ._conditions import acceptable as acceptable
from ._conditions import accuracy as accuracy
from ._conditions import is_spent as is_spent
from ._curvature import FLAT as FLAT
from ._dual import AGREE as AGREE
from ._dual import dual_value as dual_value
from ._grid import coarseness as coarseness
from ._history import History as History
from ._history import Progress as Progress
from ._history import check_progress as check_progress
from ._judge import Finding as Finding
from ._judge import check_memory as check_memory
from ._judge import judge as judge
from ._load import load
from ._replay import Replay
from ._result import Certificate, Iterate, Result, SearchResult, Status, Trial
from ._tolerance import ORDINARY as ORDINARY
from ._tolerance import Tol as Tol
from ._tolerance import leeway as leeway
from ._tolerance import negligible as negligible
from ._tolerance import of_limits as of_limits
from ._tolerance import read_tol as read_tol
from ._tolerance import reported as reported
from ._tolerance import scale_of as scale_of
from ._tolerance import swallowed as swallowed
from ._tolerance import tolerance as tolerance
from ._tolerance import within as within

diagnosis = _diagnosis

__all__ = ["Certificate", "Iterate", "Replay", "Result", "SearchResult", "Status", "Trial", "load"]
