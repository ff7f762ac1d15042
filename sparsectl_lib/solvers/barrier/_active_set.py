"""Walk down a flat valley from face to face, through points that meet the rows.

The barrier creeps along such a valley, and the crossover may go in circles there, since the cost
often curves down. This method needs more pivots than the crossover, but every one goes downhill.
It is the primal active-set method in a trust region (Nocedal and Wright, 2006, chapters 16 and 4):

1. Pivot down the quadratic model, until its minimum or until the states have moved by the radius.
2. Meet the true rows again, by the least move.
3. The valley bends, so that point lies up its side. Go back to the floor by one damped Newton step.
4. If the end is cheaper, keep it. If not, shrink the radius.

Near a minimum the crossover supplies the last digits. If it fails, the walk goes on.
"""

import logging
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...basics import Array, finite
from ...judge import accuracy
from ...program import Face, Stages
from ._crossover import crossover, meets_rows
from ._proposal import Proposal
from ._quadratic import Edges, Move, QuadraticModel

# Radii are in the sizes of the states.
_FIRST_RADIUS, _LEAST_RADIUS = 0.03, 1e-7
_GROWTH, _SHRINKING = 2.0, 4.0  # after a step to the radius that saves, and after any that does not
_NEAR = 1e-3  # if the model's minimum is this near, the crossover is tried

_PIVOTS = 100  # on one model
_RESTORINGS = 8  # Newton steps, to meet the true rows
_DAMPING = 1e-7  # just enough that a tie has a Newton step
_SIDEWAYS_DAMPING = 1e-3  # enough to stop a step along the valley, but not one down its side

_log = logging.getLogger(__name__)


class _Reached(Enum):
    """Where the pivots on one model have ended."""

    MINIMUM = auto()
    RADIUS = auto()
    NEITHER = auto()


class _Point(NamedTuple):
    """One that meets the rows. Its `cost` includes what their last small breaches are worth."""

    face: Face
    multipliers: Array
    cost: float


def walk_down(stages: Stages, y: Array, multipliers: Array) -> Iterator[Proposal]:
    """The iterates, of which the last may be `settled`. There are none from far off the rows."""
    point, radius = _restored(stages, y, multipliers), _FIRST_RADIUS
    while point and radius > _LEAST_RADIUS:
        model = _PrimalModel(point.face, point.multipliers)
        reached = model.minimise(radius)
        distance = float(np.abs(model.state_moves()).max(initial=0.0))
        trial = _restored(stages, *model.landed())
        if trial:
            trial = _on_the_floor(trial)
        if trial and trial.cost < point.cost:
            point = trial
            if reached is _Reached.RADIUS:
                radius *= _GROWTH
        else:
            radius = distance / _SHRINKING

        _log.debug("cost %.9g distance %.1e reached %s", point.cost, distance, reached.name)
        if reached is _Reached.MINIMUM and distance < _NEAR:
            settled = yield from crossover(stages, point.face.trajectory.y, point.multipliers)
            if settled:
                return
        yield Proposal.at(stages, point.face.trajectory, point.multipliers)._replace(close=True)


def _restored(stages: Stages, y: Array, multipliers: Array) -> _Point | None:
    """The point near y that meets the rows, if Newton's method finds one."""
    for _ in range(_RESTORINGS):
        trajectory = stages.evaluate(y)
        if not finite(trajectory.rows):
            return None
        model = _PrimalModel(Face(stages, trajectory, multipliers), multipliers)
        if meets_rows(model):
            cost = trajectory.cost + float(np.vdot(multipliers, model.rows))
            return _Point(model.face, multipliers, cost)
        if not model.restore():
            return None
        y, _ = model.landed()
    return None


def _on_the_floor(point: _Point) -> _Point:
    """Step down the valley's side. Up there the Hessian misjudges the curvature along it."""
    model = _PrimalModel(point.face, point.multipliers)
    model.step_sideways()
    lower = _restored(point.face.stages, *model.landed())
    return lower if lower and lower.cost < point.cost else point


class _PrimalModel(QuadraticModel):
    """Only a bound or a limit stops a step. What is held is let go only at a face's minimum."""

    def restore(self) -> bool:
        """Meet the model's rows by the least move. Says whether that could be done."""
        for _ in range(_PIVOTS):
            move = self.restoring_move()
            if move is None:
                return False
            if self._follow(move, 1.0) == 1:
                return True
        return False

    def minimise(self, radius: float) -> _Reached:
        """Lower the model's cost, and leave its rows as they are."""
        for _ in range(_PIVOTS):
            move = self._downhill_move()
            if move is None:
                break
            room, multipliers = self._room(move, radius), self.multipliers + move.multipliers
            length = self._follow(move, min(1.0, room))
            if length == room:
                return _Reached.RADIUS
            if length == 1 and not self._release_worst(multipliers):
                return _Reached.MINIMUM
        return _Reached.NEITHER

    def step_sideways(self) -> None:
        """Take Newton's step only where the cost curves up steeply."""
        move = self.newton_move(_SIDEWAYS_DAMPING, restore=False)
        if move is not None:
            self._follow(move, 1.0)

    def state_moves(self) -> Array:
        """How far each state is from where the model was made, beside its size."""
        return self._of_states(self.y - self.face.trajectory.y)

    def _of_states(self, dy: Array) -> Array:
        return (dy / self.face.sizes)[:, : self.stages.n_states]

    def _downhill_move(self) -> Move | None:
        """Newton's step leads to where the slope is zero. If that is uphill, go the other way."""
        move = self.newton_move(_DAMPING, restore=False)
        if move is None:
            return None
        rounding = self.stages.precision * self.face.trajectory.gross_cost
        is_uphill = np.vdot(self.reduced_costs, move.y) > rounding
        return move.far_backwards() if is_uphill else move

    def _room(self, move: Move, radius: float) -> float:
        """The share of the move at which a state reaches the radius."""
        further = self._of_states(move.y)
        left = radius - np.sign(further) * self.state_moves()
        return float(np.where(further != 0, left / np.abs(further), np.inf).min(initial=np.inf))

    def _follow(self, move: Move, longest: float) -> float:
        """Take this share of the move, or pivot at a bound or a limit before. Returns the share."""
        edges = self.edges(move)
        blocking = Edges(
            np.where(self.free, edges.unknowns, np.inf),
            np.where(self.binding, np.inf, edges.rows),
            np.full(edges.thrusts.shape, np.inf),
        )
        length = min(longest, blocking.first)
        self.take(move, length, blocking.within(length))
        return length

    def _release_worst(self, multipliers: Array) -> bool:
        """Let go of the limit that would save most, or else of the unknown. Says whether any would.

        `multipliers` are those of the face's minimum, before `take` clips them. A limit saves if
        its own is negative.
        """
        stages, face, aim = self.stages, self.face, accuracy(self.stages)
        limits = stages.inequality & self.binding
        of_limits = -multipliers * face.row_sizes / face.step_cost * limits
        held = stages.movable & ~self.free
        of_unknowns = face.errors(self.y, self.reduced_costs, face.units) * held
        if of_limits.max() > aim:
            self.release(np.zeros_like(held), of_limits == of_limits.max())
        elif of_unknowns.max() > aim:
            self.release(of_unknowns == of_unknowns.max(), np.zeros_like(limits))
        else:
            return False
        return True
