"""Equations with a planted minimum.

P(u) = f(Bu) − f(b), where f(y) = y + ripple·sin y increases. So the solutions are those of Bu = b,
and the only local minimum is that of a linear program.
"""

from dataclasses import dataclass

import numpy as np

import sparsectl_lib as sc
from tests.families.draws import Dice
from tests.families.patterns import Rules
from tests.families.program import Program


@dataclass(frozen=True)
class Planted:
    B: np.ndarray
    b: np.ndarray
    ripple: float
    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray
    with_jacobian: bool
    rules: Rules | None
    fast: bool = True

    @property
    def furthest_origin(self):
        """An origin cancels inside P, where no solver sees it, so it must leave `tol` in reach."""
        return 1e5 if self.with_jacobian else 1e2

    def unknowns(self, result, frame):
        return result.u / frame.controls

    def program(self):
        m, n = self.B.shape
        return Program(
            shape=(n,),
            lower=self.lower,
            upper=self.upper,
            weights=self.weights,
            slope=np.zeros(n),
            constant=0.0,
            names=[f"equation {i}" for i in range(m)],
            rows=self.B,
            offsets=-self.b,
            floor=np.zeros(m),
            ceiling=np.zeros(m),
            reads=np.eye(m),
            growth=1 / (1 - self.ripple),
        )

    def pose(self, frame):
        B, ripple = self.B / frame.controls, self.ripple

        def f(y):
            return frame.shown(y + ripple * np.sin(y) if ripple else y)

        def jacobian(u):
            return B * (frame.states * (1 + ripple * np.cos(B @ u)))[:, None]

        goal = f(self.b)
        return sc.Equation(
            lambda u: f(B @ u) - goal,
            B.shape[1],
            jacobian if self.with_jacobian else None,
            bounds=(self.lower * frame.controls, self.upper * frame.controls),
            weights=self.weights * frame.cost / frame.controls,
        )


def equations(rng):
    dice = Dice(rng)
    fewest = dice.chance(0.1)
    m = rng.integers(2, 5) if fewest else rng.integers(1, 13)
    n = rng.integers(m + 1, 8) if fewest else rng.integers(m + 1, 4 * m + 2)
    B, z = dice.rows(m, n), np.zeros(n)
    kicks = rng.integers(1, m + 1)
    z[rng.choice(n, kicks, replace=False)] = rng.choice([-1, 1], kicks) * dice.sizes(kicks)

    absent = 0 if fewest else rng.choice([0, 0.5, 1, 1])
    lower = np.minimum(z, 0) - dice.margins(n, absent=absent)
    upper = np.maximum(z, 0) + dice.margins(n, absent=absent)
    if dice.chance(0.15):
        lower = np.where(z > 0, z / 2, lower)
    weights = dice.sizes(n) if dice.chance(0.5) else np.ones(n)
    if dice.chance(0.1):
        weights *= np.where(dice.chance(0.3, n), 10.0 ** rng.integers(3, 10), 1)
    ripple = 0.0 if fewest else rng.choice([0, 0.3, 0.3, 0.6])
    rules = Rules(np.ones(1), fewest=True) if fewest else None
    return Planted(B, B @ z, ripple, lower, upper, weights, dice.chance(0.5), rules)
