"""The best of the `starts`. The first is from the guess, and the rest are at random."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ...basics import Interruptible, map_chunks, watching
from ...evaluation import agree
from ...judge import judge
from ...problems import ControlProblem, evaluator_for, mission_of, whole_only
from ...results import History, Rank, Result, Status
from ._minima import with_minima
from ._once import guessed_unknowns, solve_once, stages_of
from ._request import Guess, Request
from ._valid_start import is_worse, solve_from

_STARTS_PER_CHUNK = 2  # of the work that an executor is sent at a time
_FEW_STARTS = 4  # no more than this go one to a chunk, or workers would stand idle
_SAME_MISS = 1e-9  # the share by which a worker's miss may differ from ours


def best_of_starts(request: Request, guess: Guess) -> Result:
    first = solve_from(request, guess)
    if request.starts == 1 or first.status is Status.INTERRUPTED or _is_free(first):
        return first
    # No certificate makes up for costing more than a feasible answer from the user's own guess.
    floor = first if guess.u is not None and first.certificate else None
    best, histories = first, [first.history]
    minima = [first.cost] if first.success else []
    with Interruptible() as block:
        for result in _further_starts(request):
            histories.append(result.history)
            if result.success:
                minima.append(result.cost)
            if Rank.of(result).beats(Rank.of(best)) and not (floor and is_worse(result, floor)):
                best = result
            if result.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if time.monotonic() > request.deadline:
                break
    best = replace(best, problem=request.problem, history=History.join(histories, best.history))
    if block.interrupted:
        return as_interrupted(best)
    if not best.success:
        return best
    return replace(best, message=with_minima(best.message, minima, first.history[0].cost))


def as_interrupted(best: Result) -> Result:
    """The result of an earlier solve, when Ctrl-C has ended a later one."""
    message = f"The search was interrupted; this is the best so far. {best.message}"
    return replace(best, success=False, status=Status.INTERRUPTED, message=message)


def _is_free(result: Result) -> bool:
    """Does it burn no fuel, where fuel is the only cost?"""
    problem = result.problem
    fuel_alone = not isinstance(problem, ControlProblem) or mission_of(problem).fuel_alone
    return result.success and result.cost == 0 and fuel_alone


def _further_starts(request: Request) -> Iterator[Result]:
    """Their results, in order, whether or not an executor makes them."""
    numbers = range(1, request.starts)
    size = 1 if len(numbers) <= _FEW_STARTS else _STARTS_PER_CHUNK
    chunks = (numbers[i : i + size] for i in range(0, len(numbers), size))
    if request.executor is None:
        work = partial(_solve_chunk, request)
    else:
        # A worker may be on another machine, whose clock knows nothing of our deadline.
        work = partial(
            _solve_as_worker, replace(request, executor=None, progress=False, deadline=np.inf)
        )
    parts = map_chunks(request.executor, work, chunks, partial(_all_reproduce, request))
    return chain.from_iterable(parts)


def _solve_chunk(request: Request, numbers: range) -> list[Result]:
    results = []
    for number in numbers:
        results.append(solve_once(request, Guess(), number))
        if results[-1].status is Status.INTERRUPTED:
            break
    return results


def _solve_as_worker(request: Request, numbers: range) -> list[Result]:
    """The results come back without their problem, which may not pickle. The caller has it."""
    with watching():
        results = _solve_chunk(replace(request, access=request.access.for_worker()), numbers)
    return [replace(result, problem=None) for result in results]  # type: ignore[arg-type]


def _all_reproduce(request: Request, _: range, results: list[Result]) -> bool:
    """Are a worker's results those of the user's functions in this process?"""
    return all(_reproduces(request, result) for result in results)


def _reproduces(request: Request, result: Result) -> bool:
    if whole_only(request.problem):
        miss = evaluator_for(request.problem, request.access).evaluate(result.u.ravel()).miss
        return bool(np.allclose(miss, result.miss, _SAME_MISS, np.max(result.tol), equal_nan=True))
    stages, guess = stages_of(request), Guess.of(result)
    if result.certificate is None:  # its states may not be finite
        guess = guess._replace(x=None)
    multipliers = np.zeros(stages.live.shape) if guess.multipliers is None else guess.multipliers
    ours = judge(stages, guessed_unknowns(stages, result.u, guess), multipliers, request.tol)
    if result.success and not ours.optimal:
        return False
    if ours.face and not agree(np.array([[result.cost]]), np.array([[ours.flight.cost]])):
        return False
    assert result.x is not None
    return agree(result.x, ours.flight.y[:, stages.x])
