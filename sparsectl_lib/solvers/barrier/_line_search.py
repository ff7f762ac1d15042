"""How much of Newton's step to take, and how hard to damp the next."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...basics import times
from ...program import Trajectory
from . import _cones as cones
from ._heuristics import Heuristics
from ._interior import TO_BOUNDARY, Gaps
from ._merit import BarrierIterate, Merit
from ._newton import LEAST_DAMPING, ROUNDINGS, Step, System

_BACKTRACKS, _SHORTER = 12, 0.4  # how many lengths are tried, and the ratio of one to the last
_ARMIJO = 0.1  # of what the quadratic model promises: the least that the merit must fall
_CORRECTIONS = 3  # of the second order, at each length

_RELAXING, _NO_DAMPING = 3.0, 1e-12  # after a full step the damping falls this many times, to this
_SHORT, _STIFFENING = 0.3, 3.0  # after less than this share of one, it rises this many times
_FAILED, _DAMPING_AFTER_FAILURE = 30.0, 1e-3  # after none it rises so much, and at least to this


def line_search(
    merit: Merit, iterate: BarrierIterate, system: System, step: Step, heuristics: Heuristics
) -> BarrierIterate:
    """Backtrack until the merit falls enough. If it never does, stay, and damp harder."""
    before = merit.value(iterate, iterate.trajectory, system.gaps)
    before += ROUNDINGS * merit.stages.precision * (merit.cost_size + abs(before))
    corrections = _CORRECTIONS if heuristics.second_order else 0
    for alpha in step.longest * _SHORTER ** np.arange(_BACKTRACKS):
        demanded = _ARMIJO * alpha * step.decrease * (1 - alpha / 2)
        trials = _trials(merit, iterate, system, step, alpha)
        for trajectory, gaps in islice(trials, 1 + corrections):
            if before - merit.value(iterate, trajectory, gaps) > demanded:
                return BarrierIterate(
                    trajectory,
                    gaps.scalars[merit.interior.slacks],
                    iterate.multipliers + alpha * (step.multipliers - iterate.multipliers),
                    _next_z(iterate, system, step, gaps),
                    _next_damping(iterate.damping, alpha, step.longest),
                    iterate.subproblem,
                )
    return replace(iterate, damping=max(_FAILED * iterate.damping, _DAMPING_AFTER_FAILURE))


def _trials(
    merit: Merit, iterate: BarrierIterate, system: System, step: Step, alpha: float
) -> Iterator[tuple[Trajectory, Gaps]]:
    """The trajectory and the gaps at this length, and then their second-order corrections.

    The rows are curved, so a good step may raise the penalty: the Maratos effect. A correction
    moves back by the error of their linear model. They go on while that error's square halves.
    """
    interior = merit.interior
    y = interior.moved(iterate.trajectory.y, alpha * step.dy)
    least_slacks = (iterate.slacks + alpha * step.d_gaps.scalars[interior.slacks]) / 2
    last_size = np.inf
    while True:
        trajectory = merit.stages.evaluate(y)
        slacks = least_slacks
        if len(slacks):
            slacks = np.maximum(merit.best_slacks(iterate.subproblem, trajectory), slacks)
        gaps = interior.gaps(y, slacks)
        yield trajectory, gaps

        error = trajectory.rows - iterate.trajectory.rows - alpha * step.d_rows
        size = float(np.vdot(merit.weights * error, error))
        if not size < last_size / 2:
            return
        last_size = size
        back, _ = system.solve(np.zeros(y.shape), -error)
        share = gaps.longest(interior.changes(back, 0 * slacks))
        y = interior.moved(y, share * back)


def _next_z(iterate: BarrierIterate, system: System, step: Step, gaps: Gaps) -> Gaps:
    """The multipliers of the gaps. Each goes as far as it can, whatever the others do."""
    z, mu = iterate.z, iterate.subproblem.mu
    scalars = z.scalars + np.maximum(step.dz, -TO_BOUNDARY * z.scalars)
    of_cones = []
    for k, w in enumerate(z.cones):
        v, dv = system.gaps.cones[k], step.d_gaps.cones[k]
        dw = mu * cones.inverse(v) - w - times(system.scalings[k], dv)  # as dz is, for a scalar
        dw /= np.maximum(1, cones.overshoot(w, dw) / TO_BOUNDARY)[:, None]
        moved = w + dw
        length = np.linalg.norm(moved[:, 1:], axis=1) * cones.shortening(w, dw)
        # On the central path a multiplier points against its thrust, so it is turned that way.
        thrust = gaps.cones[k][:, 1:]
        moved[:, 1:] = -thrust * (length / (np.linalg.norm(thrust, axis=1) + 1e-300))[:, None]
        of_cones.append(moved)
    return Gaps(scalars, of_cones)


def _next_damping(damping: float, alpha: float, longest: float) -> float:
    if alpha == longest:
        return max(damping / _RELAXING, _NO_DAMPING)
    damping = max(damping, LEAST_DAMPING)
    return damping if alpha > _SHORT * longest else _STIFFENING * damping
