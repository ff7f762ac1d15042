"""A first plan for a long flight: solve the program a window at a time, with a rolling horizon.

Each window keeps what the earlier ones chose, and ignores all that lies beyond its end. Only its
first half is kept, so every choice is made with some sight of what follows. If a window has no
answer, the sight was too short: the search goes back, and gets past with a longer window.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...basics import Array, Mask
from ..linear import highs

WINDOW = 64  # steps, where the cost is not curved
_PACE = 0.5  # of the time: while the windows would all be done in this, each answer is bettered
_BETTERING = 0.2  # seconds for that, at most
_PATIENCE = 0.5  # of the time that is left: a window with no answer by then counts as having none

Run = Callable[[highs.Program, float, dict[str, Any]], highs.Answer]  # in so many seconds


def roll(
    program: highs.Program, steps: Array, shortest: int, seconds: float, run: Run
) -> highs.Answer:
    """`steps` holds the step of each variable, and a window spans at least `shortest` steps.

    The answer has no bound, and proves nothing. Its outcome is `OPTIMAL` once it reaches the end.
    """
    began, last = time.monotonic(), int(steps.max())
    windows = _Windows(program, steps)
    x = np.zeros(len(steps))
    first, length = 0, shortest
    stuck = 0  # the furthest end of a window that had no answer
    while (left := began + seconds - time.monotonic()) > 0:
        end = first + length
        is_whole = first == 0 and end > last
        inside = (first <= steps) & (steps < end)
        window = windows.of(x, inside, end)
        answer = run(window, left if is_whole else _PATIENCE * left, {"mip_max_improving_sols": 1})
        if answer.x is None and is_whole:
            return answer
        if answer.x is None:
            first, length, stuck = max(0, first - length // 2), 2 * length, max(stuck, end)
            continue

        x[inside] = answer.x
        on_schedule_until = began + _PACE * seconds * min(1, (first + length / 2) / last)
        spare = on_schedule_until - time.monotonic()
        if spare > 0 and answer.outcome is not highs.Outcome.OPTIMAL:
            better = run(window._replace(start=answer.x), min(spare, _BETTERING), {})
            x[inside] = answer.x if better.x is None else better.x
        if end > last:
            return highs.Answer(highs.Outcome.OPTIMAL, x)
        first += length // 2
        if first >= stuck:
            length = max(shortest, length // 2)
    return highs.Answer(highs.Outcome.OUT_OF_TIME)


class _Windows:
    """Cuts them out of the whole program."""

    def __init__(self, program: highs.Program, steps: Array) -> None:
        self._program, self._steps = program, steps
        self._by_rows = sparse.csr_array(program.matrix)
        self._by_columns = sparse.csc_array(program.matrix)
        # The rows that count kicks or burns: they read every step, and only variables up to 1.
        reads_all = np.diff(self._by_rows.indptr) >= steps.max()
        self._counts = reads_all & (abs(self._by_rows) @ (program.upper > 1) == 0)

    def of(self, x: Array, inside: Mask, end: int) -> highs.Program:
        """The earlier variables are fixed at x. The later ones do for each row what suits it best.

        But a count is spent no faster than the flight goes, or none would be left for its end.
        """
        program, beyond = self._program, self._steps >= end
        assert program.integers is not None
        rows = np.unique(self._by_columns[:, inside].indices)
        matrix = self._by_rows[rows]
        entries = matrix.tocoo()
        lower = np.where(beyond, program.lower, x * ~inside)[entries.col]
        upper = np.where(beyond, program.upper, x * ~inside)[entries.col]
        least, most = (  # that the variables outside the window can add to each row
            np.bincount(entries.row, terms, len(rows))
            for terms in np.sort([entries.data * lower, entries.data * upper], axis=0)
        )
        high = program.high[rows]
        high = np.where(self._counts[rows], np.ceil(high * min(1, end / self._steps.max())), high)
        return highs.Program(
            cost=program.cost[inside],
            lower=program.lower[inside],
            upper=program.upper[inside],
            matrix=matrix[:, inside],
            low=program.low[rows] - most,
            high=high - least,
            integers=program.integers[inside],
        )
