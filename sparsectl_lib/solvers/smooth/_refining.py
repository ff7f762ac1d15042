"""Minimise over the unknowns that hardly matter, such as a control with only a faint regulariser.

The crossover measures a reduced cost against the whole cost, and its damping holds such an unknown
still. The judge measures it against the terms that add up to it, and so may refuse a point that has
settled. Then Newton's method goes on in the judge's units, with as little damping as lowers the
cost. That is the method of Levenberg and Marquardt.
"""

import numpy as np

from ...basics import Array
from ...judge import Finding
from ..barrier import trim
from ._ledger import Ledger

_STEPS = 60
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-24, 1e3
_FACTOR = 10.0  # by which the damping falls after a step that is kept, and rises after any other


def refine(ledger: Ledger, finding: Finding) -> Finding:
    """Step from a flight that meets its limits, until the judge passes one or finds a way down."""
    damping = _FIRST_DAMPING
    for _ in range(_STEPS):
        is_decided = finding.optimal or finding.way_down is not None
        if is_decided or ledger.stop or not _LEAST_DAMPING < damping < _MOST_DAMPING:
            break
        trial = _after_step(ledger, finding, damping)
        if trial and (trial.optimal or _is_no_dearer(trial, finding)):
            finding, damping = trial, damping / _FACTOR
        else:
            damping *= _FACTOR
    return finding


def _after_step(ledger: Ledger, finding: Finding, damping: float) -> Finding | None:
    """A long step may break the limits. Then the crossover meets them again, if it can."""
    assert finding.face and finding.conditions
    face, terms = finding.face, finding.conditions.term_sizes
    units = np.where(terms > 0, np.minimum(terms, face.units), face.units)
    stepped = trim(face.with_units(units), finding.multipliers, damping)
    trial = ledger.judge(stepped)
    if trial.met:
        return trial
    end = ledger.cross_over(stepped.y, stepped.multipliers)
    return ledger.judge(end) if end and end.settled else None


def _is_no_dearer(trial: Finding, finding: Finding) -> bool:
    """The saving may be less than the last small breaches are worth, so those are counted in."""
    assert finding.conditions
    rise = _lagrangian(trial, finding.multipliers) - _lagrangian(finding, finding.multipliers)
    return trial.met and rise <= finding.conditions.cost_rounding


def _lagrangian(finding: Finding, multipliers: Array) -> float:
    return finding.flight.cost + float(np.vdot(multipliers, finding.flight.rows))
