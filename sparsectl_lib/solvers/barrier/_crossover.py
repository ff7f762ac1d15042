"""From a point near the answer to one with exact zeros: Newton's method on a face.

Unknowns on a bound are held there, and the limits that bind are equations. If the face proves to be
the wrong one, `ParametricModel` changes it. So this is sequential quadratic programming, with an
active set that is nearly right from the start.
"""

import logging
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ...basics import Array, finite, times
from ...judge import accuracy
from ...program import Face, Stages, Trajectory
from ._pivots import ParametricModel
from ._proposal import Proposal
from ._quadratic import QuadraticModel

_STEPS, _PIVOTS, _SETBACKS = 12, 40, 4  # past these, the barrier is the quicker way
_PATIENT_STEPS = 4  # after these, or after a setback, a larger error is accepted:
_EASIER = 8.0  # this many times the aim, which the judge still passes
_DAMPING = 1e-3  # times the error: it lets a tie stay put, and an edge be followed to its end
_STIFFER = 30.0  # times that, after each setback, as in the Levenberg-Marquardt method
_SAME_FACE = 1e-5  # a larger breach may need other controls, so the multipliers must move too
_SMALL_DRIFT = 1e-3  # an error in the costates that is below this, and stops halving, is rounding
_ROUNDINGS = 100.0  # of the largest unknown: a breach within this many is none
_TOLERABLE = 1e3  # times that: a breach that is accepted once Newton's method stops shrinking it
_SHRINKING = 4.0  # the least factor by which a working Newton step shrinks a breach
_NEAR = 0.1  # of its size: after a step that moves no unknown further, the sizes still serve
_VERY_NEAR = 1e-5  # the same for the derivatives, once Newton's method is seen to converge
_BINDS = 1e-7  # of its size: a limit that is this nearly met is taken to bind

_log = logging.getLogger(__name__)


class _Errors(NamedTuple):
    """How far a point is from the conditions for a minimum, beside the face's sizes.

    Attributes
    ----------
    dual : the largest reduced cost that no bound holds back.
    drift : the sum of those on the later states, which is the error of the costates.
    breach : the largest, of the rows that bind or are broken.
    rounding : a breach within this is none.
    tolerable : are the breaches at least too small to matter?
    """

    dual: float
    drift: float
    breach: float
    rounding: float
    tolerable: bool


def crossover(stages: Stages, y: Array, multipliers: Array) -> Generator[Proposal, None, bool]:
    """The iterates after y, while they converge. Returns whether the last is settled.

    An iterate is settled if its reduced costs are within the aim, and its breach is rounding, or
    is tolerable and has stopped shrinking. A step that does not halve the distance from that is a
    setback. If y is settled already, it is the one iterate.
    """
    pivots, setbacks = _PIVOTS, 0
    nearest = last_breach = last_drift = np.inf
    face, factor, converging = None, None, False
    last_dual = breach_before = 0.0
    for k in range(_STEPS):
        trajectory = stages.evaluate(y)
        if not finite(trajectory.rows):
            return False
        if face is None:
            face = Face(stages, trajectory, multipliers)
        else:
            face = _next_face(face, trajectory, multipliers, converging=converging)
        model = ParametricModel(face, multipliers)
        errors = _errors(model, last_drift)
        _log.debug("cost %.9g error %.1e breach %.1e", trajectory.cost, errors.dual, errors.breach)

        aim = accuracy(stages) * (_EASIER if setbacks or k >= _PATIENT_STEPS else 1)
        stationary = errors.dual <= aim
        as_near_as_can_be = errors.tolerable and errors.breach > last_breach / _SHRINKING
        settled = stationary and (errors.breach <= errors.rounding or as_near_as_can_be)
        if k or settled:
            yield Proposal.at(stages, trajectory, multipliers)._replace(settled=settled)

        dual = 0.0 if stationary else errors.dual
        distance = max(dual, errors.breach * stages.horizon)  # the breaches of the steps add up
        if not distance < nearest / 2:
            setbacks += 1
        if settled or setbacks > _SETBACKS or not np.isfinite(distance):
            return settled
        nearest, last_drift = min(nearest, distance), errors.drift
        last_breach = errors.breach if stationary else np.inf

        # If only a small breach is left, it is mended with no regard for the cost.
        error = max(dual, errors.breach if errors.breach > _SAME_FACE else 0.0)
        damping = _DAMPING * _STIFFER**setbacks * min(error, 1.0) if error else None
        # The last factor shrinks a breach by about as much again. That may be all that is needed.
        will_do = stationary and errors.breach**2 <= errors.rounding * breach_before
        taken = model.solve(damping, pivots + 1, factor if will_do else None)
        pivots -= taken
        if pivots < 0:
            return False
        # Would the error be within the aim, if this step shrank it only as much as the last did?
        converging = not taken and dual**2 <= aim * last_dual
        factor, last_dual, breach_before = model.factor, dual, errors.breach
        y, multipliers = model.landed()
    return False


