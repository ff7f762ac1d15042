"""A `Planner`'s control is flown even when the solve fails, so it must keep the rates and rules.

The solvers mostly see to that. This is the guard for when they do not, as after a flight that is
not finite; and for bounds that leave no way to keep them all.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..basics import Array, Mask
from ..mission import Discretized, Mission, Plant, Terminal, broken_by_control
from ..problems import ControlProblem, mission_of, with_mission
from ..results import History, Result, Status
from .smooth import Guess, Request, as_flown, as_interrupted

Solve = Callable[[Request, Guess], Result]

_SECONDS = 1.0  # that `_least_control` or a second solve gets, whatever time is left


def flyable(request: Request, guess: Guess, solve: Solve) -> Result:
    """The result of the solve, with another control if its own may not be flown."""
    statuses = []

    def noted(request: Request, guess: Guess) -> Result:
        result = solve(request, guess)
        statuses.append(result.status)
        return result

    result = _flyable(request, guess, noted)
    if Status.INTERRUPTED in statuses and result.status is not Status.INTERRUPTED:
        return as_interrupted(result)  # Ctrl-C fell in a solve whose result is not this one
    return result


def _flyable(request: Request, guess: Guess, solve: Solve) -> Result:
    deadline = time.monotonic() + request.time_limit
    result = _guarded(request, guess, solve)
    broken = _broken(request, result)
    if broken and result.status is not Status.INTERRUPTED:
        eased = _posing(request, _possible(request, solve))
        left = max(deadline - time.monotonic(), min(_SECONDS, request.time_limit))
        result = _guarded(replace(eased, time_limit=left), guess, solve)
        broken = _broken(request, result)  # by the rules as they were asked for
    if not broken:
        return replace(result, problem=request.problem)
    after = "" if _mission(request).past is None else ", after what has been flown"
    message = (
        f"No control was found that keeps both the bounds and {' and '.join(broken)}{after}. This "
        "one keeps the bounds."
    )
    if not result.certificate:
        message += f" {result.message}"
    status = Status.INTERRUPTED if result.status is Status.INTERRUPTED else Status.INFEASIBLE
    failed = replace(result, success=False, status=status, certificate=None, lower_bound=None)
    return replace(failed, message=message, problem=request.problem)


def _guarded(request: Request, guess: Guess, solve: Solve) -> Result:
    result = solve(request, guess)
    if not _broken(request, result):
        return result
    mission, stretch = _mission(request), result.duration or 1.0
    best = None
    for u, origin in _stand_ins(request, result, guess, solve):
        count = len(broken_by_control(mission, u, stretch, request.group))
        if best is None or count < best[0]:
            best = count, u, origin
        if not count:
            break
    assert best
    _, u, origin = best
    other = as_flown(request, Guess(u.ravel(), duration=result.duration))
    message = f"{result.message} That control could not be flown, and this one is {origin}."
    if other.status is Status.INFEASIBLE:
        message += f" {other.message}"
    history = History.join([result.history], other.history)
    return replace(other, status=result.status, message=message, history=history)


def _stand_ins(
    request: Request, result: Result, guess: Guess, solve: Solve
) -> Iterator[tuple[Array, str]]:
    """Controls that may keep the rates and the rules, best first, each with where it comes from."""
    mission = _mission(request)
    shape, stretch = mission.controls.shape, result.duration or 1.0
    if not mission.rules.names:
        yield _within_rates(mission, result.u, stretch), "the same, held within rate_bounds"
    if guess.u is not None:
        start = mission.controls.clip(guess.u.ravel()).reshape(shape)
        yield start, "its start, which is u0 or the rest of the last plan"
    yield _least_control(request, mission, solve, stretch).u, "the least that may be"


def _within_rates(mission: Mission, u: Array, stretch: float) -> Array:
    """Clip each step to what the one before allows, keeping the later bounds in reach."""
    controls = mission.controls
    fall, rise = mission.changes(stretch)
    lower, upper = (
        side.reshape(controls.shape).copy() for side in (controls.lower, controls.upper)
    )
    for j in range(len(u) - 1, 0, -1):  # narrow each step's bounds to what can reach the next's
        reach = lower[j] - rise[j], upper[j] - fall[j]
        lower[j - 1], upper[j - 1] = np.clip(reach, lower[j - 1], upper[j - 1])
    u, before = np.nan_to_num(u), 0.0 if mission.past is None else mission.past.u[-1]
    for j in range(len(u)):
        allowed = np.clip(u[j], before + fall[j], before + rise[j])
        before = u[j] = np.clip(allowed, lower[j], upper[j])
    return u


def _least_control(
    request: Request, mission: Mission, solve: Solve, stretch: float = 1.0
) -> Result:
    """The answer to the mission with no plant, no target and no limit on any state."""
    step = mission.plant.step  # which holds the lengths of the steps, if it is an integrator
    still = step.but(rhs=_no_motion) if isinstance(step, Discretized) else _no_motion
    bare = Mission(
        Plant(still, None, np.zeros(1), Terminal((None,), 0)),
        mission.controls,
        continuous=mission.continuous,
        durations=(stretch, stretch) if mission.durations else None,
        norm_bounds=mission.norm_bounds,
        rate_bounds=mission.rate_bounds,
        repeats=mission.repeats,
        past=mission.past,
        first=mission.first,
        rules=mission.rules,
    )
    problem = _posing(request, bare).problem
    inner = Request(problem, request.group, access=request.access.for_worker(), thorough=False)
    return solve(replace(inner, time_limit=_SECONDS, progress=False), Guess())


def _no_motion(t: float, x: Array, u: Array) -> Array:
    return 0 * x


def _possible(request: Request, solve: Solve) -> Mission:
    """The mission without what its bounds rule out: a rule on burns, or some control's past.

    First the fewest rules are dropped that leave a control, with no past at all. Then each control
    gets its past back, if that can be kept too. `binds` marks those that have.
    """
    mission = _mission(request)

    def can_be_kept(trial: Mission) -> bool:
        stretch = trial.typical_duration
        u = _least_control(request, trial, solve, stretch).u
        return not broken_by_control(trial, u, stretch, request.group)

    def with_past_of(trial: Mission, binds: Mask) -> Mission:
        return replace(trial, past=replace(trial.past, binds=binds)) if trial.past else trial

    binds = np.zeros(mission.controls.shape[1], dtype=bool)
    asked = [name for name in mission.rules.names if name != "min_thrust"]
    for dropped in ([], *([name] for name in asked), asked):
        eased = replace(mission, rules=mission.rules._replace(**dict.fromkeys(dropped)))
        if can_be_kept(with_past_of(eased, binds)):
            break
    else:  # the bounds contradict a rate, and no rule is to blame
        return mission
    if mission.past is None:
        return eased

    for control in np.eye(len(binds), dtype=bool):
        if can_be_kept(with_past_of(eased, binds | control)):
            binds = binds | control
    if not mission.rules.names:
        eased = _with_least_jump(eased, ~binds)
    return with_past_of(eased, binds)


def _with_least_jump(mission: Mission, jumping: Mask) -> Mission:
    """These controls are fixed at the first step, as near to their past as the bounds allow."""
    assert mission.past
    controls = mission.controls
    held = np.broadcast_to(mission.past.u[-1], controls.shape)
    first = _within_rates(mission, held, mission.typical_duration)[0]
    sides = np.reshape([controls.lower, controls.upper], (2, *controls.shape))
    sides[:, 0, jumping] = first[jumping]
    lower, upper = sides.reshape(2, -1)
    return replace(mission, controls=replace(controls, lower=lower, upper=upper))


def _posing(request: Request, mission: Mission) -> Request:
    assert isinstance(request.problem, ControlProblem)
    return replace(request, problem=with_mission(request.problem, mission))


def _broken(request: Request, result: Result) -> list[str]:
    if result.status in (Status.CONVERGED, Status.FEASIBLE) and result.problem is request.problem:
        return []  # the judge has passed it, by the user's own tolerance
    return broken_by_control(_mission(request), result.u, result.duration or 1.0, request.group)


def _mission(request: Request) -> Mission:
    assert isinstance(request.problem, ControlProblem)
    return mission_of(request.problem)
