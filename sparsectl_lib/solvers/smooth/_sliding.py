"""Move the burns of a minimum in time, while that saves fuel (Lion and Handelsman, 1968).

A burn costs a little more when it is spread over part of a step than when it fits the grid. On a
coarse grid those ripples make a local minimum of every step, far up the side of a valley. A fine
grid has no such minima, and its barrier would only creep down the valley.

A burn is a run of steps on which any control is on. So if one is never off, nothing is moved.

Burns that pump an oscillation must keep in phase with each other, so none of them can move alone.
That is why they are first moved all together, and only then one by one.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...basics import Array, Indices
from ._ledger import Ledger

Choice = Callable[[Array], list[Indices]]  # from a control to some of its burns

_MOST = 4  # only the first so many burns are moved by themselves
_SAVES = 1e-7  # of the cost: a smaller saving is none


def slide_burns(ledger: Ledger) -> None:
    """Better the ledger's minimum. The stride doubles while it saves, and then is 1 again."""
    choices: list[Choice] = [_inner_burns]
    choices += [partial(_one_burn, number) for number in range(_MOST)]
    for choose in choices:
        for direction in (-1, 1):
            stride = 1
            while not ledger.halted:
                if _saves(ledger, choose, direction * stride):
                    stride *= 2
                elif stride > 1:
                    stride = 1
                else:
                    break


def _burns(u: Array) -> list[Indices]:
    """The steps of each."""
    on = np.flatnonzero(u.any(axis=1))
    return np.split(on, np.flatnonzero(np.diff(on) > 1) + 1) if len(on) else []


def _inner_burns(u: Array) -> list[Indices]:
    """All that touch neither end of the flight, if there are several."""
    inner = [steps for steps in _burns(u) if steps[0] > 0 and steps[-1] < len(u) - 1]
    return inner if len(inner) > 1 else []


def _one_burn(number: int, u: Array) -> list[Indices]:
    return _burns(u)[number : number + 1]


def _saves(ledger: Ledger, choose: Choice, shift: int) -> bool:
    """Move the chosen burns by this many steps, and let the crossover find the minimum there."""
    stages, best = ledger.stages, ledger.best
    assert best
    u = stages.control(best.flight.y).copy()
    if not (burns := choose(u)):
        return False
    steps = np.concatenate(burns)
    if steps[0] + shift < 0 or steps[-1] + shift >= len(u):
        return False
    kicks = u[steps]
    u[steps] = 0.0
    u[steps + shift] += kicks

    end = ledger.cross_over(stages.rollout(stages.with_control(best.flight.y, u)), best.multipliers)
    if end and end.settled and end.cost < best.flight.cost - _SAVES * best.flight.gross_cost:
        ledger.judge(end)
    return ledger.best is not best