def _next_face(face: Face, trajectory: Trajectory, multipliers: Array, *, converging: bool) -> Face:
    """The one after a step. It keeps whatever so short a step has hardly changed.

    The last step is mostly tiny, and the Hessian then predicts the slopes. The rows are always
    evaluated, and the judge takes derivatives of its own.
    """
    stages, derivatives = face.stages, face.derivatives
    move = trajectory.y - face.trajectory.y
    length = np.abs(move / face.sizes).max()
    if not length <= _NEAR:
        return Face(stages, trajectory, multipliers)
    if converging and length <= _VERY_NEAR:
        gradient = derivatives.gradient + times(derivatives.H, move)
        return face.moved(trajectory, derivatives._replace(gradient=gradient))
    return face.moved(trajectory, stages.linearize(trajectory, multipliers))


def _errors(model: QuadraticModel, last_drift: float) -> _Errors:
    face, stages, y = model.face, model.stages, model.y
    errors = face.errors(y, model.reduced_costs, face.units)
    of_first_node, of_controls = errors[0].max(), errors[1:, stages.n_states :].max()
    drift = errors[1:, : stages.n_states].sum()  # each costate carries the errors of the later ones
    is_rounding = last_drift / 2 < drift < _SMALL_DRIFT
    dual = float(np.array([of_first_node, of_controls, 0.0 if is_rounding else drift]).max())

    breaches = np.where(model.binding, np.abs(model.rows), model.rows)
    breach = (breaches / face.row_sizes).max()
    rounding = _ROUNDINGS * stages.precision * np.abs(y / face.sizes).max()
    allowed = _TOLERABLE * rounding * face.row_sizes + stages.tolerances / 2
    tolerable = bool((breaches <= allowed).all())
    return _Errors(dual, drift, float(breach), float(rounding), tolerable)


def meets_rows(model: QuadraticModel) -> bool:
    """Are the breaches at its point too small to matter?"""
    return _errors(model, np.inf).tolerable


def trim(face: Face, multipliers: Array, damping: float | None) -> Proposal:
    """One Newton step from `face`. With no `damping`, it is the least that meets the rows."""
    model = ParametricModel(face, multipliers)
    model.solve(damping, _PIVOTS)
    return Proposal(*model.landed())


def estimate_multipliers(stages: Stages, y: Array) -> Array:
    """For a point that came without any: those that leave the least reduced costs, in squares."""
    trajectory, zero = stages.evaluate(y), np.zeros(stages.live.shape)
    if not finite(trajectory.rows):
        return zero
    face = Face(stages, trajectory, None)
    binding = stages.live & (
        ~stages.inequality | (np.abs(trajectory.rows) < _BINDS * face.row_sizes)
    )
    tight = face.tighten(y, zero, trajectory.rows, binding)
    # With no curvature but the damping, Newton's system is that of this least-squares problem.
    solve = face.solver(tight.J, 0 * tight.H, face.free(y), tight.binding, 1.0)
    if solve is None:
        return zero
    multipliers = np.nan_to_num(solve(-face.derivatives.gradient, zero)[1])
    return np.where(stages.inequality, np.maximum(multipliers, 0.0), multipliers)
