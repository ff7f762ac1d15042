"""Go on from a saddle, along the way down that the judge has found."""

import numpy as np

from ...basics import Array
from ...judge import Finding
from ...program import Stages
from ..barrier import Proposal, Start
from ._ledger import Ledger

_GAIN = 1e-2  # of the cost: the first step should save half of this
_SHORTEST = 0.1  # of the size of the flight: the least that this step may be
_SHARES = 1.0, 0.1, 0.01  # of that step. A shorter one is tried if no descent can begin at its end
_GAP = 1e-3  # the first duality gap from there. With more, the barrier may climb back
_PENALTY = 1e3  # high enough that the descent stays close to a flight
_NEGLIGIBLE = 1e-9  # of an unknown's size: one that is so near to a bound is put on it


def leave_saddle(ledger: Ledger, saddle: Finding) -> Proposal | None:
    """Where the way leads. That is mostly cheaper, but it may be a neighbouring minimum."""
    end = _by_crossover(ledger, saddle)
    if end and end.settled and end.cost < saddle.flight.cost:
        return end
    end = _by_barrier(ledger, saddle)
    return end if end and end.usable else None


def _by_crossover(ledger: Ledger, saddle: Finding) -> Proposal | None:
    """The cost falls ever faster along the way, so follow it until it meets a bound."""
    assert saddle.face and saddle.way_down is not None
    stages, y, sizes = ledger.stages, saddle.flight.y, saddle.face.sizes
    way = saddle.way_down
    length = stages.longest_step(y, way)
    if length == np.inf:
        return None
    return ledger.cross_over(_on_edge(stages, y + length * way, sizes), saddle.multipliers)


def _on_edge(stages: Stages, y: Array, sizes: Array) -> Array:
    """Exactly on the bound, and with a thrust all off if its length has ended."""
    y = stages.snapped(y, _NEGLIGIBLE * sizes)
    for cone in stages.cones:
        ended = cone.steps[y[cone.steps, cone.length] < _NEGLIGIBLE * sizes[cone.length]]
        y[ended] *= ~cone.columns
        y[ended, cone.length] = 0.0
    return stages.clipped(y)


def _by_barrier(ledger: Ledger, saddle: Finding) -> Proposal | None:
    assert saddle.face and saddle.conditions and saddle.way_down is not None
    stages, flight, way = ledger.stages, saddle.flight, saddle.way_down
    curvature = saddle.conditions.bend(way)
    # The cost falls by half the curvature times the square of the length.
    length = np.nan_to_num(np.sqrt(_GAIN * flight.gross_cost / -curvature), posinf=0.0)
    for share in _SHARES:
        y = np.clip(flight.y + share * max(_SHORTEST, length) * way, stages.lower, stages.upper)
        sizes = np.maximum(saddle.face.sizes, np.abs(y - flight.y).max(axis=0))
        if end := ledger.descend(Start(y, sizes, _GAP, _PENALTY)):
            return end
    return None
