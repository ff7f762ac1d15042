"""A point with exact zeros, and the program near it: the crossover and the judge both stand here.

Unknowns that lie on a bound are held there, and so is all of a thrust that is off. A thrust that is
on has its length equal to its norm, which is one more row.
"""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..basics import Array, Mask, magnitudes, times
from ..evaluation import Chain
from . import _band as band
from ._layout import Cone
from ._sizes import least_row_sizes, sizes_of
from ._stages import Derivatives, Stages, Trajectory

_LEAST_COST = 1e-4  # of what the cost would be after a move as large as the flight
_RESOLVED = 1e9  # times the rounding of a reduced cost: the least unit in which it can be resolved
_SOFTNESS = 1e-12, 1e-8  # the least and the most of a limit, so that limits may be dependent
_REACH = 10.0  # controls that move the states by a share of 1/this have their full reach
_REWEIGHTINGS = 4  # in search of the best direction for a thrust that has two cones


class Tightened(NamedTuple):
    """The program near a point of a face, with each length tied to its norm."""

    J: Array
    H: Array
    multipliers: Array
    rows: Array
    binding: Mask


class Face:
    """The derivatives at a trajectory, and the sizes by which to measure things there.

    Attributes
    ----------
    sizes : one for each column of y.
    row_sizes : how far moves of those sizes move each row.
    step_cost : what an average step costs.
    units : for each unknown, a reduced cost that counts as large. The solver steers by these. The
        judge has units of its own.
    """

    def __init__(
        self,
        stages: Stages,
        trajectory: Trajectory,
        multipliers: Array | None,
        controls: Array | None = None,
    ) -> None:
        """`controls` are sizes for them, if the trajectory does not show how large they may be."""
        self.stages, self.trajectory = stages, trajectory
        self.derivatives = stages.linearize(trajectory, multipliers)
        slopes = magnitudes(self.derivatives.J)

        expected = np.zeros(trajectory.y.shape[1])
        if controls is not None:
            expected[stages.u] = controls
        self.sizes = sizes_of(stages, trajectory.y, slopes, expected)
        row_sizes = self.sizes @ slopes
        for cone in stages.cones:
            row_sizes[:, cone.row] = self.sizes[cone.length]
        self.row_sizes = np.maximum(
            np.where(row_sizes > 0, row_sizes, 1.0), least_row_sizes(stages)
        )

        self.step_cost = self._cost_size() / stages.horizon
        self.units = self._units(slopes, multipliers)

    def _cost_size(self) -> float:
        """The gross cost. One that falls to zero, as a square may, is measured by its curvature."""
        stages, trajectory, cost = self.stages, self.trajectory, self.trajectory.gross_cost

        def floor(H: Array) -> float:
            return _LEAST_COST * float((np.abs(H) @ self.sizes).sum(axis=0) @ self.sizes)

        # The Lagrangian's Hessian is at hand, and tells whether the cost's own is worth computing.
        if not stages.mission.fuel_alone and cost < floor(self.derivatives.H):
            cost = max(cost, floor(stages.linearize(trajectory, 0 * trajectory.rows).H))
        return cost or 1.0

    def _units(self, slopes: Array, multipliers: Array | None) -> Array:
        """An unknown's price, or that at which a move of its size costs a step, if that is more.

        With no price to go by, a reduced cost is large if it would save as much as a step costs. A
        control that is nearly free is held to its own low price, as far as rounding allows.
        """
        stages, prices = self.stages, self.stages.unit_prices(self.trajectory.y)
        units = np.maximum(prices, self.step_cost / self.sizes)
        units[0, : stages.n_states] *= stages.horizon  # a first state acts on every step
        cheap = (prices > 0) & (prices < units)
        if multipliers is None or not cheap.any():
            return units
        terms = np.abs(self.derivatives.gradient) + times(slopes, np.abs(multipliers))
        resolved = np.maximum(prices, _RESOLVED * stages.slope_precision * terms)
        return np.where(cheap, np.fmin(resolved, units), units)

    def _control_reach(self) -> float:
        """How far the controls move the states, beside their sizes. It is tiny on a large orbit."""
        n, slopes = self.stages.n_states, magnitudes(self.derivatives.J)
        steps_on = np.count_nonzero(self.trajectory.y[:, n:].any(axis=1))
        moved = self.sizes[n:] @ slopes[:-1].max(axis=0)[n:, :n] * steps_on
        return float(min(1.0, _REACH * (moved / self.sizes[:n]).max())) or 1.0

    def beside(self, y: Array) -> "Face":
        """The same derivatives, at a point that differs only by rounding."""
        other = copy.copy(self)
        other.trajectory = self.trajectory._replace(y=y)
        return other

    def moved(self, trajectory: Trajectory, derivatives: Derivatives) -> "Face":
        """The same sizes, at a point that is not far off."""
        other = copy.copy(self)
        other.trajectory, other.derivatives = trajectory, derivatives
        vars(other).pop("chain", None)
        return other

    def with_units(self, units: Array) -> "Face":
        other = copy.copy(self)
        other.units = units
        return other

    @cached_property
    def chain(self) -> Chain:
        return self.stages.chain(self.derivatives.J)

    def off(self, y: Array) -> Mask:
        """The unknowns of the thrusts that are off."""
        mask = np.zeros(y.shape, dtype=bool)
        for cone in self.stages.cones:
            idle = cone.steps[y[cone.steps, cone.length] == 0]
            mask[idle] |= cone.columns
            mask[idle, cone.length] = True
        return mask

    def free(self, y: Array) -> Mask:
        """The unknowns that may move either way."""
        return (self.stages.lower < y) & (y < self.stages.upper) & ~self.off(y)

    def tighten(self, y: Array, multipliers: Array, rows: Array, binding: Mask) -> Tightened:
        """The same, with the equation ‖v‖ − length = 0 in the row of each thrust that is on.

        With v = scales·u, its slope in v is v/‖v‖, and its curvature is (I − v·vᵀ/‖v‖²)/‖v‖. That
        acts only across the thrust, so it is the cost of turning.
        """
        J, H = self.derivatives.J, self.derivatives.H
        if self.stages.cones:
            J, H = J.copy(), H.copy()
            multipliers, rows, binding = multipliers.copy(), rows.copy(), binding.copy()
        for cone in self.stages.cones:
            steps, norms = cone.steps, cone.norms(y)
            on = norms > 0
            inverse = np.where(on, 1 / norms, 0.0)
            multipliers[steps, cone.row] *= on
            binding[steps, cone.row] = on
            rows[steps, cone.row] = norms - y[steps, cone.length]

            slope = (cone.scales * cone.vectors(y) * inverse[:, None]) @ cone.members.T
            every_way = (cone.members * cone.scales[:, None] ** 2) @ cone.members.T
            across = every_way - slope[:, :, None] * slope[:, None]
            H[steps] += (multipliers[steps, cone.row] * inverse)[:, None, None] * across
            slope[:, cone.length] = -1.0
            J[steps, :, cone.row] = slope
        return Tightened(J, H, multipliers, rows, binding)

    def rays(self, thrust: list[Cone], reduced_costs: Array, units: Array) -> Array:
        """At each step, the best way to switch this thrust on, scaled to 1 in these units.

        A move u gains pull·u, and costs price·‖scales·u‖ for each cone. Where the ratio is largest,
        u = pull / Σ (price·scales²/‖scales·u‖). That is iterated, and for one cone once is enough.
        """
        stages, steps, members = self.stages, thrust[0].steps, abs(thrust[0].members.T)
        prices = [reduced_costs[steps, cone.length, None] for cone in thrust]
        scales = [cone.scales @ members for cone in thrust]  # of each column of y

        # A length has a negative price if a lighter vehicle is worth more than the fuel. Then any
        # move gains that much, whichever its sign.
        gain = sum(np.maximum(-p, 0.0) * scale for p, scale in zip(prices, scales, strict=True))
        up = np.maximum(gain - reduced_costs[steps], 0.0) * (stages.upper[steps] > 0)
        down = np.maximum(gain + reduced_costs[steps], 0.0) * (stages.lower[steps] < 0)
        ray = pull = np.where(up >= down, up, -down) * thrust[0].columns

        for _ in range(1 if len(thrust) == 1 else _REWEIGHTINGS):
            resistance = np.zeros(ray.shape)
            for price, scale in zip(prices, scales, strict=True):
                norm = np.linalg.norm(scale * ray, axis=1, keepdims=True)
                resistance += np.maximum(price, 0.0) * scale**2 / norm
            ray = np.where(resistance > 0, pull / resistance, pull)
        for cone, scale in zip(thrust, scales, strict=True):
            ray[:, cone.length] = np.linalg.norm(scale * ray, axis=1)
        size = (np.abs(ray) * units[steps]).max(axis=1, keepdims=True)
        return ray / np.where(size > 0, size, 1.0)  # type: ignore[no-any-return]

    def errors(self, y: Array, reduced_costs: Array, units: Array) -> Array:
        """The reduced costs that no bound holds back, in these units.

        For a thrust that is off, it is what its best ray would gain.
        """
        stages, off = self.stages, self.off(y)
        held = np.where(reduced_costs < 0, y >= stages.upper, y <= stages.lower)
        errors = np.where(held | off, 0.0, np.abs(reduced_costs) / units)
        for thrust in stages.thrusts:
            steps, length = thrust[0].steps, thrust[0].length
            rays = self.rays(thrust, reduced_costs, units)
            gain = -np.einsum("jd,jd->j", reduced_costs[steps], rays)
            errors[steps, length] += np.maximum(gain, 0.0) * off[steps, length]
        return errors

    def solver(
        self, J: Array, H: Array, free: Mask, binding: Mask, damping: float
    ) -> band.Solver | None:
        """Newton's system for the free unknowns and the binding rows."""
        stiffness = np.where(binding | self.stages.linked, self._stiffness, 0.0)
        diagonal = damping * self.units / self.sizes
        diagonal[1:, : self.stages.n_states] = 0.0  # the later states only follow
        return band.lu(self.stages, J, H, stiffness, free, diagonal, self._scales)

    @cached_property
    def _stiffness(self) -> Array:
        """That of each row, if it binds.

        The links are met exactly. A limit gives way very slightly, and by less than its tolerance,
        or two that said the same thing would make the matrix singular. A price of a step's cost
        per size of the row makes it give by the share `softness` of that size. Where the controls
        have little reach, only that part of the size counts.
        """
        stages = self.stages
        softness = np.clip(stages.tolerances / self.row_sizes / stages.horizon, *_SOFTNESS)
        stiffness = self.step_cost / (softness * (self._control_reach() * self.row_sizes) ** 2)
        return np.where(stages.linked, np.inf, stiffness)

    @cached_property
    def _scales(self) -> Array:
        """They bring every kind of entry of Newton's matrix to about 1."""
        root = self.step_cost**0.5
        of_unknowns = np.broadcast_to(self.sizes / root, self.units.shape)
        return np.hstack([of_unknowns, root / self.row_sizes])
