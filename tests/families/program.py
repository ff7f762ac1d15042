"""The one form in which the oracles see a problem: a linear program, solved by `linprog`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

STRICT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Optimum(NamedTuple):
    z: np.ndarray
    cost: float
    sensitivity: float  # the sum of the multipliers' sizes


@dataclass(frozen=True)
class Program:
    """The least weights·|z| + slope·z + constant, with floor ≤ rows @ z + offsets ≤ ceiling.

    z holds the controls, flat, and then the free entries of the first state.
    """

    shape: tuple  # of the controls
    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray
    slope: np.ndarray
    constant: float
    names: list  # of the rows
    rows: np.ndarray
    offsets: np.ndarray
    floor: np.ndarray
    ceiling: np.ndarray
    reads: np.ndarray  # how much of each state a row reads, which tells what an origin rounds off
    growth: float = 1.0  # the most by which the plant magnifies an error

    @property
    def n(self):
        """The number of controls."""
        return int(np.prod(self.shape))

    def cost(self, z):
        return self.weights @ np.abs(z) + self.slope @ z + self.constant

    def breaches(self, z):
        """By how much each row is broken. It is negative where there is room."""
        values = self.rows @ z + self.offsets
        return np.maximum(self.floor - values, values - self.ceiling)

    def sizes(self, z):
        """The size of the terms that add up to each row, and at least 1."""
        return np.maximum(1, np.abs(self.rows) @ np.abs(z) + np.abs(self.offsets))

    def solve(self):
        """The `Optimum`, or None if the limits cannot be met. z is a difference of two parts."""
        rows = np.hstack([self.rows, -self.rows])
        equal = self.floor == self.ceiling
        above, below = np.isfinite(self.ceiling) & ~equal, np.isfinite(self.floor) & ~equal
        ceiling, floor = self.ceiling - self.offsets, self.floor - self.offsets
        sides = np.column_stack([np.r_[self.lower, -self.upper], np.r_[self.upper, -self.lower]])
        for options in (STRICT, {}, {"presolve": True}):
            found = linprog(
                np.r_[self.weights + self.slope, self.weights - self.slope],
                A_ub=np.vstack([rows[above], -rows[below]]),
                b_ub=np.r_[ceiling[above], -floor[below]],
                A_eq=rows[equal],
                b_eq=ceiling[equal],
                bounds=np.maximum(sides, 0),
                options={"presolve": False, **options},
            )
            if found.status == 2:
                return None
            if found.success:
                z = np.clip(np.subtract(*found.x.reshape(2, -1)), self.lower, self.upper)
                multipliers = np.r_[found.eqlin.marginals, found.ineqlin.marginals]
                return Optimum(z, self.cost(z), np.abs(multipliers).sum())
        raise RuntimeError(f"the oracle failed: {found.message}")
