"""The unknowns at one node, with their bounds and prices.

The unknowns are an array y, with a line for each node and these columns, in this order:

| Columns | What they hold | When |
|---|---|---|
| `x` | The user's states | Always |
| `duration` | The duration, as a state that never changes | If it is free |
| `homes` | A copy of the first state, carried along to the last node | If it is free and periodic |
| `previous` | The control of the step before | If its rate is limited |
| `openings` | A copy of the first control, carried along to the last node | If it also repeats |
| `u` | The controls, or their positive parts | Always |
| | Their negative parts | If a priced control may take either sign |
| | The length of each priced thrust | With `group` |
| `norm` | The length ‖u‖₂ | If the dynamics read it, or it has bounds |

So there are four ways to pay for the controls:

| | No `norm` | With `norm` |
|---|---|---|
| Each by itself | By its parts | The same, and `norm` costs nothing |
| As a thrust | By its length | By `norm`; or by a second length, if the weights in a step differ |

A single control with a `norm` counts as a thrust, so that it needs no parts.

The first five kinds of column are all states: each follows from the node before. The parts and the
lengths make the fuel linear. |u| is the sum of two parts that are not negative, and a length
s ≥ ‖u‖₂ is the epigraph variable of a norm. The last node starts no step, so its other columns are
fixed at zero, unless `Stages` hands the last control on to it.
"""

from typing import NamedTuple

import numpy as np

from ..basics import Array, Indices, Mask
from ..mission import Mission

_LEAST_SCALE = 1e-9  # of a control within a norm: one of weight zero would not be held by it
_ROUNDING = 1e-12  # of an unknown: a bound that is this near is where it lies


class Cone(NamedTuple):
    """The second-order cone ‖scales·u‖₂ ≤ y[length] at these steps, where u = y @ members.

    On a face the two sides are equal, and that equation takes the row `row`.
    """

    steps: Indices
    length: int
    members: Array
    scales: Array
    row: int = -1

    @property
    def columns(self) -> Mask:
        """The columns of y that hold its controls."""
        return self.members.any(axis=1)  # type: ignore[return-value]

    def vectors(self, y: Array) -> Array:
        return self.scales * (y[self.steps] @ self.members)

    def norms(self, y: Array) -> Array:
        vectors = self.vectors(y)
        return np.sqrt(np.einsum("ji,ji->j", vectors, vectors))  # type: ignore[no-any-return]


class _Norm(NamedTuple):
    """A cone, before all the columns are known. `channels` number the user's controls."""

    steps: Indices
    length: int
    channels: Indices
    scales: Array


