"""The quadratic program of one step of the crossover, solved by changing faces.

It pivots at every kind of edge, as the parametric active-set method of Best (1996) does. A few
pivots mostly do. After them this method goes somewhat past the first edge, and changes all that it
has passed at once. That saves pivots on a fine grid, but it may go in circles, as it also may where
the model curves down. So the crossover allows only so many.
"""

import numpy as np

from ...basics import Array, Mask
from ...program import Face
from ._quadratic import Edges, Factor, QuadraticModel

_SINGLE = 10  # pivots that stop at the first edge. After those:
_NEARLY = 0.3  # a step that stays on its face for this share is taken whole
_BEYOND = 3.0  # times the way to the first edge: any other passes all those within it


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
            if self._advance(damping, single=pivots < _SINGLE):
                return pivots
        return most

    def _is_on(self, factor: Factor) -> bool:
        same_unknowns = np.array_equal(self.free, factor.free)
        return same_unknowns and np.array_equal(self.binding, factor.binding)

    def _advance(self, damping: float | None, *, single: bool) -> bool:
        """One step, and any change of face on its way. Says whether it was whole and made none."""
        move = self.restoring_move() if damping is None else self.newton_move(damping)
        if move is None:
            return False
        edges = self.edges(move)
        if self._undoes_last_pivot(edges):  # then the model curves down along this edge
            move = move.reversed()
            edges = self.edges(move)
            if edges.first >= 1:
                return False

        first = edges.first
        if first >= 1:
            self.take_whole(move)
            return True
        length = first
        if not single:
            length = 1.0 if first >= _NEARLY else _BEYOND * first
        passed = edges.within(length)
        self._last_pivot = passed if length < 1 else []
        self.take(move, length, passed)
        return False

    def _undoes_last_pivot(self, edges: Edges) -> bool:
        pairs = zip(edges, self._last_pivot, strict=False)
        return any((shares[changed] == 0).any() for shares, changed in pairs)
