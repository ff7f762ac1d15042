"""Notebook 7's loop for P(u) = 0, with a line search on the exact penalty function."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...basics import Array, finite
from ...evaluation import EPS, Evaluator, Point
from ._program import Rows, Unknowns, Vertex, cheapest, equilibrate

_STEPS, _HALVINGS = 20, 8  # past these the minimum is no vertex, and curvature is needed
_SETTLED = 1e-12  # the share of the fuel that a step may still save, and of its terms that P may be
_NOISE = 1e4  # times P's rounding: steps that get no further than this have settled too
_ARMIJO = 1e-4


class Step(NamedTuple):
    """An iterate. The last has `multipliers` if the steps have settled."""

    point: Point
    multipliers: Array | None = None


def equation_steps(evaluator: Evaluator, point: Point) -> Iterator[Step]:
    """The iterates after `point`, and then once more the one at which they settle, if any."""
    controls, basis, before = evaluator.controls, None, np.inf
    for _ in range(_STEPS):
        u, A = point.u, evaluator.linearize(point).jacobian
        if not (finite(A) and point.size < np.inf):
            return
        sizes, none = equilibrate(np.abs(A), controls.weights), np.zeros(len(A))
        terms = np.abs(A) @ np.abs(u) + np.abs(point.miss)
        sides = controls.lower, controls.upper
        unknowns = Unknowns(u, *sides, 0 * u, controls.weights, np.ones(len(u), bool), sizes)
        vertex = cheapest(unknowns, Rows(A, point.miss, none > 0, EPS * terms, none), basis)
        if not isinstance(vertex, Vertex):
            return
        fuel, least = (controls.weights @ np.abs(v) for v in (u, vertex.values))
        spans = (np.abs(A) * sizes).max(axis=1) * (np.abs(u) / sizes).max()
        misses = np.nan_to_num(np.abs(point.miss) / (terms + spans))
        left = max(misses.max(), 1 - least / fuel if fuel else 0.0)
        following = _line_search(evaluator, point, vertex) if left > _SETTLED else None
        stuck = following is None or left > before / 2
        if left <= _SETTLED or (stuck and left <= _NOISE * evaluator.precision):
            yield Step(point, vertex.multipliers)
            return
        if following is None:
            return
        before = left
        point, basis = following, vertex.basis
        yield Step(point)


def _line_search(evaluator: Evaluator, point: Point, vertex: Vertex) -> Point | None:
    """Halve the step until the fuel, with each miss at twice its price, falls."""
    weights, penalty = evaluator.controls.weights, 2 * np.abs(vertex.multipliers)

    def merit(point: Point) -> float:
        return float(weights @ np.abs(point.u) + penalty @ np.abs(point.miss))

    before = merit(point)
    promised = before - weights @ np.abs(vertex.values)
    for share in 0.5 ** np.arange(_HALVINGS):
        u = vertex.values if share == 1 else point.u + share * (vertex.values - point.u)
        trial = evaluator.evaluate(u)
        if merit(trial) <= before - _ARMIJO * share * promised + _SETTLED * before:
            return trial
    return None
