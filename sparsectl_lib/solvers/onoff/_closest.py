"""For a `Planner` that has no plan: the control that keeps the rules, and misses the rest least.

The target and the limits on the states become elastic: each of their rows may be broken, at a
price. The breach is the Euclidean length of the target's miss, plus a little of each entry of it,
plus the other rows' breaches, with each row over its size. One program finds the least breach, and
a second the least cost at that breach.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...basics import Array, Mask, finite
from ...mission import broken_by_control
from ...program import Face, Stages
from ...results import Result, Status
from ..linear import highs
from ..smooth import Guess, Request, as_flown, may_give_way
from ._ask import ask
from ._caps import Caps
from ._clock import Clock
from ._kinds import Objective
from ._narrow import LONG
from ._patterns import bounds_of, control_of, solve_pattern, switched_thrusts, unknowns_of
from ._program import EACH_MISS, RADIUS, PatternProgram
from ._rolling import WINDOW

_ROUNDS = 3  # linearisations of a plant that is not linear
_SAME_SHARE, _SAME_BREACH = 1e-6, 1e-9  # a breach that is larger by these two is no larger
_FOR_THE_BREACH = 0.7  # of the time that is left. The rest is for the cost
_ANGLES = np.pi / 8 * np.arange(1, 4)  # between two axes: where the miss's norm gets tangents
_FEW = 10  # equations in the target. With more, the pairs of axes get none
_NODES = 1000  # of HiGHS's tree. A relay can often come ever closer, by ever odder patterns


class _Candidate(NamedTuple):
    result: Result
    breach: float

    def beats(self, other: "_Candidate") -> bool:
        """A plan that meets the limits beats any that does not."""
        ours, theirs = _standing(self.result), _standing(other.result)
        if ours != theirs:
            return ours > theirs
        both_meet_limits = any(ours)
        nearer, further = sorted([self.breach, other.breach])
        if both_meet_limits or _as_close(further, nearer):
            return self.result.cost < other.result.cost
        return self.breach < other.breach


class Closest:
    """`ruleless` is the answer without the rules, or the closest approach without them."""

    def __init__(self, request: Request, stages: Stages, ruleless: Result, clock: Clock) -> None:
        self.request, self.stages, self.clock = request, stages, clock
        self.best: _Candidate | None = None
        self.tried: list[Result] = []
        self._y = unknowns_of(stages, ruleless)
        self._linear = stages.affine()
        self._soft = may_give_way(stages)
        self._caps = Caps(stages, self._y, stages.mission.rules, request.group)
        self._weights = _weights(Face(stages, stages.evaluate(self._y), None), self._soft)

    def run(self, guess: Guess) -> None:
        """The rest of the last plan, which is the `guess`, comes first."""
        if guess.u is not None:
            self._offer(as_flown(self.request, guess))
        y = self._y
        for _ in range(1 if self._linear else _ROUNDS):
            gains = [self._offer(result) for result in self._round(y)]
            if self.best is None or self.best.result.success or not any(gains):
                break
            y = unknowns_of(self.stages, self.best.result)

    def _round(self, around: Array) -> Iterator[Result]:
        """The program's own control; and its pattern solved, where the program is not exact.

        That is solved too if the breach may be none, which needs a certificate, or if HiGHS's
        tolerances have left the control outside the rules.
        """
        stages, request = self.stages, self.request
        program = self._pose(around)
        answer = self._ask(program, Objective.BREACH, share=_FOR_THE_BREACH)
        if answer.x is None:
            return
        least = float(program.objectives[Objective.BREACH] @ answer.x)
        program.demand(Objective.BREACH, least * (1 + _SAME_SHARE / 2) + _SAME_BREACH / 2)
        cheaper = self._ask(program, Objective.COST, share=1.0)
        x = answer.x if cheaper.x is None else cheaper.x

        on, y = program.pattern(x), program.unknowns(x)
        u = np.clip(stages.control(y), *bounds_of(request, stages, on))
        own = as_flown(request, Guess(u.ravel(), y[:, stages.x], stages.stretch(y)))
        yield own
        if not self._linear or stages.cones or _as_close(least, 0.0) or not self._keeps_rules(own):
            yield solve_pattern(request, stages, on, y)

    def _pose(self, around: Array) -> PatternProgram:
        stages, request, rules = self.stages, self.request, self.stages.mission.rules
        of_kicks = float(np.vdot(self._caps.prices, self._caps.typical))
        program = PatternProgram(
            stages,
            around,
            rules,
            caps=self._caps.of(),
            typical=self._caps.typical,
            worth=stages.evaluate(around).gross_cost or of_kicks or 1.0,
            switched=switched_thrusts(request, rules),
            group=request.group,
            soft=self._soft,
        )
        program.cut(stages.control(around))
        program.price_breaches(self._weights, _directions(stages.mission.plant.terminal.size))
        if not self._linear:
            program.trust(RADIUS)
        return program

    def _ask(self, program: PatternProgram, objective: Objective, share: float) -> highs.Answer:
        return ask(
            program,
            objective,
            share * self.clock.left,
            exactly=False,
            tick=lambda: self.clock.show("the closest approach"),
            nodes=_NODES,
            rolling=WINDOW if self.stages.horizon > LONG else 0,
        )

    def _offer(self, result: Result) -> bool:
        """Keep it if it is the best so far, and say whether it is."""
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt  # the smooth solver caught a Ctrl-C meant for the search
        self.tried.append(result)
        candidate = _Candidate(result, self._breach(result))
        if not (np.isfinite(candidate.breach) and self._keeps_rules(result)):
            return False
        better = self.best is None or candidate.beats(self.best)
        if better:
            self.best = candidate
        return better

    def _keeps_rules(self, result: Result) -> bool:
        u, stretch = control_of(self.stages, result), result.duration or 1.0
        return not broken_by_control(self.stages.mission, u, stretch, result.group)

    def _breach(self, result: Result) -> float:
        stages = self.stages
        rows = stages.evaluate(unknowns_of(stages, result)).rows
        if not finite(rows):
            return np.inf
        weighted = self._weights * stages.breaches(rows)
        miss = weighted[-1, stages.target]
        return float(weighted.sum() - (1 - EACH_MISS) * miss.sum() + np.linalg.norm(miss))


def _standing(result: Result) -> tuple[bool, bool]:
    meets_limits = result.status in (Status.CONVERGED, Status.FEASIBLE)
    return meets_limits, result.success


def _as_close(breach: float, other: float) -> bool:
    return breach <= other * (1 + _SAME_SHARE) + _SAME_BREACH


def _weights(face: Face, soft: Mask) -> Array:
    """One over the size of each limit. A target alone is missed by the least ‖P‖₂."""
    stages, weights = face.stages, np.zeros(soft.shape)
    for limit in stages.limits:
        weights[limit.nodes, limit.row] = 1 / face.row_sizes[limit.nodes, limit.row].mean()
    weights *= soft
    only_target_is_soft = soft.sum() == stages.mission.plant.terminal.size
    if only_target_is_soft:
        weights[soft] = weights[soft].min(initial=np.inf)
    return weights


def _directions(count: int) -> Array:
    """Unit vectors with no negative entry. A miss is nearly as long as its largest projection."""
    axes = np.eye(count)
    directions = [*axes, np.ones(count) / max(count, 1) ** 0.5]
    if count <= _FEW:
        for a, b in combinations(axes, 2):
            directions += [np.cos(angle) * a + np.sin(angle) * b for angle in _ANGLES]
    return np.array(directions)
