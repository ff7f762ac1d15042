"""The judge of `minimize_l1`: nothing that the solver proposes is taken on trust."""

from dataclasses import dataclass, replace

import numpy as np

from ..basics import Array, Mask, finite
from ..evaluation import FastPathError, repeatable
from ..program import Face, Rounding, Stages, Trajectory, rounding_of
from ..results import Certificate, Rank, Scale, Tol
from ._accuracy import acceptable
from ._breaches import breaches_and_scale, by_row, negligible
from ._certificate import certificate_of
from ._conditions import Conditions
from ._curvature import second_order
from ._dust import without_dust
from ._first_order import first_order

_BINDING = 10.0  # times its tolerance: a limit with more room than this can have no price
_ROUNDINGS = 10.0  # times its rounding: how far removing dust may move a limit

_RETESTS = 25  # each removes some fifteen digits of a wrong multiplier, so these do for any float
_AGREE = 0.5  # of the larger of two multipliers: the most by which they may differ
_SMALL = 1e-6, 1e-10  # so may they by these shares of their row's largest, and of a step's cost


@dataclass(frozen=True)
class Finding:
    """What the user's own functions make of a proposal.

    Attributes
    ----------
    face : the model along the flight, if that is finite.
    breaches, scale, tol : for each of the stages' limits, and last for `norm_bounds`.
    default_tol : what `tol` would be if the user had given none.
    conditions, certificate : if every limit is met. Then `met` is true.
    curvature, way_down : from the second-order test, if the first-order conditions hold.
    optimal : did it pass every test?
    """

    flight: Trajectory
    multipliers: Array
    face: Face | None
    breaches: Array
    scale: Scale
    tol: Array
    default_tol: Array
    conditions: Conditions | None = None
    certificate: Certificate | None = None
    curvature: float = np.inf
    way_down: Array | None = None
    optimal: bool = False

    @property
    def met(self) -> bool:
        return self.certificate is not None

    @property
    def within_tolerance(self) -> bool:
        return bool((self.breaches <= self.tol).all())

    @property
    def rank(self) -> Rank:
        merit = self.flight.cost if self.met else float(np.linalg.norm(self.breaches))
        return Rank(self.optimal, self.met, merit)


def judge(stages: Stages, y: Array, multipliers: Array, given: Tol) -> Finding:
    """Fly the controls of y without their dust, and test the limits and the conditions.

    `given` is the user's `tol`.
    """
    finding, noise = _measure(stages, y, multipliers, given)
    if noise is None or not finding.within_tolerance:
        return finding
    swept = _swept(stages, finding, noise)
    if swept is not None:
        clean, clean_noise = _measure(stages, swept, multipliers, given)
        if clean_noise is not None and clean.within_tolerance:
            finding, noise = clean, clean_noise
    return _test_conditions(stages, finding, noise)


def measured(stages: Stages, y: Array, given: Tol) -> Finding:
    """The flight of y just as it is, and its breaches. Nothing more is tested."""
    return _measure(stages, y, np.zeros(stages.live.shape), given)[0]


def _measure(
    stages: Stages, y: Array, multipliers: Array, given: Tol
) -> tuple[Finding, Rounding | None]:
    """The flight, how far it breaks each limit, and its rounding if it is finite."""
    flight = stages.own_flight(y)
    if not (finite(flight.rows) and np.isfinite(flight.cost)):
        count = len(stages.limits) + 1
        breaches = np.full(count, np.inf)
        scale = Scale(*np.zeros((4, count)))
        tol = scale.tolerance()
        return Finding(flight, multipliers, None, breaches, scale, tol, tol), None

    face = _confirmed_face(stages, flight, multipliers)
    noise = rounding_of(stages, flight.y, face.derivatives.J, face.chain)
    breaches, scale = breaches_and_scale(stages, flight, face.derivatives.J, noise)
    default_tol = scale.tolerance()
    tol = default_tol.copy()
    if isinstance(given, np.ndarray):  # one for each of the target's equations
        tol[: len(given)] = given
    elif given is not None:
        tol[:] = given
    return Finding(flight, multipliers, face, breaches, scale, tol, default_tol), noise


