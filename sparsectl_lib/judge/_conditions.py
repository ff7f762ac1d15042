"""The conditions for a minimum, set up at a flight that meets its limits.

They are the Karush–Kuhn–Tucker conditions, for the Lagrangian cost + λ·rows:

1. The multiplier of an inequality is not negative, and is zero if the inequality has room.
2. The reduced cost of each unknown, which is the slope of the Lagrangian in it, is zero, unless a
   bound keeps the unknown from moving downhill.

They ask only that such multipliers exist, so the judge is free to alter those that the solver
proposes. `Conditions` alters them so that 1 holds, and so that 2 holds for the states that follow
from the node before. That leaves the reduced costs of the decisions: the controls, and a start or
a duration that is free. This file computes them and their rounding, and `_first_order.py` decides
whether they are small enough.
"""

from functools import cached_property

import numpy as np

from ..basics import EPS, Array, Mask, magnitudes, times
from ..evaluation import carried_back
from ..program import Face, Rounding
from ._accuracy import AIM

MARGIN = 10.0  # times an estimate of the rounding, which is no strict bound


class Conditions:
    """The Lagrangian at a flight, with multipliers that are made from the proposed ones.

    Attributes
    ----------
    y : the unknowns, exactly on the bounds that they touch.
    weights : the price of each unknown, or zero.
    binding : the rows that hold with equality, and those of the thrusts that are on.
    J, H : the slopes of the rows, and the Hessian of the Lagrangian. Both include the equation
        that ties each thrust that is on to its length.
    multipliers, reduced_costs : shaped as the rows, and as y.
    noise : how far rounding moves the flight.
    """

    def __init__(
        self,
        face: Face,
        proposed: Array,
        binding: Mask,
        noise: Rounding,
        earlier_term_sizes: Array | float = 0.0,
    ) -> None:
        """If `proposed` is a correction of other multipliers, it keeps their rounding. Then
        `earlier_term_sizes` are their `term_sizes`.
        """
        self.face, self.stages, self.noise = face, face.stages, noise
        self._earlier_term_sizes = earlier_term_sizes
        self.y = _on_bounds(face)
        self.weights = self.stages.unit_prices(self.y)

        rows = face.trajectory.rows
        tight = face.tighten(self.y, _complementary(face, proposed, binding), rows, binding)
        self.J, self.binding = tight.J, tight.binding
        # The curvature of a thrust depends on its multiplier, so H has to wait for that.
        tight = face.tighten(self.y, self._with_costates(tight.multipliers), rows, binding)
        self.H, self.multipliers = tight.H, tight.multipliers
        self.reduced_costs = self._reduced_costs(self.multipliers)

    def _reduced_costs(self, multipliers: Array) -> Array:
        return self.face.derivatives.gradient + self.stages.row_gradient(self.J, multipliers)

    def _with_costates(self, multipliers: Array) -> Array:
        """The multipliers that leave no reduced cost on a later state, nor on a free length.

        Each of those has the slope −1 in an equation of its own, whose multiplier can take up its
        reduced cost. A link passes that on to the node before, so this is the adjoint sweep.
        """
        stages, links = self.stages, self.stages.links
        total = self.face.chain.backward(self._reduced_costs(multipliers))
        multipliers = multipliers.copy()
        multipliers[:-1, :links] += total[1:, :links] * stages.live[:-1, :links]
        for cone in stages.cones:
            at = cone.steps, cone.length
            multipliers[cone.steps, cone.row] += total[at] * self.face.free(self.y)[at]
        return multipliers

    def bend(self, move: Array) -> float:
        """moveᵀ·H·move, which is the second derivative of the Lagrangian along the move."""
        return np.einsum("ja,jab,jb->", move, self.H, move)  # type: ignore[no-any-return]

    # Which reduced costs count

    def errors(self, reduced_costs: Array, units: Array) -> Array:
        """The sizes of these reduced costs, in these units, where they break condition 2.

        One that is not a number is infinite, so it cannot pass a test.
        """
        errors = self.face.errors(self.y, reduced_costs, np.maximum(units, 1e-300))
        counts = self.stages.decisions & ~self.spent
        return np.where(counts, np.fmin(errors, np.inf), 0.0)

    @cached_property
    def room(self) -> Array:
        """How far each unknown can move downhill. A thrust that is off may go any way."""
        stages, y = self.stages, self.y
        room = np.where(self.reduced_costs < 0, stages.upper - y, y - stages.lower)
        return np.where(self.face.off(y), np.inf, room)

    @cached_property
    def spent(self) -> Mask:
        """The unknowns that have so little room that they count as held by their bound."""
        gross_cost = self.face.trajectory.gross_cost
        return is_spent(self.reduced_costs, self.weights, self.room, gross_cost)

    # How far they are uncertain

    @cached_property
    def term_sizes(self) -> Array:
        """The size of what adds up to each reduced cost, at its own node and at the later ones."""
        gradient, multipliers = self.face.derivatives.gradient, self.multipliers
        own = np.abs(gradient) + self.weights + times(np.abs(self.J), np.abs(multipliers))
        carried = carried_back(self.face.chain, magnitudes(own))
        return np.maximum(carried, self._earlier_term_sizes)

    @cached_property
    def rounding(self) -> Array:
        """How far the errors of the slopes move each reduced cost.

        A sum is uncertain in proportion to its terms, however nearly they cancel. Allowing for
        that, entry by entry, is the backward error of Oettli and Prager (1964): a reduced cost
        within it is exactly zero for slopes that differ from ours only by their errors.
        """
        return MARGIN * self.stages.slope_precision * magnitudes(self.term_sizes)

    @cached_property
    def flight_rounding(self) -> Array:
        """How far the rounding of the flight moves each reduced cost: a move δy changes it by H·δy.

        `noise` is for double precision, so it is scaled up for a model that keeps fewer digits.
        """
        shifts = times(np.abs(self.H), self.noise.unknowns) * (self.stages.precision / EPS)
        return MARGIN * magnitudes(carried_back(self.face.chain, shifts))

    @cached_property
    def cost_rounding(self) -> float:
        """How far the rounding of the flight moves the value of the Lagrangian."""
        of_limits = np.vdot(np.abs(self.multipliers) * ~self.stages.linked, self.noise.rows)
        of_cost = np.vdot(np.abs(self.face.derivatives.gradient), self.noise.unknowns)
        return float(of_limits + of_cost)


