"""A convex quadratic cost, as a sum of squares. That it is one is proved, and never sampled.

About any point, such a cost is its tangent plane plus ½ Σ root², where each root is linear in the
move of one node's unknowns. A parabola needs far fewer tangents than a bowl does, so the program
bounds each square by itself.

`has_affine_rows` is the other half of the proof that a problem is convex. `ripple_of` uses the
cost's curvature too, but only to guess a scale.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ...basics import Array, Indices, finite
from ...evaluation import Function, Path
from ...program import Face, Stages

_RIDGE = 1e-10  # of a Hessian's diagonal: what is added, so that a singular one has a factor too
_FLAT = 1e-8  # of the same: a square that adds no more is left out, which only lowers a bound
_ROUNDINGS = 16  # of the costs in a second difference: a smaller one is zero


class Squares(NamedTuple):
    """For each square: its node, and the slopes of its root in that node's unknowns."""

    nodes: Indices
    slopes: Array

    def roots(self, move: Array) -> Array:
        """`move` is shaped as the unknowns."""
        return (self.slopes * move[self.nodes]).sum(axis=1)  # type: ignore[no-any-return]


def has_affine_rows(stages: Stages) -> bool:
    """Are the dynamics and the limits proved to be affine, whatever the cost?"""
    step, *others = stages.terms
    if stages.duration is not None or not all(t.function.affine() for t in others if t.n_rows):
        return False
    if not stages.mission.integrates_cost:
        return step.function.affine()
    n_states = stages.x.stop
    sizes = n_states, stages.controls.shape[1], n_states
    plant = Function("the step", stages.mission.plant.step, stages.horizon, sizes, stages.access)
    return plant.affine()


def squares_of(stages: Stages, y: Array) -> Squares | None:
    """Those of stages with affine rows, or None unless their cost is a convex quadratic.

    The Hessian of a quadratic is the same everywhere, so that at y will do.
    """
    if not all(term.function.affine() or term.function.quadratic() for term in stages.terms):
        return None
    movable = stages.movable[:, :, None] & stages.movable[:, None]
    hessians = _hessians(stages, y) * movable
    try:
        if not stages.mission.integrates_cost:  # an integral reads the controls already
            hessians = _shared_with_step_before(stages, y, hessians) * movable
        factors = _factors(hessians)
    except np.linalg.LinAlgError:
        return None
    nodes, columns = np.nonzero(factors.any(axis=1))
    return Squares(nodes, factors[nodes, :, columns])


def _factors(hessians: Array) -> Array:
    """Cholesky's, which exist only for a convex cost. Their columns are the roots.

    The states come first among the unknowns, so the last roots read the controls alone.
    """
    diagonals = np.einsum("jii->ji", hessians)
    if not finite(hessians) or hessians[diagonals <= 0].any():
        raise np.linalg.LinAlgError
    scales = np.sqrt(diagonals)
    divisors = np.where(scales > 0, scales, 1.0)
    unitless = hessians / divisors[:, :, None] / divisors[:, None]
    factors = np.linalg.cholesky(unitless + _RIDGE * np.eye(hessians.shape[1]))
    matters = np.square(factors).sum(axis=1, keepdims=True) > _FLAT
    return scales[:, :, None] * factors * matters  # type: ignore[no-any-return]


def _shared_with_step_before(stages: Stages, y: Array, hessians: Array) -> Array:
    """The same cost along any flight, with half of each square of the states moved a node back.

    Along a flight δx[j+1] = Jᵀ·δy[j]. So a square that reads only the states of one node is also a
    square in the states and controls of the node before.

    That gives the controls squares of their own, which `PatternProgram.add_squares` can tighten.
    Without them, a relay that is half on would seem to hold its state with no ripple.
    """
    n = stages.n_states
    # Factorised in reverse order, so that the first n roots read only the states.
    controls_first = _factors(hessians[:, ::-1, ::-1])[:, ::-1, ::-1]
    of_states = controls_first[1:, :, :n]
    of_causes = stages.linearize(stages.evaluate(y)).J[:-1, :, :n] @ of_states[:, :n]
    shared = hessians.copy()
    shared[1:] -= of_states @ of_states.transpose(0, 2, 1) / 2
    shared[:-1] += of_causes @ of_causes.transpose(0, 2, 1) / 2
    return shared


def ripple_of(stages: Stages, y: Array, kicks: Array) -> float:
    """What the cost's bend adds, if each control in turn is off by half its kick at every step.

    The states move only by the kick just before. It is a guess at what the rules will cost.
    """
    n, flight = stages.n_states, stages.evaluate(y)
    effects = stages.linearize(flight).J[:-1, :, :n]
    ripple = 0.0
    for column, kick in enumerate(kicks.T, stages.u.start):
        move = np.zeros(y.shape)
        move[:-1, column] = kick / 2
        move[1:, :n] = effects[:, column] * move[:-1, column, None]
        either_way = stages.evaluate(y + move).cost + stages.evaluate(y - move).cost
        ripple += abs(either_way / 2 - flight.cost)
    return ripple if np.isfinite(ripple) else 0.0


def _hessians(stages: Stages, y: Array) -> Array:
    """Those of each node's cost. For a quadratic, long second differences are exact."""
    flight = stages.evaluate(y)
    if stages.route.path is Path.TRACED:
        return stages.linearize(flight, np.zeros(stages.live.shape)).H
    lengths = np.maximum(Face(stages, flight, None).sizes, np.abs(y).max(axis=0))
    moves = np.diag(lengths)
    here = stages.costs(flight)
    moved = [stages.costs(stages.evaluate(y + move)) for move in moves]
    hessians = np.zeros((*y.shape, len(lengths)))
    for i, k in combinations_with_replacement(range(len(lengths)), 2):
        both = stages.costs(stages.evaluate(y + moves[i] + moves[k]))
        terms = np.array([both, -moved[i], -moved[k], here])
        bend = terms.sum(axis=0)
        bend[np.abs(bend) <= _ROUNDINGS * stages.precision * np.abs(terms).sum(axis=0)] = 0.0
        hessians[:, i, k] = hessians[:, k, i] = bend / (lengths[i] * lengths[k])
    return hessians