class Layout:
    """Which column holds what. An unknown whose bounds coincide is a constant.

    Attributes
    ----------
    lower, upper, price : shaped as y. The fuel is Σ price·y, times a free duration.
    n_states : how many columns, at the front, follow from the node before.
    copied, limited : which of the user's states `homes` holds, and which controls `previous`.
    repeated : which controls `openings` holds.
    controls : the matrix that takes a line of y to the user's control.
    group : the number of controls in one priced thrust, or 0 if each is priced by itself.
    thrusts : the cones, in lists that share their controls. A thrust has two cones if its price
        and its `norm` weigh the controls differently.
    """

    def __init__(self, mission: Mission, group: int) -> None:
        self.mission = mission
        self.horizon, n_controls = mission.controls.shape
        self.lower, self.upper, self.price = np.zeros((3, self.horizon + 1, 0))
        self._add_all_states()
        self.n_states = self.lower.shape[1]

        has_norm = mission.normed or mission.norm_bounds is not None
        if has_norm and n_controls == 1:
            self.group = 1  # the length is there anyway, so it carries the price
        else:
            self.group = group if group > 1 else 0
        self._add_controls()
        self.norm: int | None = None
        norms = self._add_lengths_and_norm() if has_norm else self._add_lengths()

        self.controls = np.zeros((self.lower.shape[1], n_controls))
        self.controls[self.u] = np.eye(n_controls)
        self.controls[self._minus] = -np.eye(n_controls)[self._split]
        self.thrusts = self._gather(norms)

    # Building

    def _add(self, lower: Array, upper: Array, price: Array | float = 0.0) -> slice:
        """New columns. Any nodes that the arrays do not reach hold zero."""
        first, (nodes, count) = self.lower.shape[1], lower.shape
        if count:
            new = np.zeros((3, self.horizon + 1, count))
            new[0, :nodes], new[1, :nodes], new[2, :nodes] = lower, upper, price
            old = self.lower, self.upper, self.price
            self.lower, self.upper, self.price = np.concatenate([old, new], axis=2)
        return slice(first, first + count)

    def _add_states(self, lower: Array, upper: Array) -> slice:
        """These bounds are those of the first node. At the others a state has none."""
        if not len(lower):
            return slice(self.lower.shape[1], self.lower.shape[1])
        unbounded = np.full((self.horizon + 1, len(lower)), np.inf)
        columns = self._add(-unbounded, unbounded)
        self.lower[0, columns], self.upper[0, columns] = lower, upper
        return columns

    def _add_all_states(self) -> None:
        mission = self.mission
        lowest, highest = mission.start_bounds or (mission.plant.x0, mission.plant.x0)
        self.x = self._add_states(lowest, highest)

        self.duration = None
        if mission.durations:
            shortest, longest = mission.durations
            self.duration = self._add_states(np.array([shortest]), np.array([longest])).start

        self.copied = []
        if mission.home is None:  # else the flight is under way, and its end is known
            self.copied = [i for i in mission.periodic if lowest[i] < highest[i]]
        self.homes = self._add_states(*np.zeros((2, len(self.copied))))

        self.limited: list[int] = []
        self.repeated: list[int] = []
        if mission.rate_bounds:
            lower, upper = mission.changes()
            finite = np.isfinite(lower) | np.isfinite(upper)
            self.limited = np.flatnonzero(finite.any(axis=0)).tolist()
            if mission.opening is None:
                self.repeated = np.flatnonzero(finite[-1]).tolist()
        before = mission.past.u[-1, self.limited] if mission.past else np.zeros(len(self.limited))
        self.previous = self._add_states(before, before)
        self.openings = self._add_states(*np.zeros((2, len(self.repeated))))

    def _add_controls(self) -> None:
        """A column for each control, and one more for each that must be split in two parts."""
        controls = self.mission.controls
        lower, upper = (
            controls.lower.reshape(controls.shape),
            controls.upper.reshape(controls.shape),
        )
        weights = 0 * self.weights if self.group else self.weights  # a length carries the price
        self._signed = (lower < 0) & (upper > 0) & (weights > 0)
        self._split = np.flatnonzero(self._signed.any(axis=0))

        price = np.where(upper > 0, weights, -weights)  # |u| = −u, for one that is never positive
        self.u = self._add(np.where(self._signed, 0.0, lower), upper, price)
        most = np.where(self._signed, -lower, 0.0)[:, self._split]
        self._minus = self._add(np.zeros(most.shape), most, weights[:, self._split])

    def _add_lengths(self) -> list[_Norm]:
        """A length for each priced thrust. Controls and steps that cost nothing are left out."""
        norms = []
        for channels in self._groups():
            priced = channels[self.weights[:, channels].any(axis=0)]
            used = np.count_nonzero(self.weights[:, priced], axis=1) > 0
            norms.append(self._add_length(priced, used))
        return norms

    def _add_lengths_and_norm(self) -> list[_Norm]:
        """The same, and then the column `norm`. If the weights are even, that one is enough."""
        weights, always = self.weights, np.ones(self.horizon, dtype=bool)
        if self.group and not np.ptp(weights, axis=1).any():
            norms, price = [], weights[:, :1]
        else:
            norms = [self._add_length(channels, always) for channels in self._groups()]
            price = np.zeros((self.horizon, 1))
        least, most = self.mission.norm_bounds or np.outer([0, np.inf], always)
        self.norm = self._add(least[:, None], most[:, None], price).start
        steps = np.flatnonzero(most)
        norms.append(_Norm(steps, self.norm, np.arange(weights.shape[1]), np.ones(weights.shape)))

        # Where a cone would have no inside, all is fixed at zero.
        coasts = np.flatnonzero(most == 0)
        self.lower[coasts, self.n_states :] = self.upper[coasts, self.n_states :] = 0.0
        return [norm._replace(steps=steps) for norm in norms]

    def _groups(self) -> list[Indices]:
        if not self.group:
            return []
        return list(np.arange(self.weights.shape[1]).reshape(-1, self.group))

    def _add_length(self, channels: Indices, used: Mask) -> _Norm:
        """Its price is the largest weight, and the others go inside the norm as scales."""
        weights = self.weights[:, channels]
        price = weights.max(axis=1, keepdims=True, initial=0.0)
        column = self._add(0 * price, np.where(used, np.inf, 0.0)[:, None], price).start
        scales = np.fmax(weights / price, np.where(price > 0, _LEAST_SCALE, 1.0))
        return _Norm(np.flatnonzero(used), column, channels, scales)

    def _gather(self, norms: list[_Norm]) -> list[list[Cone]]:
        thrusts: dict[tuple[int, ...], list[Cone]] = {}
        for steps, length, channels, scales in norms:
            if len(steps):
                cone = Cone(steps, length, self.controls[:, channels], scales[steps])
                thrusts.setdefault(tuple(channels.tolist()), []).append(cone)
        return list(thrusts.values())

    # Asking

    @property
    def weights(self) -> Array:
        """The user's, with a row for each step."""
        return self.mission.controls.weights.reshape(self.horizon, -1)

    @property
    def cones(self) -> list[Cone]:
        return [cone for thrust in self.thrusts for cone in thrust]

    @property
    def reversible(self) -> Mask:
        """At each step, the columns of the controls that may take either sign."""
        controls = self.mission.controls
        either = ((controls.lower < 0) & (controls.upper > 0)).reshape(self.horizon, -1)
        return either @ abs(self.controls.T) > 0

    def unit(self, column: int) -> Array:
        """The slope that picks this column out of a line of y."""
        slope = np.zeros(len(self.controls))
        slope[column] = 1.0
        return slope

    def unit_prices(self, y: Array) -> Array:
        """The price of each control and length. A length with none has its cheapest member's."""
        prices = np.abs(self.price)
        prices[:-1] = np.maximum(prices[:-1], self.weights @ np.abs(self.controls.T))
        for cone in self.cones:
            own = prices[cone.steps, cone.length]
            cheapest = prices[cone.steps][:, cone.columns].min(axis=1, initial=np.inf)
            prices[cone.steps, cone.length] = np.where(own > 0, own, cheapest)
        return prices * self.stretch(y)

    def control(self, y: Array) -> Array:
        """The user's control, with a row for each step."""
        return y[:-1, self.n_states :] @ self.controls[self.n_states :]

    def stretch(self, y: Array) -> float:
        """The duration if it is free, and else 1."""
        return 1.0 if self.duration is None else float(y[0, self.duration])

    def longest_step(self, y: Array, move: Array) -> float:
        """The multiple of the move at which it first meets a bound that y is not on already."""
        room = np.where(move > 0, self.upper - y, y - self.lower)
        moving = (room > 0) & (move != 0)
        return float((room[moving] / np.abs(move[moving])).min(initial=np.inf))

    def clipped(self, y: Array) -> Array:
        """y within its bounds."""
        return np.minimum(np.maximum(y, self.lower), self.upper)

    def snapped(self, y: Array, reach: Array | float = 0.0) -> Array:
        """y within its bounds, and exactly on those that are within `reach`, or within rounding."""
        y = self.clipped(y)
        reach = np.zeros(y.shape[1]) + reach
        for cone in self.cones:
            reach[cone.length] = 0.0  # a thrust is switched off as a whole
        near = np.maximum(reach, _ROUNDING * np.abs(y))
        y = np.where(y - self.lower < near, self.lower, y)
        return np.where(self.upper - y < near, self.upper, y)

    def unknowns(self, x: Array, u: Array, stretch: float) -> Array:
        """The y of these states and controls. If x is one state, every node gets it."""
        y = np.zeros(self.lower.shape)
        minus = np.where(self._signed, np.maximum(-u, 0.0), 0.0)
        y[:-1, self.u] = u + minus
        y[:-1, self._minus] = minus[:, self._split]
        if self.duration is not None:
            y[:, self.duration] = stretch
        for cone in self.cones:
            y[cone.steps, cone.length] = cone.norms(y)
        y[:, self.x] = x
        if self.copied:
            y[1:, self.homes] = y[0, self.copied]
        if self.limited:
            y[0, self.previous] = self.lower[0, self.previous]
            y[1:, self.previous] = u[:, self.limited]
            y[1:, self.openings] = u[0, self.repeated]
        return y
