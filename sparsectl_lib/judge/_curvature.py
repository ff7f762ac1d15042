"""The second-order test: a maximum or a saddle meets the first-order conditions too.

At a minimum the Lagrangian does not curve down along any move that keeps the binding rows. An
unknown between its bounds is *free* to move either way. One that is *tied* lies on a bound with no
reduced cost to hold it there, and may move inward only. Any other stays where it is.
"""

import numpy as np

from ..basics import Array, Mask
from ..program import band
from ._accuracy import acceptable
from ._conditions import Conditions
from ._lanczos import least_curved

# Curvatures, as shares of the cost for a move as large as the flight:
_DOWNHILL = -1e-4  # one between this and zero may be the noise of differences
FLAT = 1e-7  # less is a tie

_TOUCHING = 1e-6  # of an unknown's size: one that is nearer to a bound is not free
_STIFF = 1e7  # of a binding row, in the test by Cholesky's method
_STIFFER = 1e9  # the same, where only `_DOWNHILL` must stand clear of the rounding
_TINY = 1e-4  # of the size at which a control would burn all the fuel: a smaller size is no guide


def second_order(conditions: Conditions) -> tuple[float, Array | None]:
    """The least curvature among the free moves, and a way down if one is found.

    The curvature is infinite if there is no such move, or if all are shown to curve up. It is NaN
    if the test could not be made.
    """
    if not conditions.H.any():
        return 0.0, None
    free, tied = _free_and_tied(conditions)
    if _curves_more(conditions, free | tied, FLAT, conditions.face.sizes, _STIFF):
        return np.inf, None
    curvature, move = _least_curved(conditions, free)
    if _is_downhill(conditions, curvature, move):
        return curvature, move
    if not tied.any() or _has_no_way_down(conditions, free | tied):
        return curvature, None
    return curvature, _way_down_off_bounds(conditions, free, tied)


def _free_and_tied(conditions: Conditions) -> tuple[Mask, Mask]:
    stages, face, y = conditions.stages, conditions.face, conditions.y
    clearance = np.minimum(y - stages.lower, stages.upper - y)
    free = face.free(y) & (clearance > _TOUCHING * face.sizes)
    units = np.where(conditions.weights > 0, conditions.weights, face.units)
    unheld = np.abs(conditions.reduced_costs) < acceptable(stages) * units
    return free, stages.movable & ~free & ~face.off(y) & unheld


def _way_down_off_bounds(conditions: Conditions, free: Mask, tied: Mask) -> Array | None:
    """Let the tied unknowns move too. Hold those that spoil the move, and try again.

    One spoils it by leaving its bounds, or by a price that is slight but outweighs the curvature.
    """
    stages, y = conditions.stages, conditions.y
    inward = np.where(y - stages.lower < stages.upper - y, 1.0, -1.0)
    slightly_held = inward * conditions.reduced_costs > conditions.rounding
    while tied.any():
        curvature, move = _least_curved(conditions, free | tied)
        if not _is_downhill(conditions, curvature, move):
            return None
        # A move and its opposite curve alike, so take the one that goes more inward.
        move *= np.sign(np.vdot(tied * inward, move / conditions.face.sizes)) or 1.0
        spoiling = tied & (move * inward < 0)
        if not spoiling.any() and _is_a_ripple(conditions, curvature, move):
            spoiling = tied & slightly_held
        if not spoiling.any():
            return move
        tied = tied & ~spoiling
    return None


def _is_a_ripple(conditions: Conditions, curvature: float, move: Array) -> bool:
    """Does the cost first rise along the move, and meet a bound before it has clearly fallen?

    That is so where a kick could come a step later for the same fuel, and costs a little more if
    it is shared between the two. At length t the cost has changed by slope·t + bend·t²/2. So the
    slope undoes the share 2·slope / (−bend·t) of the curvature.
    """
    slope = np.vdot(conditions.reduced_costs, move) - np.vdot(conditions.rounding, np.abs(move))
    if not slope > 0:
        return False
    length = conditions.stages.longest_step(conditions.y, move)
    undone = 2 * slope / (-conditions.bend(move) * length)
    return bool(curvature * (1 - undone) > _DOWNHILL)


def _is_downhill(conditions: Conditions, curvature: float, move: Array) -> bool:
    """A slight negative curvature may be noise, and mostly does not count.

    It does if it is more than a cancellation among its own terms, and if the reduced costs along
    the move have no terms at all, so that the curvature alone decides.
    """
    if curvature < _DOWNHILL:
        return True
    if not curvature < 0:
        return False
    bend = conditions.bend(move)
    terms = np.einsum("ja,jab,jb->", np.abs(move), np.abs(conditions.H), np.abs(move))
    return bool(bend < _DOWNHILL * terms and not (conditions.term_sizes * move).any())


def _has_no_way_down(conditions: Conditions, moving: Mask) -> bool:
    """A quick proof that `_is_downhill` would refuse every move of these unknowns."""
    if not conditions.term_sizes[moving & conditions.stages.decisions].all():
        return False
    return _curves_more(conditions, moving, _DOWNHILL / 2, _sizes(conditions), _STIFFER)


def _curves_more(
    conditions: Conditions, moving: Mask, least: float, sizes: Array, stiff: float
) -> bool:
    """A quick proof that every move which keeps the rows has more than the `least` curvature.

    JᵀWJ is zero along such a move. So it is enough that H + JᵀWJ, less that on its diagonal, has
    a Cholesky factor for some stiffness W.
    """
    face = conditions.face
    stiffness = conditions.binding * (stiff * face.step_cost) / face.row_sizes**2
    diagonal = np.where(moving, -least * face.step_cost / sizes**2, band.HELD)
    return band.cholesky(face.stages, conditions.J, conditions.H, stiffness)(diagonal) is not None


def _least_curved(conditions: Conditions, moving: Mask) -> tuple[float, Array]:
    """The least curvature among the moves of these unknowns that keep the rows, and its move.

    The search works on flat vectors, with each unknown divided by its size.
    """
    face, shape = conditions.face, moving.shape
    sizes = _sizes(conditions)
    # With this in place of H, Newton's system gives the nearest move that keeps the rows.
    metric = np.broadcast_to(np.diag(face.step_cost / sizes**2), conditions.H.shape)
    solve = face.solver(conditions.J, metric, moving, conditions.binding, 0.0)
    if not solve:
        return np.nan, np.zeros(shape)
    H = conditions.H * np.outer(sizes, sizes) / face.step_cost
    no_change = np.zeros(conditions.binding.shape)
    flat_sizes = np.tile(sizes, len(moving))
    pulls = face.step_cost / flat_sizes

    def product(vector: Array) -> Array:
        return (H @ vector.reshape(*shape, 1)).ravel()

    def project(vector: Array) -> Array:
        nearest, _ = solve((vector * pulls).reshape(shape), no_change)
        return nearest.ravel() / flat_sizes

    found = least_curved(product, project, moving.size)
    if not found:
        return np.inf, np.zeros(shape)
    curvatures, vector = found
    return float(curvatures[0]), vector.reshape(shape) / np.abs(vector).max() * sizes


def _sizes(conditions: Conditions) -> Array:
    """The face's, but a priced control that is tiny gets the size that would burn all the fuel."""
    face = conditions.face
    fuel = np.vdot(face.stages.price, conditions.y)
    prices = conditions.weights.sum(axis=0)
    burning = np.where(prices > 0, fuel / prices, 0.0)
    return np.where(face.sizes < _TINY * burning, burning, face.sizes)
