"""The course of one solve: what is tried, and in which order. Begin reading at `Course.run`."""

from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...basics import Array, Interruptible
from ...judge import Finding, Stop, judge, target_tolerance
from ...program import Stages, Trajectory
from ..barrier import Proposal, Shape, Start, estimate_multipliers, make_start
from ..linear import has_few_limits, highs, is_linear, least_cost_step
from ._approach import approach, least_allowance
from ._finish import SIMPLEX_STEPS, finish, papers_steps
from ._ledger import Ledger, Report
from ._request import Request
from ._second_start import try_second_start
from ._sequencing import CoarseGrid
from ._sliding import slide_burns
from ._turns import Descent

_NEARLY_MET = 1e-9  # of the largest unknown: a coast that misses by more is not worth judging
_VERTICES = 3  # linear programs for a linear plant: one to solve it, and two to refine that
_REFINING_TURN = 60  # iterations from the answer on a coarse grid, before the first polish
_WAIT = 2  # turns of others, before a long descent goes on
_RESERVE = 1 / 3  # of the iterations: no new descent eats into these, for the closest approach
_COARSE_SHARE = 1 / 3  # of the iterations: the most that a coarse grid may take


class Beginning(NamedTuple):
    """Where a course begins.

    Attributes
    ----------
    y : the unknowns.
    shapes, rng : the starts that the barrier may make from y, in order, and their randomness.
    warm : may y be close to an answer?
    multipliers : those that go with y, if they are known.
    stepped : has the caller taken the paper's steps already? If they settled, y has `multipliers`.
    cold : is it the first of the `starts`, with no guess? Then the course may look further afield.
    """

    y: Array
    shapes: list[Shape]
    rng: np.random.Generator
    warm: bool = False
    multipliers: Array | None = None
    stepped: bool = False
    cold: bool = False


class Ending(NamedTuple):
    """The best finding, why the course ended, and how many iterations were left.

    The finding is for `stages`, whose rows were loosened by `allowance`. That is mostly zero.
    `minima` are the costs of those that its starts have ended in.
    """

    stages: Stages
    finding: Finding
    stop: Stop
    allowance: Array
    left: int
    minima: list[float]


