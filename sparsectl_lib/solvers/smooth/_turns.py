"""A descent of the barrier method, taken in turns of so many iterations."""

from collections.abc import Callable
from itertools import islice, takewhile

from ..barrier import Proposal, Start, descend
from ._finish import finish, polish
from ._ledger import Ledger

_TURN = 120  # iterations


class Descent:
    """One that is under way. It ends early at an iterate that is not `worth_following`."""

    def __init__(
        self,
        ledger: Ledger,
        start: Start,
        first_turn: int = _TURN,
        worth_following: Callable[[Proposal], bool] = lambda iterate: True,
    ) -> None:
        self.ledger, self.start, self._turn = ledger, start, first_turn
        iterates = descend(ledger.stages, start, ledger.heuristics)
        self._iterates = takewhile(worth_following, iterates)

    def take_turn(self) -> tuple[Proposal | None, bool]:
        """Where it ends, and whether it used all of its turn. If so, that end is polished."""
        ledger, turn, left_before = self.ledger, self._turn, self.ledger.left
        self._turn = _TURN
        end = ledger.follow(islice(self._iterates, turn))
        if end is None:
            return None, False
        unfinished = left_before - ledger.left == turn
        if unfinished:
            polish(ledger, end.y)
        if not ledger.stop:
            finish(ledger, end)
        return end, unfinished
