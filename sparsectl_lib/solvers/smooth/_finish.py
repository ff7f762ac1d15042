"""What is done with the end of a descent: it is judged, and bettered if the judge asks for that."""

from collections.abc import Iterator

import numpy as np

from ...basics import EPS, Array, Mask, finite
from ...judge import FLAT, Finding, Stop
from ...program import Face, Stages, Trajectory
from ..barrier import Proposal, estimate_multipliers, trim, walk_down
from ..linear import Vertex, highs, least_cost_step, tie_step
from ._ledger import Ledger
from ._refining import refine
from ._saddles import leave_saddle

SIMPLEX_STEPS = 5000  # steps, each with a limit: the simplex method's time grows with their square
_TRIMS = 3  # Newton steps that make the user's own flight follow the plan
_TRIM_DAMPING = 1e-6  # of those steps: it lets a tie stay put
_POLISHES = 5  # of the paper's steps that save nothing. If they end on a vertex, they end soon
_NEARLY_HELD = 0.05  # of a control's largest value: its distance from a bound
_ROUNDINGS = 30.0  # times the rounding of a flight: a smaller breach is put down to that

_CHEAPER = 1e-9  # of the cost: a smaller saving is none

_NEARLY_FLAT = 100 * FLAT  # a curvature: Lanczos' method may overstate that of a tie by this much
_AS_CHEAP = 1e-7  # of the cost: what a vertex may cost more than the tie that it breaks
_PRICED = 1e-9  # of a step's cost: a limit whose whole size is worth less has no price


def finish(ledger: Ledger, end: Proposal | None) -> None:
    """Enter in the ledger the best that comes of this end, if it meets the rows or nearly does.

    | The judge finds | Then |
    |---|---|
    | A way down | Descend along it, and judge again |
    | A minimum among others that cost the same, or a nearly flat valley | Move to a vertex |
    | The limits met, but no minimum | Polish it |
    | A miss that is only rounding | End the solve |
    """
    finding = _judge_bettered(ledger, end)
    if finding and finding.met and not finding.optimal:
        polish(ledger, finding.flight.y)


def _judge_bettered(ledger: Ledger, end: Proposal | None) -> Finding | None:
    """All of `finish` but the polish, so it may halt the solve.

    There is no finding for a useless end, or after a halt.
    """
    if end is None or not end.usable:
        return None
    finding = _judge_trimmed(ledger, end)
    while finding.way_down is not None:  # a saddle, or a maximum
        lower = leave_saddle(ledger, finding)
        if lower is None:
            break
        found = _judge_trimmed(ledger, lower)
        saves = lower.cost < finding.flight.cost - _CHEAPER * finding.flight.gross_cost
        if not (saves or found.optimal):
            break
        end, finding = lower, found
    if ledger.halted:
        return None

    if _is_tie(finding, end):
        finding = _break_tie(ledger, finding)
    if end.settled and not finding.met and _misses_by_rounding(finding):
        ledger.halted = Stop.ROUNDING  # no other start would do better
    return finding


def _judge_trimmed(ledger: Ledger, proposal: Proposal) -> Finding:
    """Judge it, and correct it while the flight strays from it, as an unstable plant's does."""
    stages, n = ledger.stages, ledger.stages.n_states
    settled = proposal.settled
    if not settled:  # then it does not quite meet the rows yet
        for _ in range(2 * _TRIMS):
            trajectory = stages.evaluate(proposal.y)
            if finite(trajectory.rows):
                face = Face(stages, trajectory, proposal.multipliers)
                proposal = trim(face, proposal.multipliers, damping=None)

    best = finding = ledger.judge(proposal)
    for _ in range(_TRIMS):
        if finding.face is None or finding.optimal or finding.way_down is not None:
            break
        # The states as flown, and the controls as proposed: those still lie exactly on the face.
        y = np.hstack([finding.flight.y[:, :n], proposal.y[:, n:]])
        damping = _TRIM_DAMPING if finding.met else None
        proposal = trim(finding.face.beside(y), proposal.multipliers, damping)
        finding = ledger.judge(proposal)
        if finding.rank.beats(best.rank):
            best = finding
    return refine(ledger, best) if settled and best.met else best


def _misses_by_rounding(finding: Finding) -> bool:
    if finding.face is None:
        return False
    floors = _ROUNDINGS * finding.scale.noise * finding.face.stages.precision / EPS
    return bool((finding.breaches <= np.maximum(finding.tol, floors)).all())


def _is_tie(finding: Finding, end: Proposal) -> bool:
    """Does it lie among other controls that cost the same, or in a valley that is nearly flat?"""
    if finding.optimal:
        return finding.curvature < _NEARLY_FLAT and not _is_vertex(finding)
    # The crossover cannot settle in a tie, where Newton's system is singular.
    return finding.met and finding.way_down is None and not end.settled