class Course:
    """Each `try_` method returns why the solve is over, or None to let the next have its turn."""

    def __init__(
        self, request: Request, stages: Stages, beginning: Beginning, report: Report
    ) -> None:
        self.request, self.beginning, self.y = request, beginning, beginning.y
        stages = stages.with_tolerance(target_tolerance(stages, request.tol))
        self.ledger = Ledger(request, stages, self.y, report)
        self._allowance = np.zeros(stages.live.shape)
        self._ends: list[tuple[float, Start]] = []  # where each turn ended, with its breach
        self._minima: list[float] = []

    def run(self) -> Ending:
        stop = Stop.INTERRUPTED
        with Interruptible():
            stop = (
                self.try_vertex()  # where the paper's steps on an equation have settled
                or self.try_coasting()  # no control at all
                or self.try_crossover()  # Newton's method, from a warm start
                or self.try_loosening()  # of a limit that x0 breaks, for a `Planner`
                or self.try_papers_step()  # a linear program, for a linear plant
                or self.try_coarse_grid()  # the barrier method, from the answer on fewer steps
                or self.try_starts()  # the barrier method, from each start
                or self.try_approaches()  # the least breach, if nothing has met the limits
                or Stop.STALLED
            )
        best = self._best(stop)
        return Ending(self.stages, best, stop, self._allowance, self.ledger.left, self._minima)

    def try_vertex(self) -> Stop | None:
        if self.beginning.stepped and self.beginning.multipliers is not None:
            finish(self.ledger, Proposal(self.y, self.beginning.multipliers, settled=True))
        return self.ledger.stop

    def try_coasting(self) -> Stop | None:
        """If that meets the limits and only fuel costs, nothing is cheaper."""
        stages, coast, tol = self.stages, self._coast, self.request.tol
        allowed = _NEARLY_MET * (1 + np.abs(coast.y).max()) + (0.0 if tol is None else np.max(tol))
        if stages.mission.fuel_alone and stages.breaches(coast.rows).max() <= allowed:
            finding = judge(stages, coast.y, 0 * coast.rows, tol)
            if finding.optimal:
                self.ledger.best = finding
        return self.ledger.stop

    def try_crossover(self) -> Stop | None:
        """A linear plant skips this, unless its program is large and the multipliers are known."""
        stages, ledger, multipliers = self.stages, self.ledger, self.beginning.multipliers
        if not self.beginning.warm:
            return None
        if self._linear and (has_few_limits(stages) or multipliers is None):
            return None
        if multipliers is None or multipliers.shape != stages.live.shape:
            multipliers = estimate_multipliers(stages, self.y)
        ledger.latest = ledger.latest._replace(multipliers=multipliers)
        finish(ledger, ledger.cross_over(self.y, multipliers))
        return ledger.stop

    def try_loosening(self) -> Stop | None:
        """From here on the ledger has the looser stages, if any are needed."""
        if not self.request.lenient:
            return None
        allowance = least_allowance(self.ledger, self.y, self.beginning.rng)
        if allowance is not None:
            self._allowance = allowance
            self.ledger.stages, self.ledger.best = self.stages.loosened(allowance), None
        return self.ledger.stop

    def try_papers_step(self) -> Stop | None:
        """One step solves a linear program. Each further one refines the one before."""
        stages, ledger = self.stages, self.ledger
        if not self._linear:
            return None
        too_long = stages.horizon > SIMPLEX_STEPS and not has_few_limits(stages)
        if too_long and self.try_descents(self.beginning.shapes[:1]):  # which is quicker then
            return ledger.stop

        coast = stages.evaluate(self._coast.y, self._coast.values)
        first = least_cost_step(stages, coast, deadline=ledger.deadline)
        if first is highs.Outcome.INFEASIBLE:
            if self.request.lenient:  # in flight that is common, and the descents would take long
                return self._approach_from_flight()
            if not self.request.thorough:
                return Stop.INFEASIBLE
        proposal = None
        for proposal in islice(papers_steps(ledger, first), _VERTICES):
            if ledger.judge(proposal).optimal:
                break
        if not ledger.stop:
            finish(ledger, proposal)
        return ledger.stop

    def try_coarse_grid(self) -> Stop | None:
        ledger = self.ledger
        wanted = self.beginning.cold and ledger.heuristics.grid_sequencing and not self._linear
        if not (wanted and CoarseGrid.suits(self.stages)):
            return None
        grid = CoarseGrid(self.stages)
        coarse = self._coarse_course(grid)
        stop = coarse.run().stop
        if stop is Stop.INTERRUPTED:
            return stop
        if stop is Stop.OPTIMAL:
            slide_burns(coarse.ledger)
        for start in grid.refined(coarse.ledger.best):
            descent = Descent(ledger, start, first_turn=_REFINING_TURN)
            while not ledger.stop and self._take_turn(descent):
                pass
        return ledger.stop

    def _coarse_course(self, grid: CoarseGrid) -> "Course":
        """It is a whole one, which may use a coarser grid still. Its iterations count as ours."""

        def report(u: Array, breach: float, cost: float) -> None:
            self.ledger.count(grid.held(u), breach, cost)

        most = int(_COARSE_SHARE * self.ledger.left)
        request = replace(self.request, max_iter=most, lenient=False)
        return Course(request, grid.stages, self.beginning._replace(y=grid.coast(self.y)), report)

    def try_starts(self) -> Stop | None:
        ledger = self.ledger
        stop = self.try_descents(self.beginning.shapes)
        wanted = self.beginning.cold and ledger.heuristics.second_start and not self._linear
        if stop is Stop.OPTIMAL and wanted:
            self._minima = try_second_start(self.request, ledger, self.y, self.beginning.rng)
        return stop

    def try_descents(self, shapes: list[Shape]) -> Stop | None:
        """Descend from each shape of start in turn, until one succeeds.

        A descent that is still going at the end of its turn waits while the next two have theirs.
        """
        ledger = self.ledger
        reserve = int(_RESERVE * ledger.left)
        queue: list[Shape | Descent] = [*shapes]
        while queue and not ledger.stop:
            descent = queue.pop(0)
            if isinstance(descent, Shape):
                start = self._start(descent) if ledger.left >= reserve else None
                if start is None:
                    continue
                guessed = self.beginning.warm or descent is Shape.GIVEN
                if guessed and not self._ends:  # only the first stays near the guess
                    start = start._replace(gap=self.request.gap)
                descent = Descent(ledger, start)
            if self._take_turn(descent):
                queue.insert(_WAIT if ledger.heuristics.turns else 0, descent)
        return ledger.stop

    def _take_turn(self, descent: Descent) -> bool:
        """Returns whether it used all of its turn, and so may have more to go."""
        end, unfinished = descent.take_turn()
        if end is not None:
            self._ends.append((end.breach, descent.start._replace(y=end.y)))
        return unfinished

    def try_approaches(self) -> Stop | None:
        """From the nearest end; and then from a flight, since an unstable plant flies elsewhere."""
        ledger = self.ledger
        wanted = self.request.thorough or self.request.lenient or not self._linear
        if ledger.has_feasible or not self._ends or not wanted:
            return None
        _, nearest = min(self._ends, key=lambda end: end[0])
        stop = approach(ledger, nearest, keep_rates=self.request.lenient)
        return stop if stop or ledger.has_feasible else self._approach_from_flight()

    def _approach_from_flight(self) -> Stop | None:
        start = self._start(Shape.ROLLOUT)
        return approach(self.ledger, start, keep_rates=self.request.lenient) if start else None

    @property
    def stages(self) -> Stages:
        return self.ledger.stages

    @cached_property
    def _coast(self) -> Trajectory:
        return self.stages.coast(self.y)

    @cached_property
    def _linear(self) -> bool:
        """Is the paper's step still to be taken, and likely to solve the whole problem?"""
        return not self.beginning.stepped and is_linear(self.stages, self._coast, self.y)

    def _start(self, shape: Shape) -> Start | None:
        return make_start(self.stages, shape, self.y, self.beginning.rng, self.ledger.heuristics)

    def _best(self, stop: Stop) -> Finding:
        """The ledger's best, once it has seen the last iterate of a solve that was cut short."""
        ledger = self.ledger
        cut_short = stop in (Stop.INTERRUPTED, Stop.MAX_ITER, Stop.OUT_OF_TIME)
        if ledger.best is None or (cut_short and not ledger.best.optimal):
            ledger.judge(ledger.latest)
        assert ledger.best
        if ledger.best.face is None and stop is not Stop.INTERRUPTED:
            ledger.judge(ledger.latest._replace(y=self.y))  # that flight at least may be finite
        return ledger.best
