"""The quadratic model of the program at a point, and the moves between its faces.

Newton's step on a face may leave it by an *edge*: an unknown meets a bound, a limit is reached, or
a multiplier or a reduced cost changes its sign. The step is then followed that far, and the face is
changed. That is a *pivot*. `_pivots` and `_active_set` are two ways to choose the pivots.

A *thrust* is a list of one or two cones over the same controls, as in `Layout.thrusts`. They are on
or off together, so the first stands for both.
"""

from typing import NamedTuple

import numpy as np

from ...basics import Array, Mask, times
from ...judge import accuracy
from ...program import Cone, Face, band

_BACKWARDS = -1e6  # times a step that leads uphill: far enough the other way to meet any edge
_SPARK = 1e-9  # of its size: a thrust that has just been switched on
_ON_BOUND = 1e-11  # of its size: an unknown that is this near to a bound is put on it
_RAY_STEPS = 3  # of Newton's method, for where a thrust would come on

# How far a step may cross an edge with no pivot, so that rounding does not cause one:
_COST_SLACK = 0.3  # of the accuracy that is aimed for, in a reduced cost
_PRICE_SLACK = 1e-3  # of that, in a multiplier
_ROW_SLACK = 100.0  # roundings, in a row


class Move(NamedTuple):
    """Newton's step, as the change in each of these."""

    y: Array
    multipliers: Array
    reduced_costs: Array
    rows: Array

    def far_backwards(self) -> "Move":
        """The other way, and as far as any edge. Where the model curves down, it falls there."""
        return Move(*(_BACKWARDS * change for change in self))


class Edges(NamedTuple):
    """For each unknown, row and thrust: the share of a step at which it changes sides, or inf."""

    unknowns: Array
    rows: Array
    thrusts: Array

    @property
    def first(self) -> float:
        return float(min(shares.min() for shares in self))

    def within(self, length: float) -> list[Mask]:
        """Those that this share of the step reaches, in the order of the fields."""
        return [shares <= length for shares in self]


class Factor(NamedTuple):
    """Newton's system on the face of these free unknowns and binding rows."""

    free: Mask
    binding: Mask
    solve: band.Solver


