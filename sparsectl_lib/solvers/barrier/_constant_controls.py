"""What a few flights under constant controls tell: a scale for the time, and a control to try.

The controls are spread over their bounds, so neither answer depends on the units or the origin.
One that has no bounds stays as small as it can, unless the scale for the time needs it to act.
"""

from collections.abc import Callable

import numpy as np

from ...basics import Array, Mask, or_nan
from ...program import Stages

_FOR_A_SCALE, _FOR_A_CONTROL = 6, 24  # flights
_DECADES = 15  # that the search for a scale may go up or down
_LEISURE = 3.0  # times the least time in which the states could move so far: a flight must stop too
_LONGER = 4.0  # times the first duration: how long the flights are watched, if that is free


def first_duration(stages: Stages) -> float:
    """The duration to try first. With no upper limit, the range of time gives no scale.

    Then it is a few times as long as it takes each miss to travel as far as it is from zero.
    """
    mission = stages.mission
    shortest, longest = mission.durations or (1.0, 1.0)
    if longest < np.inf:
        return mission.typical_duration

    def bounded_alone(duration: float) -> list[Array]:
        return _spread(stages, _FOR_A_SCALE, np.random.default_rng(0))

    def unbounded_too(duration: float) -> list[Array]:
        reach = _as_dear_as_time(stages, duration)
        return _spread(stages, _FOR_A_SCALE, np.random.default_rng(0), reach)

    time = _time_to_travel(stages, bounded_alone) or _time_to_travel(stages, unbounded_too)
    return _LEISURE * max(time, shortest) if time else mission.typical_duration


def _time_to_travel(stages: Stages, controls: Callable[[float], list[Array]]) -> float | None:
    """It is sought by decades. `controls` gives those to try for a duration."""
    duration = stages.mission.typical_duration
    too_short, too_long = False, False
    for _ in range(_DECADES):
        share = _share_to_travel(stages, controls(duration), duration)
        if share is None:
            break
        if share > 1 and not too_long:
            duration, too_short = 10 * duration, True
        elif share < 0.1 and not too_short:
            duration, too_long = duration / 10, True
        else:
            return min(share, 1.0) * duration
    return None


def _as_dear_as_time(stages: Stages, duration: float) -> Array:
    """For each control, the least power of ten at which it doubles the cost of waiting at x0.

    A cheapest flight balances the two, so its controls are about as large. It is infinite if no
    such level is found, or if waiting costs nothing.
    """
    x0, shape = stages.mission.plant.x0, stages.mission.controls.shape

    def cost_of(u: Array) -> float:
        return stages.evaluate(stages.unknowns(x0, np.broadcast_to(u, shape), duration)).cost

    waiting = cost_of(np.zeros(shape))
    levels = 10.0 ** np.arange(-_DECADES, _DECADES + 1)
    reach = np.full(shape[1], np.inf)
    for control, alone in enumerate(np.eye(shape[1])):
        dear = (level for level in levels if cost_of(level * alone) - waiting > abs(waiting) > 0)
        reach[control] = next(dear, np.inf)
    return reach


def _share_to_travel(stages: Stages, controls: list[Array], duration: float) -> float | None:
    """The share of the duration that the slowest miss needs, under the control that suits it best.

    It is infinite if one never travels so far, and None if there is no miss.
    """
    x0 = stages.mission.plant.x0
    misses = np.array([_misses(stages, _fly(stages, x0, u, duration)) for u in controls])
    distances = np.abs(misses[0, 0])
    if not (distances > 0).any():
        return None
    travelled = np.abs(np.diff(misses, axis=1)).cumsum(axis=1)
    short_of_it = travelled < distances  # which a flight that has blown up is not
    steps_taken = short_of_it.sum(axis=1)  # for each flight and each miss
    steps = steps_taken.min(axis=0).max()
    return np.inf if steps == stages.horizon else float((steps + 0.5) / stages.horizon)