def _confirmed_face(stages: Stages, flight: Trajectory, multipliers: Array) -> Face:
    """The model along the flight. Raises `FastPathError` if a fast path proves wrong there."""
    routes = [term.function.route for term in stages.terms]
    face = Face(stages, flight, multipliers)
    if routes != [term.function.route for term in stages.terms] and multipliers.any():
        raise FastPathError  # the batches that the solver went by have just proved wrong
    for term, values, slopes in zip(
        stages.terms, flight.values, face.derivatives.slopes, strict=True
    ):
        term.function.confirm(*term.arguments(flight.y), values, slopes)
    return face


def _swept(stages: Stages, finding: Finding, noise: Rounding) -> Array | None:
    """The unknowns without their dust, or None if they have none.

    A breach may grow by rounding, or up to what is negligible, but never past its tolerance. The
    cost may grow by what negligible breaches are worth, at the prices of the limits.
    """
    slight = negligible(stages, finding.default_tol)
    as_now = stages.breaches(finding.flight.rows) + _ROUNDINGS * noise.rows
    allowed = np.minimum(np.maximum(as_now, slight), by_row(stages, finding.tol))
    prices = np.abs(finding.multipliers) * ~stages.linked
    return without_dust(stages, finding.flight, allowed, spare=float(np.vdot(prices, slight)))


def _test_conditions(stages: Stages, finding: Finding, noise: Rounding) -> Finding:
    """The conditions for a minimum, at a flight that meets its limits."""
    flight = finding.flight
    near = _BINDING * by_row(stages, np.maximum(finding.tol, finding.default_tol))
    binding = stages.live & (~stages.inequality | (flight.rows >= -near))
    nothing_cheaper = stages.mission.fuel_alone and flight.cost == 0
    proposed = np.zeros(binding.shape) if nothing_cheaper else finding.multipliers
    assert finding.face
    conditions, error = _first_order_retested(finding.face, proposed, binding, noise)
    face, certificate = conditions.face, certificate_of(conditions, error)
    finding = replace(finding, face=face, conditions=conditions, certificate=certificate)
    if not error <= acceptable(stages):
        return finding

    if not nothing_cheaper:
        curvature, way_down = second_order(conditions)
        finding = replace(finding, curvature=curvature, way_down=way_down)
        if way_down is not None or np.isnan(curvature):
            return finding

    # Both tests went by the slopes, so those of a fast path are checked by single calls.
    for term, slopes in zip(stages.terms, face.derivatives.slopes, strict=True):
        term.function.confirm_slopes(*term.arguments(flight.y), slopes, *stages.room(term))
    return replace(finding, optimal=True)


def _first_order_retested(
    face: Face, proposed: Array, binding: Mask, noise: Rounding
) -> tuple[Conditions, float]:
    """A pass counts only at multipliers that are near the proposed ones. Else it is made again.

    The test corrects the multipliers, but its Hessian and its rounding are those of the proposal.
    After a descent that has run away they may be so huge as to hide the whole slope of the cost.
    """
    stages = face.stages
    for _ in range(_RETESTS):
        conditions, error = first_order(face, proposed, binding, noise)
        if not error <= acceptable(stages) or _agree(face, proposed, conditions.multipliers):
            return conditions, error
        proposed = conditions.multipliers
        face = _confirmed_face(stages, face.trajectory, proposed)
    return conditions, np.inf


def _agree(face: Face, proposed: Array, found: Array) -> bool:
    """A cone's multiplier is left out, since `Conditions` adds that curvature by itself."""
    small = _SMALL[0] * np.abs(found).max(axis=0) + _SMALL[1] * face.step_cost / face.row_sizes
    near = np.abs(found - proposed) <= _AGREE * np.maximum(np.abs(found), np.abs(proposed)) + small
    near[:, [cone.row for cone in face.stages.cones]] = True
    return bool(near[face.stages.live].all())


def check_memory(stages: Stages, flight: Trajectory) -> None:
    """Raise `RemembersError` unless the functions give the flight's values again, out of order.

    A function that was traced has been compared with a pure one already.
    """
    for term, values in zip(stages.terms, flight.values, strict=False):
        if not term.function.compiled:
            repeatable.check_values(term.function, *term.arguments(flight.y), values)