class QuadraticModel:
    """A point that moves through the faces of the quadratic model which is made at `face`.

    Attributes
    ----------
    free, binding : the face that it is on: which unknowns may move, and which rows are equations.
    rows, reduced_costs : as the model predicts them at y.
    factor : that of its last Newton step.
    """

    def __init__(self, face: Face, multipliers: Array) -> None:
        self.face, self.stages = face, face.stages
        self.y, self.multipliers = face.trajectory.y, multipliers
        self.free = face.free(self.y)
        self.binding = self.stages.live & (~self.stages.inequality | (multipliers > 0))
        self.factor: Factor | None = None
        self._update(face.trajectory.rows, face.derivatives.gradient)

    def _predict(self) -> None:
        stages, face, derivatives = self.stages, self.face, self.face.derivatives
        moved = self.y - face.trajectory.y
        rows = (face.trajectory.rows + stages.row_changes(derivatives.J, moved)) * stages.live
        self._update(rows, derivatives.gradient + times(derivatives.H, moved))

    def _update(self, rows: Array, gradient: Array) -> None:
        """Take these as the rows and the cost's gradient at y."""
        tight = self.face.tighten(self.y, self.multipliers, rows, self.binding)
        self._J, self._H, self.multipliers, self.rows, self.binding = tight
        self.reduced_costs = gradient + self.stages.row_gradient(self._J, self.multipliers)

    def landed(self) -> tuple[Array, Array]:
        """The unknowns, with those that are all but on a bound put on it, and the multipliers."""
        return self.stages.snapped(self.y, _ON_BOUND * self.face.sizes), self.multipliers

    def take(self, move: Move, length: float, passed: list[Mask]) -> None:
        """Go this share of the move, and pivot at the edges that are `passed`."""
        self.y = self.y + length * move.y
        self.multipliers = self.multipliers + length * move.multipliers
        self._change_face(passed, move.y, self.reduced_costs + length * move.reduced_costs)
        self._predict()

    def release(self, held: Mask, rows: Mask) -> None:
        """Pivot without a move: let go of these. A length stands for its whole thrust."""
        off = self.face.off(self.y)
        self._change_face([held & ~off, rows, held & off], 0 * self.y, self.reduced_costs)
        self._predict()

    def take_whole(self, move: Move) -> None:
        self.y = self.stages.clipped(self.y + move.y)
        self.multipliers = self.multipliers + move.multipliers
        self._mark_binding()
        for thrust in self.stages.thrusts:
            self._switch_off(thrust)

    def newton_move(self, damping: float, *, restore: bool = True) -> Move | None:
        solve = self.face.solver(self._J, self._H, self.free, self.binding, damping)
        if solve is None:
            return None
        self.factor = Factor(self.free, self.binding, solve)
        return self.move_by(self.factor, optimise=True, restore=restore)

    def move_by(self, factor: Factor, *, optimise: bool, restore: bool = True) -> Move:
        """To `optimise` is to remove the reduced costs, and to `restore` is to meet the rows."""
        stages, J = self.stages, self._J
        downhill = -self.reduced_costs if optimise else np.zeros(self.y.shape)
        d_rows = -self.rows if restore else np.zeros(self.rows.shape)
        dy, d_multipliers = factor.solve(downhill, d_rows)
        d_costs = times(self._H, dy) + stages.row_gradient(J, d_multipliers)
        return Move(dy, d_multipliers, d_costs, stages.row_changes(J, dy))

    def restoring_move(self) -> Move | None:
        """The least that meets the rows, whatever it costs."""
        turning = self._H - self.face.derivatives.H  # the norms' curvature alone, from `tighten`
        solve = self.face.solver(self._J, turning, self.free, self.binding, 1.0)
        if solve is None:
            return None
        none = np.zeros(self.y.shape)
        dy, _ = solve(none, -self.rows)
        return Move(dy, np.zeros(self.rows.shape), none, self.stages.row_changes(self._J, dy))

    def edges(self, move: Move) -> Edges:
        slack, off = _COST_SLACK * accuracy(self.stages), self.face.off(self.y)
        return Edges(
            self._unknown_edges(move, off, slack),
            self._row_edges(move, slack),
            self._thrust_edges(move, off, slack),
        )

    def _unknown_edges(self, move: Move, off: Mask, slack: float) -> Array:
        """A free one meets a bound. A held one comes free when its reduced cost changes sign."""
        stages, face, y, free = self.stages, self.face, self.y, self.free
        room = np.where(move.y > 0, stages.upper - y, y - stages.lower)
        inward = np.where(y <= stages.lower, 1.0, -1.0) * (stages.movable & ~off) / face.units
        margins = np.where(free, room / face.sizes, inward * self.reduced_costs)
        changes = np.where(free, -np.abs(move.y) / face.sizes, inward * move.reduced_costs)
        return _crossing(margins, changes, np.where(free, 0.0, slack))

    def _row_edges(self, move: Move, slack: float) -> Array:
        """An idle inequality is reached. A binding one is let go when its multiplier is zero."""
        stages, face, binding = self.stages, self.face, self.binding
        if not stages.inequality.any():
            return np.full(binding.shape, np.inf)
        per_price = face.row_sizes / face.step_cost  # which makes a multiplier a pure number
        margins = np.where(binding, self.multipliers * per_price, -self.rows / face.row_sizes)
        changes = np.where(binding, move.multipliers * per_price, -move.rows / face.row_sizes)
        slacks = np.where(binding, _PRICE_SLACK * slack, _ROW_SLACK * stages.precision)
        return np.where(stages.inequality, _crossing(margins, changes, slacks), np.inf)

    def _thrust_edges(self, move: Move, off: Mask, slack: float) -> Array:
        """A thrust that is off comes on when its best direction begins to pay.

        That direction turns along the step, which makes the margin concave. So the crossing is
        found by Newton's method, from the far end. It is noted at the thrust's first length.
        """
        face, edges = self.face, np.full(self.y.shape, np.inf)
        for thrust in self.stages.thrusts:
            steps, length = thrust[0].steps, thrust[0].length
            share = np.ones((len(self.y), 1))
            for _ in range(_RAY_STEPS):
                ray = face.rays(thrust, self.reduced_costs + share * move.reduced_costs, face.units)
                margins = np.einsum("jd,jd->j", ray, self.reduced_costs[steps])
                changes = np.einsum("jd,jd->j", ray, move.reduced_costs[steps])
                found = np.where(off[steps, length], _crossing(margins, changes, slack), np.inf)
                edges[steps, length] = np.minimum(edges[steps, length], found)
                share[steps, 0] = np.minimum(edges[steps, length], 1.0)
                if share.min() == 1:
                    break
        return edges

    def _change_face(self, passed: list[Mask], dy: Array, reduced_costs: Array) -> None:
        unknowns, rows, thrusts = passed
        stages = self.stages
        met = np.where(dy > 0, stages.upper, stages.lower)
        self.y = stages.clipped(np.where(unknowns & self.free, met, self.y))
        self.free = self.free ^ unknowns
        self.binding = self.binding ^ rows
        self._mark_binding()
        for thrust in stages.thrusts:
            self._switch_off(thrust)
            lit = thrusts[thrust[0].steps, thrust[0].length]
            if lit.any():
                self._switch_on(thrust, lit, reduced_costs)
        self.free &= ~self.face.off(self.y)

    def _mark_binding(self) -> None:
        """The next model takes an inequality to bind if its multiplier is positive.

        So one that has only just come to bind gets the smallest that is.
        """
        inequality = self.stages.inequality
        positive = np.maximum(self.multipliers[inequality], 1e-300)
        self.multipliers[inequality] = positive * self.binding[inequality]

    def _switch_off(self, thrust: list[Cone]) -> None:
        """Where a length or the norm has reached zero, all of the thrust is made zero."""
        steps, lengths = thrust[0].steps, [cone.length for cone in thrust]
        ended = steps[(self.y[steps][:, lengths] == 0).any(axis=1) | (thrust[0].norms(self.y) == 0)]
        ended = ended[self.stages.lower[ended, lengths[-1]] == 0]  # unless it may never be off
        self.y[ended[:, None], [*np.flatnonzero(thrust[0].columns), *lengths]] = 0.0

    def _switch_on(self, thrust: list[Cone], lit: Mask, reduced_costs: Array) -> None:
        """Give it a tiny length in its best direction, since at zero a norm has no slope."""
        face, steps = self.face, thrust[0].steps[lit]
        ray = face.rays(thrust, reduced_costs, face.units)[lit]
        self.y[steps] += np.nan_to_num(_SPARK * ray / np.abs(ray / face.sizes).max(axis=1)[:, None])
        self.free[steps] |= face.free(self.y)[steps]
        for cone in thrust:  # the multiplier that leaves its length no reduced cost
            self.multipliers[steps, cone.row] = reduced_costs[steps, cone.length]


def _crossing(margins: Array, changes: Array, slack: Array | float) -> Array:
    """The share of the step at which each margin reaches zero, if it would end below −slack."""
    ends = margins + changes
    margins = np.maximum(margins, 0.0)
    return np.where(ends < -slack, margins / (margins - ends), np.inf)