def best_constant(stages: Stages, y: Array, rng: np.random.Generator) -> tuple[Array, float] | None:
    """The control that passes nearest to the target, and when. With no target, the cheapest.

    A flight counts only for as long as it keeps the state bounds. None unless one does better than
    the control of y, which the other starts have tried.
    """
    mission, x0 = stages.mission, y[0, stages.x]
    shortest, longest = mission.durations or (1.0, 1.0)
    duration = min(_LONGER * stages.stretch(y), longest)
    controls = [stages.control(y), *_spread(stages, _FOR_A_CONTROL, rng)]
    flights = [_fly(stages, x0, u, duration) for u in controls]
    times = duration * np.arange(stages.horizon + 1) / stages.horizon
    may_end = (times >= min(shortest, times[-1])) & (times > 0)
    valid = np.array([_within_bounds(stages, flight) & may_end for flight in flights])

    if mission.plant.terminal.size:
        scores = _distances(np.array([_misses(stages, flight) for flight in flights]), valid)
    else:
        scores = np.full(valid.shape, np.inf)
        scores[:, -1] = [stages.evaluate(flight).cost for flight in flights]
    scores = np.where(valid & np.isfinite(scores), scores, np.inf)
    best, node = np.unravel_index(scores.argmin(), scores.shape)
    if best == 0:  # the control of y, which is also the answer if no flight is valid
        return None
    return controls[best], float(np.clip(times[node], shortest, longest))


def _distances(misses: Array, valid: Mask) -> Array:
    """For each flight and node. A miss is measured by its first size, or by its typical one."""
    typical = np.median(np.abs(misses[valid]), axis=0) if valid.any() else 0.0
    sizes = np.maximum(np.abs(misses[0, 0]), typical)
    shares = misses / np.where(sizes > 0, sizes, 1.0)
    return np.linalg.norm(shares, axis=2)  # type: ignore[no-any-return]


def _spread(
    stages: Stages, count: int, rng: np.random.Generator, reach: Array | float = np.inf
) -> list[Array]:
    """A Latin hypercube within the bounds, or within ±`reach` on a side that has none.

    A control that is still unbounded stays as small as it can.
    """
    controls = stages.mission.controls
    shape = controls.shape
    lower, upper = controls.lower.reshape(shape), controls.upper.reshape(shape)
    if stages.norm is not None:
        most = stages.upper[:-1, [stages.norm]] / np.sqrt(shape[1])
        lower, upper = np.clip(-most, lower, upper), np.clip(most, lower, upper)
    least = np.clip(0.0, lower, upper)
    lower = np.where(np.isfinite(lower), lower, least - reach)
    upper = np.where(np.isfinite(upper), upper, least + reach)
    bounded = np.isfinite(upper - lower) & (lower < upper)
    if not bounded.any():
        return [least]
    levels = np.tile((np.arange(count) + 0.5) / count, (shape[1], 1))
    shares = rng.permuted(levels, axis=1).T
    return [np.where(bounded, lower + share * (upper - lower), least) for share in shares]


def _fly(stages: Stages, x0: Array, u: Array, duration: float) -> Array:
    return stages.rollout(stages.unknowns(x0, u, duration))


def _misses(stages: Stages, flight: Array) -> Array:
    """At each node, what the miss would be if the flight ended there."""
    terminal = stages.mission.plant.terminal
    return np.array([or_nan(terminal.value, terminal.size, x) for x in flight[:, stages.x]])


def _within_bounds(stages: Stages, flight: Array) -> Mask:
    """For each node: is the flight finite and within the state bounds, up to there?"""
    x = flight[:, stages.x]
    fine: Mask = np.asarray(np.isfinite(x).all(axis=1))
    if stages.mission.state_bounds:
        lower, upper = stages.mission.state_bounds
        fine[1:] &= ((lower <= x[1:]) & (x[1:] <= upper)).all(axis=1)
    return np.logical_and.accumulate(fine)
