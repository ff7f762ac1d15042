"""Is a second start worth making after a success, and of which shape?

Fix the multipliers of the answer. If its unknowns also make the Lagrangian least, at every node,
then no other flight is cheaper: that is Mangasarian's (1966) sufficient condition, which every
convex problem meets. So the Lagrangian is tried along two other paths, and a second start is made
on one where it falls by much of the cost. This picks a start, and proves nothing.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...basics import Array, column_ranges, times
from ...judge import Finding
from ...program import Stages, Trajectory
from ..barrier import Heuristics, Proposal, Shape, Start, make_start
from ._ledger import Ledger
from ._request import Request
from ._turns import Descent

# The least fall in the Lagrangian, as a share of the cost. A descent from a rollout is the longer.
_FOR_A_BOW, _FOR_A_ROLLOUT = 0.4, 1.0
_TRIAL = 50  # iterations, after which the descent goes on only while it promises to be the cheaper
_BACK, _AHEAD = 10, 20  # iterations: how far back its pace is measured, and how far it is projected
_TURNS = 3  # at most
_SAME_VALLEY = 0.05  # of each state's range: the mean distance at which two descents have met
_SAME_COST = 1e-7  # of the cost: a minimum that differs by less is a mirror image, or a tie


def try_second_start(
    request: Request, first: Ledger, y: Array, rng: np.random.Generator
) -> list[float]:
    """Enter a cheaper minimum in the `first` ledger. Returns the costs of both, if there are two.

    The descent has books of its own, since those of the first start are closed.
    """
    stages, answer = first.stages, first.best
    assert answer
    start = _second_start(stages, answer, y, rng, first.heuristics)
    if start is None:
        return []
    second = Ledger(replace(request, max_iter=first.left), stages, y, first.count)
    costs: list[float] = []
    x = answer.flight.y[:, stages.x]
    ranges = column_ranges(x)

    def may_gain(iterate: Proposal) -> bool:
        costs.append(iterate.cost)
        if iterate.usable and _costs_the_same(answer, iterate):
            return False
        promising = len(costs) < _TRIAL or _forecast(costs) < answer.flight.cost
        return promising and _is_apart(iterate.y[:, stages.x] - x, ranges)

    descent = Descent(second, start, worth_following=may_gain)
    for _ in range(_TURNS):
        _, unfinished = descent.take_turn()
        if second.stop or not unfinished:
            break
    if not (second.best and second.best.optimal):
        return []
    if second.best.rank.beats(answer.rank):
        first.best = second.best
    return [answer.flight.cost, second.best.flight.cost]


def _second_start(
    stages: Stages, answer: Finding, y: Array, rng: np.random.Generator, heuristics: Heuristics
) -> Start | None:
    """The first start was the tilted rollout, which is a mix of the two paths that are tried.

    A bow keeps to the way to the target, and so balances a rod that the rollout lets fall. A
    rollout keeps to the dynamics, and so can find another number of swings.
    """
    assert answer.face
    if not answer.flight.gross_cost:
        return None
    make = partial(make_start, stages, y=y, rng=rng, heuristics=heuristics)
    rollout = _with_states(stages, answer, make(shape=Shape.ROLLOUT, known_sizes=answer.face.sizes))
    line = _with_states(stages, answer, make(shape=Shape.LINE, known_sizes=answer.face.sizes))
    along_line = _fall_by_states(stages, answer, line) + _fall_by_controls(stages, answer, line)
    if _fall_by_states(stages, answer, rollout) > max(_FOR_A_ROLLOUT, along_line):
        return make(shape=Shape.ROLLOUT)
    return make(shape=Shape.BOW) if along_line > _FOR_A_BOW else None


def _with_states(stages: Stages, answer: Finding, start: Start | None) -> Trajectory:
    """The answer, moved to the later states of this start. With no start it stays as it is."""
    if start is None:
        return answer.flight
    y = answer.flight.y.copy()
    y[1:, stages.x] = start.y[1:, stages.x]
    return stages.evaluate(y)


def _fall_by_states(stages: Stages, answer: Finding, other: Trajectory) -> float:
    """From moving to the other's states, at the nodes where that lowers the Lagrangian."""
    flight, multipliers = answer.flight, answer.multipliers
    falls = _lagrangian(stages, flight, multipliers) - _lagrangian(stages, other, multipliers)
    return float(np.nansum(np.maximum(falls, 0.0)) / flight.gross_cost)


def _fall_by_controls(stages: Stages, answer: Finding, other: Trajectory) -> float:
    """What moving the controls might add to that.

    The other states change each one's reduced cost. This is that change times the control's mean
    size, summed over the nodes.
    """
    assert answer.face
    here, there = answer.face.derivatives, stages.linearize(other)
    changes = there.gradient - here.gradient + times(there.J - here.J, answer.multipliers)
    falls = np.abs(changes) * np.abs(answer.flight.y).mean(axis=0)
    return float(np.nansum(falls[:, stages.n_states :]) / answer.flight.gross_cost)


def _lagrangian(stages: Stages, trajectory: Trajectory, multipliers: Array) -> Array:
    """Its part at each node. A link is f(y[j]) − x[j+1], and its last term goes to node j + 1."""
    parts = stages.costs(trajectory) + (multipliers * trajectory.rows).sum(axis=1)
    handed_on = (multipliers[:-1, : stages.links] * trajectory.y[1:, : stages.links]).sum(axis=1)
    parts[:-1] += handed_on
    parts[1:] -= handed_on
    return parts  # type: ignore[no-any-return]


def _forecast(costs: list[float]) -> float:
    """What the descent will soon cost, if it goes on falling as it has lately."""
    pace = max(costs[-1 - _BACK] - costs[-1], 0.0) / _BACK
    return costs[-1] - _AHEAD * pace


def _costs_the_same(answer: Finding, iterate: Proposal) -> bool:
    return abs(iterate.cost - answer.flight.cost) <= _SAME_COST * answer.flight.gross_cost


def _is_apart(offsets: Array, ranges: Array) -> bool:
    """Are states that lie this far from the answer's still outside its valley?"""
    distances = np.abs(offsets).mean(axis=0)
    return not (distances <= _SAME_VALLEY * ranges)[ranges > 0].all()
