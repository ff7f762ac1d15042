"""The quadratic program of one step of the crossover, solved by changing faces.

It pivots at every kind of edge, as the parametric active-set method of Best (1996) does. A few
pivots mostly do. After them this method goes somewhat past the first edge, and changes all that it
has passed at once. That saves pivots on a fine grid, but it may go in circles, as it also may where
the model curves down. So the crossover allows only so many.
"""

import numpy as np

from ...basics import Array, Mask
from ...program import Face
from ._quadratic import Edges, Factor, Move, QuadraticModel

_SINGLE = 10  # pivots that stop at the first edge. A later one pivots at every edge that it passes:
_NEARLY = 0.3  # it goes to the end of the step, if the first edge lies beyond this share of it
_BEYOND = 3.0  # and otherwise this many times as far as the first edge


class ParametricModel(QuadraticModel):
    """Each of its steps aims both to meet the rows and to remove the reduced costs."""

    def __init__(self, face: Face, multipliers: Array) -> None:
        super().__init__(face, multipliers)
        self._last_pivot: list[Mask] = []  # what it changed, in the order of `Edges`

    def solve(self, damping: float | None, most: int, earlier: Factor | None = None) -> int:
        """Step and pivot until a whole step stays on its face. Returns how many did not.

        It gives up after `most` of those. With no `damping` the cost is ignored, and each step is
        the least that meets the rows.

        An `earlier` factor of the same face is tried first, which is the chord method. Its step is
        taken only if all of it stays on the face.
        """
        if earlier and self._is_on(earlier):
            move = self.move_by(earlier, optimise=damping is not None)
            if self.edges(move).first >= 1:
                self.factor = earlier
                self.take_whole(move)
                return 0
        for pivots in range(most):
            step = self._next_step(damping)
            if step is None:
                break
            move, edges = step
            if edges.first >= 1:
                self.take_whole(move)
                return pivots
            self._pivot(move, edges, single=pivots < _SINGLE)
        return most

    def _is_on(self, factor: Factor) -> bool:
        same_unknowns = np.array_equal(self.free, factor.free)
        return same_unknowns and np.array_equal(self.binding, factor.binding)

    def _next_step(self, damping: float | None) -> tuple[Move, Edges] | None:
        """There is none if Newton's system is singular, or if the model falls without end."""
        move = self.restoring_move() if damping is None else self.newton_move(damping)
        if move is None:
            return None
        edges = self.edges(move)
        if self._undoes_last_pivot(edges):  # then the model curves down along this edge
            move = move.far_backwards()
            edges = self.edges(move)
            if edges.first >= 1:
                return None
        return move, edges

    def _pivot(self, move: Move, edges: Edges, *, single: bool) -> None:
        length = first = edges.first
        if not single:
            length = 1.0 if first >= _NEARLY else _BEYOND * first
        passed = edges.within(length)
        self._last_pivot = passed if length < 1 else []
        self.take(move, length, passed)

    def _undoes_last_pivot(self, edges: Edges) -> bool:
        """Is an edge that it has just changed met again, at length zero?"""
        pairs = zip(edges, self._last_pivot, strict=False)
        return any((shares[changed] == 0).any() for shares, changed in pairs)
