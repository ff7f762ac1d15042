"""One solve from end to end: start, descend and judge; and what to try when that falls short."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ...basics import Array, Interruptible, Mask, finite
from ...evaluation import EPS, Face, Guess, Stages
from ...results import FLAT, Finding, Tol, judge, leeway
from ..linear import Vertex, has_few_limits, highs, is_linear, path_step, tie_step
from ._crossover import Position, crossover, estimate_multipliers, trim
from ._descent import descend
from ._elastic import Elastic
from ._options import OPTIONS
from ._starts import Start, start

_TRIMS = 3  # Newton steps that make the user's own flight follow the plan
_VERTICES = 3  # linear programs for a linear plant: one to solve it, and two to refine that
_POLISHES = 5  # the same from a plan in hand. Newton's method needs no more, if it ends on a vertex
_LONG = 5000  # steps, each with a limit: the simplex method's time grows with their square
NEAR = 1e-2  # the first duality gap, from a point that should not be left behind
_TURN = 120  # iterations of one descent, while other starts are waiting
_REAL, _MARGIN = 1e-7, 1.01  # of the first squared breach: less is none; and the room beyond it
_FAR = 3.0  # times another breach: one that is so large is no closest approach
_GAIN = 1e-2  # of the cost: what the first step down from a saddle should save
_ROUNDINGS = 30.0
_ENDLESS = 1e20  # times the first cost


class _Stop(Exception):
    """Ends the solve. Its argument is why."""


class Solver:
    """`report(u, breach, cost)` hears of each iterate. `best` is the best that has been judged.

    `gap` is the first duality gap from a warm start.
    """

    def __init__(
        self,
        stages: Stages,
        tol: Tol,
        max_iter: int,
        report: Callable[[Array, float, float], None],
        rng: np.random.Generator,
        gap: float = NEAR,
    ) -> None:
        self.stages, self.tol, self.left, self.report, self.rng = stages, tol, max_iter, report, rng
        self.gap = gap
        self.best: Finding | None = None
        self.allowance = np.zeros(stages.live.shape)
        stages.leeway[-1, stages.target] = leeway(stages, tol)

    def solve(
        self,
        y: Array,
        kinds: list[str],
        *,
        warm: bool = False,
        multipliers: Array | None = None,
        soft: Mask | None = None,
        stepped: bool = False,
        explain: bool = True,
    ) -> tuple[Finding, str]:
        """The best finding, and why the search ended. A `warm` y may be close to an answer.

        The `soft` rows are loosened as far as they must be, and `allowance` then says how far.
        If the caller has `stepped`, the paper's step is not tried again. Unless it is to `explain`
        a failure, a linear program that has no solution ends the solve.
        """
        stages, stop = self.stages, "stalled"
        self.latest = Position.at(stages, stages.evaluate(y), np.zeros(stages.live.shape))
        self.floor = -_ENDLESS * (np.nan_to_num(abs(self.latest.cost)) + 1)
        with Interruptible() as block:
            try:
                if stepped and multipliers is not None:
                    self.try_as_given(y, multipliers)
                rest = self.try_rest(y)
                linear = not stepped and is_linear(stages, rest)
                slow = not has_few_limits(stages)  # then a few pivots are the quicker way
                if warm and (not linear or (slow and multipliers is not None)):
                    self.try_crossover(y, multipliers)
                if soft is not None and soft.any():
                    self.loosen(y, soft)
                if linear and slow and stages.horizon > _LONG:
                    self.try_starts(y, kinds[:1], warm)
                if linear:
                    self.try_steps(stages.evaluate(rest.y, rest.values), explain)
                ends = self.try_starts(y, kinds, warm)
                if explain or not linear:
                    self.try_approaches(y, ends)
            except _Stop as reason:
                stop = reason.args[0]
        stop = "interrupted" if block.interrupted else stop
        if self.best is None or (stop in ("interrupted", "max_iter") and not self.best.optimal):
            self.judge(self.latest)
        if self.best and not self.best.face and stop != "interrupted":  # the start may be finite
            self.judge(self.latest._replace(y=y))
        assert self.best
        return self.best, stop

    def try_as_given(self, y: Array, multipliers: Array) -> None:
        self.finish(Position(y, multipliers, settled=True))

    def try_rest(self, y: Array) -> Guess:
        """The flight with no control. If it meets the limits and only fuel costs, it is best."""
        stages = self.stages
        rest = stages.unknowns(y[0, stages.x], 0 * stages.control(y), stages.stretch(y))
        guess = stages.evaluate(stages.rollout(rest))
        given = 0.0 if self.tol is None else np.max(self.tol)
        near = stages.breaches(guess.rows).max() <= 1e-9 * (1 + np.abs(guess.y).max()) + given
        if near and stages.mission.fuel_alone:
            finding = judge(stages, guess.y, 0 * guess.rows, self.tol)
            if finding.optimal:
                self.best = finding
                raise _Stop("optimal")
        return guess

    def try_steps(self, guess: Guess, explain: bool) -> None:
        """The paper's step, for a linear plant. Each further one refines the one before."""
        stages, basis, position = self.stages, None, None
        for _ in range(_VERTICES):
            vertex = path_step(stages, guess, basis)
            if vertex is highs.Outcome.INFEASIBLE and not (position or explain):
                raise _Stop("infeasible")
            if not isinstance(vertex, Vertex):
                break
            guess, basis = stages.evaluate(stages.rollout(vertex.values)), vertex.basis
            position = Position.at(stages, guess, vertex.multipliers)._replace(settled=True)
            self.follow(iter([position]))
            if self.judge(position).optimal:
                raise _Stop("optimal")
        self.finish(position)

    def try_crossover(self, y: Array, multipliers: Array | None) -> None:
        if multipliers is None or multipliers.shape != self.stages.live.shape:
            multipliers = estimate_multipliers(self.stages, y)
        self.latest = self.latest._replace(multipliers=multipliers)
        self.finish(self.follow(crossover(self.stages, y, multipliers), counted=False))

    def loosen(self, y: Array, soft: Mask) -> None:
        """Find the least breach of the soft rows that keeps the others, and allow a little more."""
        stages, flight = self.stages, self.stages.evaluate(self.stages.rollout(y))
        first = start(stages, "rollout", y, self.rng)
        if not (first and stages.breaches(flight.rows)[soft].any()):
            return
        elastic = Elastic(stages, first := Start(flight.y, first.sizes, 0.1, 1e4), soft)
        if (end := self.follow(descend(elastic, first))) and (end.settled or end.close):
            breaches = stages.breaches(stages.evaluate(end.y).rows)
            real = elastic.weights * breaches**2 > _REAL * elastic.dominant
            self.allowance, self.best = _MARGIN * breaches * real, None
            stages.offsets -= self.allowance

    def try_starts(self, y: Array, kinds: list[str], warm: bool) -> list[Start]:
        """Descend from each kind of path until one succeeds. Returns their ends, the nearest first.

        A long descent waits while the next two have their turn.
        """
        queue: list[str | tuple[Start, Iterator[Position]]] = [*kinds]
        queue = queue if OPTIONS.get().restarts else queue[:1]
        costs: list[float] = []
        ends: list[tuple[float, Start]] = []
        reserve = self.left // 3  # for the closest approach
        while queue:
            if isinstance(turn := queue.pop(0), str):
                if self.left < reserve or not (first := start(self.stages, turn, y, self.rng)):
                    continue
                first = first._replace(gap=self.gap) if warm and not ends else first
                turn = first, descend(self.stages, first)
            left = self.left
            if not (end := self.follow(islice(turn[1], _TURN))):
                continue
            ends.append((end.breach, turn[0]._replace(y=end.y)))
            if left - self.left == _TURN:
                queue.insert(2, turn)
            if (finding := self.finish(end)) and finding.met:
                if np.isclose(costs, finding.flight.cost, 1e-2, 0).any():  # as it does on a kink
                    break
                costs.append(finding.flight.cost)
        return [end for _, end in sorted(ends, key=lambda end: end[0])]

    def try_approaches(self, y: Array, ends: list[Start]) -> None:
        """If no descent met the limits, look for the closest approach."""
        if ends and not (self.best and self.best.met):
            self.approach(ends[0])
        if ends and not (self.best and self.best.met):  # an unstable plant flies elsewhere
            self.approach(start(self.stages, "rollout", y, self.rng))

    def approach(self, first: Start | None) -> None:
        """Come as close as the limits allow. If that nearly meets them, go on from there."""
        if first is None:
            return
        elastic = Elastic(self.stages, first)
        if not (end := self.follow(descend(elastic, first._replace(gap=0.1, penalty=1e4)))):
            return
        rows = self.stages.evaluate(end.y).rows
        closest = self.judge(end._replace(multipliers=end.multipliers + elastic.pulls(rows)))
        if elastic.mended(rows):
            again = first._replace(y=end.y, gap=NEAR, penalty=1e5)
            self.finish(self.follow(descend(self.stages, again)))
            if self.best and _FAR * self.best.rank[2] < closest.rank[2]:
                raise _Stop("stalled")
        flown = closest.breaches.max() < _FAR * self.stages.breaches(rows).max()
        if (end.settled or end.close) and flown and self.best and not self.best.met:
            self.best = closest
            raise _Stop("closest")

    def follow(self, iterates: Iterator[Position], *, counted: bool = True) -> Position | None:
        """Report the iterates, and return the last."""
        position = None
        for k, position in enumerate(iterates):
            if position.settled and not (k or counted):  # the start was an answer already
                break
            if self.left <= 0:
                raise _Stop("max_iter")
            self.left -= 1
            self.latest = position
            self.report(self.stages.control(position.y), position.breach, position.cost)
            if position.cost < self.floor:
                flown = self.stages.evaluate(self.stages.rollout(position.y))
                if not flown.cost > self.floor / _ENDLESS**0.5:
                    raise _Stop("unbounded")
                break  # only a path that disobeys the dynamics is so cheap
        return position

    def judge(self, position: Position) -> Finding:
        finding = judge(self.stages, position.y, position.multipliers, self.tol)
        if self.best is None or finding.rank < self.best.rank:
            self.best = finding
        return finding

    def finish(self, position: Position | None, *, afresh: bool = True) -> Finding | None:
        """Judge the end of a descent, and better it if need be. Only the judge ends the solve."""
        if not position or not (position.settled or position.close):
            return None
        finding = self.flown(position)
        if finding.way_down is not None:
            finding = self.go_down(finding)
        elif finding.optimal and finding.curvature < FLAT and not _is_vertex(finding):
            self.break_tie(finding)
        elif finding.met and not (finding.optimal or position.settled):  # a valley, nearly flat
            finding = self.break_tie(finding)
        if finding.met and not finding.optimal:  # the solver's sizes may have hidden a force
            finding = self.polish(finding)
        if finding.optimal or (position.settled and not finding.met and self.rounded(finding)):
            raise _Stop("optimal")
        if afresh and finding.met and finding.face and not position.settled:
            # The flight may have outgrown the sizes that its descent began with.
            again = Start(finding.flight.y, finding.face.sizes, NEAR, 1e3)
            self.finish(self.follow(descend(self.stages, again)), afresh=False)
        return finding

    def polish(self, finding: Finding) -> Finding:
        """Take the paper's steps from a plan in hand. They need no sizes."""
        stages, guess, basis = self.stages, finding.flight, None
        for _ in range(0 if stages.cones or stages.horizon > _LONG else _POLISHES):
            if not isinstance(vertex := path_step(stages, guess, basis), Vertex):
                break
            guess, basis = stages.evaluate(stages.rollout(vertex.values)), vertex.basis
            position = Position.at(stages, guess, vertex.multipliers)
            self.follow(iter([position]))
            if (found := self.judge(position)).optimal:
                return found
        return finding

    def rounded(self, finding: Finding) -> bool:
        """Is the breach only rounding? Then no other start would do better."""
        floors = _ROUNDINGS * finding.scale.noise * self.stages.precision / EPS
        return bool((finding.breaches <= np.maximum(finding.tol, floors)).all())

    def flown(self, position: Position) -> Finding:
        """Judge a point, and trim it while its flight strays, as an unstable plant's does."""
        stages, n = self.stages, self.stages.n_states
        for _ in range(0 if position.settled else 2 * _TRIMS):
            if finite((guess := stages.evaluate(position.y)).rows):
                position = trim(Face(stages, guess, position[1]), position[1], optimise=False)
        best = finding = self.judge(position)
        for _ in range(_TRIMS):
            if (face := finding.face) and not finding.optimal and finding.way_down is None:
                face = face.beside(np.hstack([face.guess.y[:, :n], position.y[:, n:]]))
                position = trim(face, position.multipliers, optimise=finding.met)
                best = min(best, finding := self.judge(position), key=lambda found: found.rank)
        return best

    def go_down(self, saddle: Finding) -> Finding:
        assert saddle.face and saddle.conditions and saddle.way_down is not None
        stages, flight = self.stages, saddle.flight
        way = saddle.way_down
        bend = np.einsum("ja,jab,jb->", way, saddle.conditions.H, way)
        length = max(0.1, np.nan_to_num(np.sqrt(_GAIN * flight.worth / -bend), posinf=0.0))
        y = np.clip(flight.y + length * way, stages.lower, stages.upper)
        sizes = np.maximum(saddle.face.sizes, np.abs(y - flight.y).max(axis=0))
        end = self.follow(descend(stages, Start(y, sizes, 1e-3, 1e3)))
        cheaper = end and end.cost < flight.cost - 1e-9 * flight.worth
        return (cheaper and self.finish(end)) or saddle

    def break_tie(self, tied: Finding) -> Finding:
        """Take the paper's step among what is free, and keep that vertex if it is truly as good."""
        assert tied.face
        stages, flight = self.stages, tied.flight
        y = stages.snapped(flight.y)
        vertex = tie_step(stages, flight._replace(y=y), tied.face.free(y))
        if not isinstance(vertex, Vertex):
            return tied
        y = vertex.values
        y = stages.snapped(stages.unknowns(y[:, stages.x], stages.control(y), stages.stretch(y)))
        known = tied.multipliers if tied.optimal else estimate_multipliers(stages, y)
        end = self.follow(crossover(stages, y, known), counted=False)
        if end and end.settled and (found := self.flown(end)).optimal:
            dearer = tied.optimal and found.flight.cost > flight.cost + 1e-7 * flight.worth
            self.best = tied = tied if dearer else found
        return tied


def _is_vertex(finding: Finding) -> bool:
    """Are no more magnitudes free than there are priced limits to fix them?"""
    assert finding.face
    face, stages = finding.face, finding.face.stages
    free = face.free(stages.snapped(finding.flight.y)) & (finding.flight.y != 0)
    for cone in stages.cones:
        free[:, cone.members.any(axis=1) if stages.group else cone.length] = False
    priced = np.abs(finding.multipliers) * face.spans > 1e-9 * face.share
    return bool(free[:-1, stages.n_states :].sum() <= (stages.live & ~stages.linked & priced).sum())
