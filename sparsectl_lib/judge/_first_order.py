"""The first-order test: are the reduced costs that `Conditions` leaves small enough?

A reduced cost has units, so it must be compared with something. That is never the size of its own
unknown, or else dust or a huge number could hide it.

- The test by weight. The reduced cost of a priced unknown must be next to nothing beside its
  weight. If it is not, it gets an allowance for rounding, but must then pass the next test too.
- The test by step, for that and for an unknown with no price. The reduced cost must be rounding,
  or else Newton's step must remove it while saving next to nothing of the cost.

Each test gives an error, which passes if it is at most `accepted`. An allowance enters as a larger
unit: r/(weight + allowance/accepted) ≤ accepted says that r ≤ accepted·weight + allowance.
"""

from typing import NamedTuple

import numpy as np

from ..basics import EPS, Array, Mask, times
from ..evaluation import carried_back
from ..program import Face, Rounding
from ._accuracy import acceptable
from ._conditions import MARGIN, Conditions

_HIDDEN = 1e-3  # of the cost: the most that the allowance for rounding may hide in the fuel
_LEFT_OVER = 1e-5  # times `accepted`: the share of its terms that a reduced cost keeps after a step

# Of Newton's step: next to none; enough for a flat direction; and less, for a faint curvature.
_DAMPINGS = 1e-11, 1e-4, 1e-18


class _Errors(NamedTuple):
    """The largest error in each of the two tests."""

    by_weight: float
    by_step: float

    @property
    def worst(self) -> float:
        return max(self.by_weight, self.by_step)


def first_order(
    face: Face, proposed: Array, binding: Mask, noise: Rounding
) -> tuple[Conditions, float]:
    """The conditions, and their error. They are at the proposed multipliers, or at those that
    Newton's step gives if their error is smaller.
    """
    accepted = acceptable(face.stages)
    first = Conditions(face, proposed, binding, noise)
    errors = _errors(first, None)
    best, least = first, errors.worst
    if not _step_may_help(first, errors):
        return best, least
    for damping in _DAMPINGS:
        if stepped := _newton_step(first, damping):
            conditions, move = stepped
            error = _errors(conditions, move).worst
            if error < least:
                best, least = conditions, error
        if least <= accepted:
            break
    return best, least


def _errors(conditions: Conditions, move: Array | None) -> _Errors:
    """`move` is Newton's step, if the multipliers come from one."""
    stages, weights = conditions.stages, conditions.weights
    strict = np.where(weights > 0, conditions.errors(conditions.reduced_costs, weights), 0.0)
    doubtful = stages.decisions & ((weights == 0) | (strict > acceptable(stages)))
    return _Errors(
        by_weight=_error_by_weight(conditions, float(strict.max())),
        by_step=_error_by_step(conditions, doubtful, move) if doubtful.any() else 0.0,
    )


def _error_by_weight(conditions: Conditions, strict: float) -> float:
    """Of the priced unknowns. `strict` is their error with no allowance, which mostly passes."""
    accepted, priced = acceptable(conditions.stages), conditions.weights > 0
    if strict <= accepted:
        return strict
    # Multipliers that are huge and cancel would make any reduced cost look like rounding. So the
    # allowance is refused unless, taken as a price on the controls, it is little beside the cost.
    hidden = np.vdot(conditions.rounding * priced, np.abs(conditions.y))
    if not hidden <= _HIDDEN * conditions.face.trajectory.gross_cost:
        return strict
    units = conditions.weights + (conditions.rounding + conditions.flight_rounding) / accepted
    return float(conditions.errors(conditions.reduced_costs, units)[priced].max())


def _error_by_step(conditions: Conditions, doubtful: Mask, move: Array | None) -> float:
    """Of what has no price, and of a priced unknown that needs its allowance.

    In a narrow valley, rounding the flight gives a large reduced cost across the valley, which can
    cover a real one along it. So `flight_rounding` is no excuse here. Newton's step tells the two
    apart: the first is removed by a tiny move that saves next to nothing, and the second is not.
    """
    accepted, chain = acceptable(conditions.stages), conditions.face.chain
    units = conditions.weights + conditions.rounding / accepted
    if move is None:
        return float(conditions.errors(conditions.reduced_costs, units)[doubtful].max())

    # What the move leaves of each reduced cost. It is not solved for exactly, and along a flat
    # direction no move removes anything, so a tiny share of the terms may remain.
    change = times(conditions.H, move)
    units = units + _LEFT_OVER * (conditions.term_sizes + carried_back(chain, np.abs(change)))
    left = conditions.reduced_costs + chain.backward(change)
    error = float(conditions.errors(left, units)[doubtful].max())
    return max(error, _decrement(conditions, move))


def _decrement(conditions: Conditions, move: Array) -> float:
    """Newton's decrement √(moveᵀ·H·move), over the root of the cost.

    Its square is twice what the move saves (Boyd and Vandenberghe, 2004, section 9.5). Every term
    is counted positive, so that none can cancel another. The allowance is the same sum for a move
    as large as the rounding of the flight. That is only an estimate, and a narrow valley magnifies
    its error, so it gets a wide margin.
    """
    stages, sizes = conditions.stages, np.abs(conditions.H)
    saving = np.vdot(np.abs(move), times(sizes, np.abs(move)))
    if not saving:
        return 0.0
    noise = MARGIN**2 * conditions.noise.unknowns
    allowance = np.vdot(noise, times(sizes, noise)) * (stages.precision / EPS) ** 2
    unit = conditions.face.trajectory.gross_cost + allowance / acceptable(stages) ** 2
    return float(np.nan_to_num(np.sqrt(saving / unit), nan=np.inf))


def _step_may_help(conditions: Conditions, errors: _Errors) -> bool:
    """Not if every decision is priced, and one is off by more than its allowance."""
    accepted = acceptable(conditions.stages)
    any_unpriced = (conditions.stages.decisions & (conditions.weights == 0)).any()
    return errors.by_step > accepted and bool(errors.by_weight <= accepted or any_unpriced)


def _newton_step(conditions: Conditions, damping: float) -> tuple[Conditions, Array] | None:
    """The conditions at the multipliers after Newton's step, and its move of the unknowns.

    The flight stays where it is. The move is only a witness, which `_error_by_step` then tests. So
    its damping and its scaling need not be trusted.
    """
    stages, face, y = conditions.stages, conditions.face, conditions.y
    pushed = conditions.errors(conditions.reduced_costs, conditions.weights) > acceptable(stages)
    free = face.free(y) | (pushed & ~face.off(y))  # one that is pushed off its bound may leave it
    kept = conditions.binding & ~(stages.inequality & (conditions.multipliers == 0))
    solve = face.solver(conditions.J, conditions.H, free, kept, damping)
    if not solve:
        return None
    move, change = solve(-conditions.reduced_costs, np.zeros(kept.shape))
    multipliers = conditions.multipliers + change
    after = Conditions(
        face, multipliers, conditions.binding, conditions.noise, conditions.term_sizes
    )
    return after, move
