"""When the limits cannot all be met: the flight that breaks them least."""

import numpy as np

from ...basics import Array, Mask
from ...judge import Stop
from ...mission import Kind
from ...program import Stages
from ..barrier import NEAR, Elastic, Shape, Start, make_start
from ._finish import finish
from ._ledger import Ledger

_GAP = 0.1  # the first duality gap of a descent on the elastic problem
_PENALTY = 1e4  # on the dynamics there, which the breaches would otherwise pull apart
_PENALTY_AFTER = 1e5  # of a descent on the true problem from its end
_LAST_PENALTY = 1e9  # of another, if that one leaves the limits for good
_FAR = 3.0  # times the best breach: an end that is so far off is no closest approach
_STRAYS = 3.0  # times the planned breach: a flight that misses by more has strayed from its plan
_REAL = 1e-7  # of the first squared breach: less is none
_MARGIN = 1.01  # times the least breach, so that the loosened limits leave some room
_OVER = 1e-9, 1e-12  # x0 breaks a limit by more than this share of its bound, plus this much


def approach(ledger: Ledger, start: Start, *, keep_rates: bool) -> Stop | None:
    """Come as close as the limits allow. If that nearly meets them, go on from there."""
    stages = ledger.stages
    elastic = Elastic(stages, start, may_give_way(stages) if keep_rates else None)
    end = ledger.descend(start._replace(gap=_GAP, penalty=_PENALTY), elastic)
    if end is None:
        return ledger.stop
    rows = stages.evaluate(end.y).rows
    closest = ledger.judge(end._replace(multipliers=end.multipliers + elastic.pulls(rows)))
    assert ledger.best

    if elastic.mended(rows):
        _descend_from_limits(ledger, start._replace(y=end.y, gap=NEAR))
        if ledger.stop:
            return ledger.stop
        if _FAR * ledger.best.rank.merit < closest.rank.merit:
            return Stop.STALLED

    # An unstable plant may fly far from the trajectory that was planned.
    flies_as_planned = closest.breaches.max() < _STRAYS * stages.breaches(rows).max()
    if end.usable and flies_as_planned and not ledger.has_feasible:
        ledger.best = closest  # its multipliers are the slopes of the breach, which name the cause
        return Stop.CLOSEST
    return ledger.stop


def _descend_from_limits(ledger: Ledger, start: Start) -> None:
    """On the true problem, from a start that nearly meets the limits.

    A cost such as log x falls without end if the dynamics may give a little, and a descent may
    follow it there. The remedy is a higher penalty.
    """
    end = ledger.descend(start._replace(penalty=_PENALTY_AFTER))
    if ledger.has_feasible and not (end and end.usable):
        end = ledger.descend(start._replace(penalty=_LAST_PENALTY))
    finish(ledger, end)


def may_give_way(stages: Stages) -> Mask:
    """The rows of all the limits but those on a rate, which a control that is flown must keep."""
    return stages.live & ~stages.linked & ~stages.rates


def least_allowance(ledger: Ledger, y: Array, rng: np.random.Generator) -> Array | None:
    """For each row, how far the limits that x0 breaks must give way so that the others can hold.

    None if the flight of y keeps them, or if the search for that fails.
    """
    stages = ledger.stages
    soft = _broken_by_x0(stages, y)
    if not soft.any():
        return None
    flight = stages.flight(y)
    rollout = make_start(stages, Shape.ROLLOUT, y, rng, ledger.heuristics)
    if rollout is None or not stages.breaches(flight.rows)[soft].any():
        return None
    start = Start(flight.y, rollout.sizes, _GAP, _PENALTY)
    elastic = Elastic(stages, start, soft)
    end = ledger.descend(start, elastic)
    if end is None or not end.usable:
        return None
    breaches = stages.breaches(stages.evaluate(end.y).rows)
    real = elastic.penalties * breaches**2 > _REAL * elastic.dominant
    return np.where(real, _MARGIN * breaches, 0.0)


def _broken_by_x0(stages: Stages, y: Array) -> Mask:
    """All the rows of each constraint or state bound that x0 is over."""
    still = y.copy()
    still[1, stages.x] = y[0, stages.x]  # a state bound begins at node 1, so x0 is tried there
    trajectory = stages.evaluate(still)
    over = trajectory.rows > _OVER[0] * np.abs(stages.offsets) + _OVER[1]
    broken = np.zeros(stages.live.shape, dtype=bool)
    for limit in stages.limits:
        if limit.kind is Kind.CONSTRAINT and over[0, limit.row]:
            # One with a slope in the controls alone is broken by the guess, and not by x0.
            slopes = stages.linearize(trajectory).J[0, :, limit.row]
            broken[limit.nodes, limit.row] = slopes[stages.x].any() or not slopes.any()
        elif limit.kind.bounds_a_state:
            broken[limit.nodes, limit.row] = over[1, limit.row]
    return broken
