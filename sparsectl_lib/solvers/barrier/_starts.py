"""Trajectories for the barrier method to start from. They need not obey the dynamics."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...basics import Array, finite
from ...program import Stages
from ._constant_controls import best_constant
from ._first_control import off_singularities, wave
from ._heuristics import Heuristics
from ._interior import room_inside
from ._miss import miss_of
from ._start_sizes import choose_sizes

NEAR = 1e-2  # the first duality gap, from a point that should not be left behind
_GAP = 2.0  # the same from a cold start. With less, the steps jam against the bounds
_PENALTY = 100.0  # the first one
_FIRMER = 30.0  # times that, to keep a descent near its start

_RIPPLE = 0.01  # of each size. Without one, a line through an obstacle has no side to prefer
_BOW, _PUSH = 0.4, 0.5  # of each state's size, and of each control's
_INSIDE = 0.1  # of a control's size: how far from its bounds a push keeps
_DURATIONS = 100.0  # a push lasts at most this many times longer or shorter than the guess
_RUNAWAY = 30.0  # times as far as in the first half of the time: such a flight is no guide


class Shape(Enum):
    """How the states of a start are laid out.

    `_untilted` gives the states to begin from, `_lay` draws them to the target, and `_perturbed`
    adds what is random. `ROLLOUT` comes nearest to obeying the dynamics: only the ripple on its
    controls departs from them.
    """

    GIVEN = auto()  # as they are
    ROLLOUT = auto()  # the flight under the controls
    TILTED = auto()  # that flight, tilted so that it ends on the target
    BLEND = auto()  # that flight, giving way to one that is flown back from the target
    LINE = auto()  # a straight line to the target
    BOW = auto()  # that line, bent at random
    CONSTANT = auto()  # a tilted flight under the best of some constant controls
    PUSH = auto()  # a tilted flight under a random control, and for a random duration


class Start(NamedTuple):
    """The unknowns and their sizes, and how far the barrier may stray from them.

    Attributes
    ----------
    gap : the first duality gap, as a share of the cost. A large one draws y far from its bounds.
    penalty : the first one on the rows. A small one lets the trajectory disobey them for longer.
    link_weight : how many times larger the penalty is on the dynamics.
    most_steps : in one subproblem. After these μ falls, though the descent could still go on.
    """

    y: Array
    sizes: Array
    gap: float = _GAP
    penalty: float = _PENALTY
    link_weight: float = 1.0
    most_steps: float = np.inf


def make_start(
    stages: Stages,
    shape: Shape,
    y: Array,
    rng: np.random.Generator,
    heuristics: Heuristics,
    known_sizes: Array | None = None,
) -> Start | None:
    """A start from the first state, the controls and the duration of y; or None if not finite.

    Most of the work is to find its sizes. `known_sizes` save that, where rough ones will do.
    """
    if shape is Shape.CONSTANT:
        if not (constant := best_constant(stages, y, rng.spawn(1)[0])):
            return None
        y = stages.unknowns(y[0, stages.x], *constant)
    u, stretch = off_singularities(stages, y, rng), stages.stretch(y)
    if shape is Shape.PUSH:
        stretch = _random_duration(stages, stretch, rng)
    y = stages.unknowns(y[:, stages.x], u, stretch)
    if not (laid := _lay(stages, shape, y, u, heuristics, known_sizes)):
        return None
    x, sizes = laid

    if shape is Shape.PUSH:  # only now are there sizes to push by
        u = u + _PUSH * wave(np.cos, u.shape, rng) * sizes[stages.u]
        controls = stages.mission.controls
        lower, upper = controls.lower.reshape(u.shape), controls.upper.reshape(u.shape)
        u = _inside(u, lower, upper, _INSIDE * sizes[stages.u])
        x, sizes = _lay(stages, shape, y, u, heuristics, known_sizes) or laid

    x = _perturbed(stages, shape, x, sizes[stages.x], rng)
    u = u + _RIPPLE * wave(np.cos, u.shape, rng) * sizes[stages.u]
    start = Start(stages.unknowns(x, u, stretch), sizes)
    if shape in (Shape.GIVEN, Shape.BOW, Shape.CONSTANT):  # each must keep to its route
        return start._replace(penalty=_FIRMER * _PENALTY)
    if shape is Shape.ROLLOUT:
        return start._replace(link_weight=_FIRMER)
    return start


def _lay(
    stages: Stages, shape: Shape, y: Array, u: Array, heuristics: Heuristics, sizes: Array | None
) -> tuple[Array, Array] | None:
    """The states of this shape under the control u, and the sizes unless they are given."""
    still = stages.unknowns(y[0, stages.x], u, stages.stretch(y))
    x = _untilted(stages, shape, still)
    if x is None:
        return None
    miss = miss_of(stages.mission, x)
    if shape is Shape.GIVEN:
        x = y[:, stages.x]
    elif shape is Shape.BLEND:
        x = x + _time_shares(stages) * (stages.rollback(still, x[-1] - miss) - x)
    elif shape in (Shape.LINE, Shape.BOW) or (shape is not Shape.ROLLOUT and heuristics.tilt):
        x = x - _time_shares(stages) * miss

    trajectory = stages.evaluate(stages.unknowns(x, u, stages.stretch(y)))
    if finite(trajectory.rows):
        sizes = choose_sizes(stages, trajectory, miss) if sizes is None else sizes
        return trajectory.y[:, stages.x], sizes
    if shape in (Shape.TILTED, Shape.CONSTANT, Shape.PUSH):
        return _lay(stages, Shape.LINE, y, u, heuristics, sizes)
    return None


def _untilted(stages: Stages, shape: Shape, still: Array) -> Array | None:
    """The states of the flight, or the first state held `still` where that is no guide."""
    if shape in (Shape.LINE, Shape.BOW):
        return still[:, stages.x]
    x = stages.rollout(still)[:, stages.x]
    moved = np.abs(x - x[0]).max(axis=1)
    by_half_time = moved[: len(moved) // 2 + 1].max()
    runs_away = by_half_time > 0 and moved[-1] > _RUNAWAY * by_half_time
    if finite(x) and (shape is Shape.ROLLOUT or not runs_away):
        return x
    return None if shape in (Shape.ROLLOUT, Shape.BLEND) else still[:, stages.x]


def _perturbed(
    stages: Stages, shape: Shape, x: Array, sizes: Array, rng: np.random.Generator
) -> Array:
    """The states with their bow and their ripple, and within their bounds."""
    if shape is Shape.BOW:
        way = rng.uniform(-1, 1, x.shape[1])
        arch = np.sin(np.pi * _time_shares(stages))
        x = x + _BOW * arch * (way + np.sign(way)) / 2 * sizes  # by at least half, either way
    if shape is not Shape.ROLLOUT:
        x = x + _RIPPLE * wave(np.sin, x.shape, rng) * sizes
    if stages.mission.state_bounds:
        x = np.vstack([x[0], _inside(x[1:], *stages.mission.state_bounds, _RIPPLE * sizes)])
    return x


def _inside(values: Array, lower: Array, upper: Array, depths: Array) -> Array:
    room = room_inside(lower, upper, depths)
    return np.clip(values, lower + room, upper - room)


def _random_duration(stages: Stages, guess: float, rng: np.random.Generator) -> float:
    """Evenly on a log scale."""
    shortest, longest = stages.mission.durations or (1.0, 1.0)
    ends = np.log([max(shortest, guess / _DURATIONS), min(longest, guess * _DURATIONS)])
    return float(np.clip(np.exp(rng.uniform(*ends)), shortest, longest))


def _time_shares(stages: Stages) -> Array:
    """A column that rises from 0 at the first node to 1 at the last."""
    clock = stages.mission.clock - stages.mission.clock[0]
    return (clock / clock[-1])[:, None]  # type: ignore[no-any-return]