def _is_vertex(finding: Finding) -> bool:
    """Are no more magnitudes free than there are priced limits to fix them?"""
    assert finding.face
    face, stages, y = finding.face, finding.face.stages, finding.flight.y
    free = face.free(stages.snapped(y)) & (y != 0)
    for cone in stages.cones:  # a thrust counts either by its length or by its controls
        free[:, cone.columns if stages.group else cone.length] = False
    priced = np.abs(finding.multipliers) * face.row_sizes > _PRICED * face.step_cost
    free_magnitudes = free[:-1, stages.n_states :].sum()
    priced_limits = (stages.live & ~stages.linked & priced).sum()
    return bool(free_magnitudes <= priced_limits)


def _break_tie(ledger: Ledger, tied: Finding) -> Finding:
    """Take the paper's step among what is free, and keep that vertex if it is truly as good."""
    assert tied.face
    stages, flight = ledger.stages, tied.flight
    on_face = flight._replace(y=stages.snapped(flight.y))
    y = _vertex_among(stages, on_face, tied.face.free(on_face.y))
    if y is None:
        return tied
    multipliers = tied.multipliers if tied.optimal else estimate_multipliers(stages, y)
    end = ledger.cross_over(y, multipliers)
    if end is None or not end.settled:
        return tied
    found = _judge_trimmed(ledger, end)
    dearer = tied.optimal and found.flight.cost > flight.cost + _AS_CHEAP * flight.gross_cost
    if not found.optimal or dearer:
        return tied
    ledger.best = found  # the ranking does not know that a vertex is worth more than a tie
    return found


def _vertex_among(stages: Stages, trajectory: Trajectory, free: Mask) -> Array | None:
    """Where the paper's step leads, if only what is `free` moves and no thrust turns."""
    vertex = tie_step(stages, trajectory, free)
    if not isinstance(vertex, Vertex):
        return None
    return stages.snapped(stages.with_control(vertex.values, stages.control(vertex.values)))


def polish(ledger: Ledger, y: Array) -> None:
    """Go down a flat valley from y, by methods that are quicker there than the barrier.

    The paper's steps are the quickest, if the valley ends in a vertex and no thrust has to turn.
    Otherwise the active-set method walks down it, from a face with few free unknowns.
    """
    stages = ledger.stages
    if not ledger.heuristics.polish or ledger.halted or stages.horizon > SIMPLEX_STEPS:
        return
    if not stages.cones:
        _step_while_cheaper(ledger, stages.flight(y))
        # With no fuel there are no burns to move, and the barrier tends to find a cheaper minimum.
        if ledger.stop or not stages.price.any():
            return
    start = _face_near(stages, y)
    if start is not None:
        walk = walk_down(stages, start, estimate_multipliers(stages, start))
        _judge_bettered(ledger, ledger.follow(walk))


def _face_near(stages: Stages, y: Array) -> Array | None:
    """The barrier leaves every unknown free, and the walk would need a pivot to hold each one.

    So the paper's step chooses how long each thrust is. With no thrusts that step has been tried
    and has failed, so the controls that are nearly on a bound are put there.
    """
    y = stages.with_control(y, stages.control(y))
    if stages.cones:
        return _vertex_among(stages, stages.evaluate(y), stages.movable)
    reach = _NEARLY_HELD * np.abs(y).max(axis=0)
    reach[: stages.n_states] = 0.0
    return stages.snapped(y, reach)


def _step_while_cheaper(ledger: Ledger, flight: Trajectory) -> None:
    """Take the paper's steps from a flight while they save fuel, or until the judge passes one.

    In a flat valley on a fine grid each moves a kick by a node or two, which would take the
    barrier tens of iterations.
    """
    stages = ledger.stages
    least, idle = flight.cost, 0
    for proposal in papers_steps(ledger, least_cost_step(stages, flight, deadline=ledger.deadline)):
        if proposal.cost < least - _CHEAPER * flight.gross_cost:
            least = proposal.cost
            continue
        idle += 1
        if ledger.judge(proposal).optimal or idle == _POLISHES:
            return


def papers_steps(ledger: Ledger, first: Vertex | highs.Outcome) -> Iterator[Proposal]:
    """The flight from the first step's vertex, and so on while there is a next one."""
    stages, vertex = ledger.stages, first
    while isinstance(vertex, Vertex):
        flight = stages.flight(vertex.values)
        proposal = Proposal.at(stages, flight, vertex.multipliers)._replace(settled=True)
        if not ledger.follow([proposal]):
            return
        yield proposal
        vertex = least_cost_step(stages, flight, vertex.basis, ledger.deadline)
