"""The on-off rules as the manual states them, and a search of all the patterns that keep them."""

import itertools
from dataclasses import dataclass, replace
from functools import cache

import numpy as np


@dataclass(frozen=True)
class Rules:
    lengths: np.ndarray  # of the steps
    min_thrust: np.ndarray | None = None  # (steps, controls)
    min_burn: float | None = None
    min_coast: float | None = None
    max_kicks: int | None = None
    max_burns: int | None = None
    fewest: bool = False  # whether the kicks count before the cost, as in `minimize_l0`

    @property
    def least(self):
        return 0.0 if self.min_thrust is None else self.min_thrust.ravel()

    def allow(self, patterns):
        """Which of the flat patterns of signs keep the rules that speak only of signs."""
        signs = patterns.reshape(len(patterns), len(self.lengths), -1)
        before = np.zeros_like(signs[:, 0])
        broken = np.zeros(before.shape, bool)
        spell, burns = np.zeros((2, *before.shape))
        burn, coast = (1 - 1e-9) * (self.min_burn or 0), (1 - 1e-9) * (self.min_coast or 0)
        for now, length in zip(signs.swapaxes(0, 1), self.lengths, strict=True):
            changes = now != before
            begins, pause = changes & (now != 0), np.where(before == 0, spell, 0)
            broken |= changes & (before != 0) & (spell < burn)
            broken |= begins & (burns > 0) & (pause < coast)
            burns += begins
            spell, before = np.where(changes, 0, spell) + length, now
        broken |= (before != 0) & (spell < burn)
        allowed = ~broken.any(axis=1)
        if self.max_burns is not None:
            allowed &= burns.sum(axis=1) <= self.max_burns
        if self.max_kicks is not None:
            allowed &= np.count_nonzero(patterns, axis=1) <= self.max_kicks
        return allowed

    def kept_by(self, u):
        strong = (u == 0) | (np.abs(u) >= (1 - 1e-12) * self.least)
        return strong.all() and self.allow(np.sign(u)[None])[0]

    def sides(self, program, patterns):
        """For each pattern, the bounds on the controls."""
        lower = np.where(patterns < 0, -np.inf, patterns * self.least)
        upper = np.where(patterns > 0, np.inf, patterns * self.least)
        n = program.n
        return np.maximum(lower, program.lower[:n]), np.minimum(upper, program.upper[:n])

    def narrowed(self, program, patterns):
        """The program with the narrowest bounds that hold all the patterns."""
        lower, upper = self.sides(program, patterns)
        return replace(
            program,
            lower=np.r_[lower.min(axis=0), program.lower[program.n :]],
            upper=np.r_[upper.max(axis=0), program.upper[program.n :]],
        )


@cache
def all_patterns(n):
    return np.array(list(itertools.product([0, 1, -1], repeat=n)))


def search(program, rules):
    """The `Optimum` over all patterns, or None. The oracle's rounding is set to zero in it."""
    patterns = all_patterns(program.n)
    lower, upper = rules.sides(program, patterns)
    patterns = patterns[(lower <= upper).all(axis=1) & rules.allow(patterns)]
    best = cheapest(program, rules, patterns, None)
    while rules.fewest and best:
        kicks = np.count_nonzero(best.z[: program.n])
        fewer = cheapest(program, rules, patterns[np.count_nonzero(patterns, axis=1) < kicks], None)
        if fewer is None:
            break
        best = fewer
    return best


def cheapest(program, rules, patterns, best):
    """One program bounds a whole set of patterns, which is split until that settles it."""
    found = rules.narrowed(program, patterns).solve() if len(patterns) else None
    if found is None or (best and found.cost >= best.cost):
        return best
    found.z[np.abs(found.z) < 1e-12] = 0
    u = found.z[: program.n]
    lower, upper = rules.sides(program, patterns)
    outside = np.maximum(0, np.maximum(lower - u, u - upper))
    nearest = outside.sum(axis=1).argmin()
    if not outside[nearest].any():
        return found
    entry = outside[nearest].argmax()
    for sign in sorted([-1, 0, 1], key=lambda sign: sign != patterns[nearest, entry]):
        best = cheapest(program, rules, patterns[patterns[:, entry] == sign], best)
    return best
