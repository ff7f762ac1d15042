"""The fewest kicks, and the on-off rules. A mixed-integer program chooses which controls are on.

The smooth solver knows nothing of this folder: it gets each pattern as bounds. Nothing here is for
users.
"""

from ._clock import Clock as Clock
from ._report import report as report
from ._search import Search as Search
