"""One of the `starts` of `minimize_l1`: pose the stages, run the course, and make the `Result`."""

from dataclasses import replace

import numpy as np

from ...basics import Array
from ...evaluation import Path
from ...judge import (
    Finding,
    Stop,
    check_memory,
    dual_value,
    flown_verdict,
    measured,
    tolerance_of,
    verdict,
    without_allowance,
)
from ...problems import ControlProblem, mission_of, start_of, whole_only
from ...program import Stages
from ...results import Conclusion, History, Result, Status, conclude, swallowed
from ..barrier import NEAR, Shape, first_duration
from ._columns import solve_whole
from ._course import Beginning, Course
from ._minima import with_minima
from ._request import Guess, Method, Request

# The shapes that the first of the `starts` tries in turn, until a descent succeeds.
_FIRST = {
    Method.CONE: [Shape.TILTED, Shape.ROLLOUT, Shape.BLEND, Shape.BOW, Shape.PUSH, Shape.PUSH],
    Method.SHOOTING: [Shape.ROLLOUT, Shape.PUSH, Shape.PUSH, Shape.PUSH],
}
# Each further start takes the next of these.
_FURTHER = {
    Method.CONE: [Shape.PUSH, Shape.BOW, Shape.PUSH, Shape.LINE],
    Method.SHOOTING: [Shape.PUSH],
}


def solve_once(request: Request, guess: Guess, number: int = 0) -> Result:
    """`number` counts the starts from 0. With the seed, it decides all that is random."""
    history = History(request.progress or False)
    shapes, rng = _shapes(request, guess, number), np.random.default_rng([request.seed, number])
    if whole_only(request.problem):
        # The paper's steps ignore both the randomness and the gap, so they would only repeat.
        take_steps = number == 0 and request.gap == NEAR
        ending = solve_whole(request, guess, shapes, rng, history, take_steps=take_steps)
    else:
        request = replace(request, lenient=request.lenient and number == 0)
        unguided = number == 0 and guess.u is None and guess.x is None
        cold = unguided and request.thorough and request.method is Method.CONE
        ending = _solve_stages(request, guess, shapes, rng, history, cold=cold)
    return _result(request, *ending, history)


def as_flown(request: Request, guess: Guess) -> Result:
    """What comes of flying the guess as it is. It is not offered as a minimum."""
    stages, u = stages_of(request), start_of(request.problem, guess.u)
    y = guessed_unknowns(stages, u, guess)
    finding = measured(stages, y, request.tol)
    return _result(request, stages, finding, flown_verdict(stages, finding), History(False))


def _shapes(request: Request, guess: Guess, number: int) -> list[Shape]:
    further = _FURTHER[request.method]
    shapes = [further[(number - 1) % len(further)]] if number else _first_shapes(request)
    if guess.x is not None and guess.u is None:  # the second descent may stray further
        shapes = [Shape.GIVEN, Shape.GIVEN, *shapes]
    elif guess.x is not None:
        shapes = [Shape.GIVEN, *shapes]
    elif guess.u is not None:
        shapes = [Shape.ROLLOUT, *shapes]
    return shapes if request.thorough and request.heuristics.restarts else shapes[:1]


def _first_shapes(request: Request) -> list[Shape]:
    """Zero is a natural guess only for a control that costs fuel. For an angle it may be absurd."""
    shapes = _FIRST[request.method]
    place = shapes.index(Shape.PUSH) if request.problem.weights.all() else 1
    return [*shapes[:place], Shape.CONSTANT, *shapes[place:]]


def stages_of(request: Request) -> Stages:
    assert isinstance(request.problem, ControlProblem)
    return Stages(mission_of(request.problem), request.thrust_size, request.access)


def guessed_unknowns(stages: Stages, u: Array, guess: Guess) -> Array:
    """The y of this control, with the states and the duration of the guess if it has them."""
    mission, u = stages.mission, u.reshape(stages.horizon, -1)
    stretch = guess.duration or first_duration(stages)
    if guess.x is None:
        return stages.unknowns(mission.plant.x0, u, stretch)
    return stages.snapped(stages.unknowns(guess.x, u, stretch))


def _solve_stages(
    request: Request,
    guess: Guess,
    shapes: list[Shape],
    rng: np.random.Generator,
    history: History,
    *,
    cold: bool,
) -> tuple[Stages, Finding, Conclusion]:
    stages, u = stages_of(request), start_of(request.problem, guess.u)
    y = guessed_unknowns(stages, u, guess)
    # The history begins with the flight of u, unless the states are all that was guessed.
    first = stages.evaluate(y) if guess.u is None and guess.x is not None else stages.flight(y)
    history.reach(u, stages.breaches(first.rows).max(), first.cost)

    y = first.y if guess.x is None else y
    beginning = Beginning(y, shapes, rng, guess.u is not None, guess.multipliers, cold=cold)
    ending = Course(request, stages, beginning, history.reach).run()
    stages, finding, stop, allowance, _, minima = ending

    if stop is not Stop.INTERRUPTED:
        check_memory(stages, finding.flight)
    conclusion = verdict(stages, finding, stop)
    if request.starts == 1:  # else `best_of_starts` speaks for all of them
        message = with_minima(conclusion.message, minima, first.cost)
        conclusion = conclusion._replace(message=message)
    if allowance.any():
        finding, conclusion = without_allowance(stages, finding, conclusion, allowance)
    return stages, finding, conclusion


def _result(
    request: Request, stages: Stages, finding: Finding, conclusion: Conclusion, history: History
) -> Result:
    point, flight = conclusion.point, finding.flight
    cost = float(flight.cost if finding.face else request.problem.weights @ np.abs(point.u))
    converged = conclusion.status == Status.CONVERGED
    coasts = converged and not point.u.any()
    return conclude(
        request.problem,
        stages.route,
        conclusion,
        history.close(point.u, point.size, cost),
        cost=cost,
        certificate=finding.certificate,
        group=request.group,
        method=str(request.method),
        stretch=stages.stretch(flight.y),
        violation=float(finding.breaches[len(point.miss) :].max()),
        lower_bound=_lower_bound(request, stages, finding) if converged else None,
        tol=tolerance_of(stages, finding),
        warnings=swallowed(request.tol, finding.breaches, finding.scale) if coasts else (),
    )


def _lower_bound(request: Request, stages: Stages, finding: Finding) -> float | None:
    """If the problem is proved convex, which a trace shows at no cost."""
    worth_asking = request.bounding or stages.route.path is Path.TRACED
    if not worth_asking or whole_only(request.problem) or finding.conditions is None:
        return None
    return dual_value(finding.conditions) if not stages.relaxed and stages.affine() else None