def is_spent(reduced_costs: Array, weights: Array, room: Array, worth: float) -> Mask:
    """Would using all its room save only the rounding of a cost of this `worth`?

    That is so beside a bound that is dust and not 0.0. Each unit of room saves the reduced cost.
    For a priced unknown that is capped at its weight, though never below the share `AIM` of itself.
    """
    sizes = np.abs(reduced_costs)
    caps = np.where(weights > 0, np.maximum(weights, AIM * sizes), sizes)
    return np.minimum(caps, sizes) * room <= MARGIN * EPS * worth


def _on_bounds(face: Face) -> Array:
    """The flight's unknowns, with those that are within rounding of a bound put on it.

    The user's states stay as they are. Nearness is relative to the unknown, so a state that is
    measured from a far origin would seem near to any bound.
    """
    stages, flown = face.stages, face.trajectory.y
    y = stages.snapped(flown)
    y[:, stages.x] = flown[:, stages.x]
    return y


def _complementary(face: Face, proposed: Array, binding: Mask) -> Array:
    """The proposed multipliers, with those that break condition 1 made zero.

    An inequality that does not bind may keep its multiplier if all its room, at that price, is
    worth only the rounding of the cost. That happens at the end of an unstable flight.
    """
    flight = face.trajectory
    harmless = np.abs(proposed * flight.rows) <= MARGIN * EPS * flight.gross_cost
    allowed = (binding | harmless) & (proposed > 0)
    return np.where(face.stages.inequality & ~allowed, 0.0, proposed)
