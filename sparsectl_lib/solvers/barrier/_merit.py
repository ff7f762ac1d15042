"""What the barrier method minimises, and its iterates.

It is a primal-dual interior-point method on an augmented Lagrangian (Forsgren and Gill, 1998). Each
inequality gets a slack, so that every row is an equation r = rows + slacks = 0. A subproblem then
minimises the merit function

    cost − μ Σ log(gaps) + anchor·r + ½ Σ W r²,

where the gaps are the distances to the bounds and the cones, and the slacks. The penalty W absorbs
a loss of rank, and a linearisation that has no solution. Once a subproblem is solved, the anchor
moves to the multipliers and μ falls.
"""

from dataclasses import dataclass

import numpy as np

from ...basics import Array, irregular
from ...program import Trajectory
from . import _cones as cones
from ._interior import Gaps, Interior

_LEAST_COST = 1e-3  # of the size of the cost: a smaller cost is no measure of the duality gap
_JITTER = 0.1  # of a length's excess: it gives a direction to a thrust that has none


@dataclass(frozen=True)
class Subproblem:
    """The parameters of the merit, and what is remembered for choosing the next ones.

    Attributes
    ----------
    mu, anchor : as above.
    penalty : W is this, times the size of the cost and the weight of each row.
    duration_held : is a free duration still kept fixed?
    excess_price : on the excess of a length over its norm, where a cone's relaxation is not tight.
    breach : the size of r when the last subproblem was solved.
    stalls : for how many subproblems that has hardly shrunk.
    """

    mu: float
    anchor: Array
    penalty: float
    duration_held: bool
    excess_price: float
    breach: float = np.inf
    stalls: int = 0


@dataclass(frozen=True)
class BarrierIterate:
    """
    Attributes
    ----------
    multipliers, z : those of the rows, and those of the gaps.
    damping : the weight of a proximal term in Newton's matrix. It stands in for a trust region.
    """

    trajectory: Trajectory
    slacks: Array
    multipliers: Array
    z: Gaps
    damping: float
    subproblem: Subproblem


class Merit:
    """What stays fixed in a descent. `sizes` are the unknowns', and `weights` the rows'."""

    def __init__(self, interior: Interior, sizes: Array, weights: Array, cost_size: float) -> None:
        self.stages, self.interior = interior.stages, interior
        self.sizes, self.weights, self.cost_size = sizes, weights, cost_size
        self._pull = interior.one_sided() / sizes

    def value(self, iterate: BarrierIterate, trajectory: Trajectory, gaps: Gaps) -> float:
        """The merit of a trajectory and its gaps, in the iterate's subproblem."""
        subproblem = iterate.subproblem
        r = self.residuals(trajectory, gaps.scalars[self.interior.slacks])
        cost = trajectory.cost + np.vdot(self.linear_term(iterate), trajectory.y)
        of_rows = np.vdot(subproblem.anchor + self.W(subproblem) * r / 2, r)
        return float(cost - subproblem.mu * gaps.logarithm() + of_rows)

    def residuals(self, trajectory: Trajectory, slacks: Array) -> Array:
        """r, shaped as the rows."""
        if not len(slacks):
            return trajectory.rows
        r = trajectory.rows.copy()
        r.ravel()[self.interior.inequalities] += slacks
        return r

    def W(self, subproblem: Subproblem) -> Array:
        return subproblem.penalty * self.cost_size * self.weights

    def breach(self, iterate: BarrierIterate) -> float:
        """The weighted norm of r. It is about 1 for a trajectory that is far off."""
        r = self.residuals(iterate.trajectory, iterate.slacks)
        return float(np.sqrt(np.vdot(self.weights * r, r)))

    def duality_gap(self, iterate: BarrierIterate) -> float:
        """How far the barrier keeps the cost from its minimum: μ for each gap."""
        return iterate.subproblem.mu * self.interior.count

    def relative_gap(self, iterate: BarrierIterate) -> float:
        """The same, as a share of the cost."""
        least = _LEAST_COST * self.cost_size
        return self.duality_gap(iterate) / max(iterate.trajectory.gross_cost, least)

    def best_slacks(self, subproblem: Subproblem, trajectory: Trajectory) -> Array:
        """Those of least merit for these rows, so that an idle limit does not shorten a step.

        Each is the positive root of s² + (row + anchor/W)·s − μ/W, in a form that does not cancel.
        """
        at, mu = self.interior.inequalities, subproblem.mu
        W = subproblem.penalty * self.cost_size * self.weights.take(at)
        half = -(trajectory.rows.take(at) + subproblem.anchor.take(at) / W) / 2
        root = np.sqrt(half * half + mu / W)
        return np.where(half > 0, half + root, mu / W / (root - half))

    def linear_term(self, iterate: BarrierIterate) -> Array:
        """The slopes of two more terms of the merit, which are linear in y.

        The barrier would push a parameter with one bound away without end, wherever the cost is
        flat. A slope of μ/size balances it at one size from the bound (Wächter and Biegler, 2006).

        The excess of the lengths may have a price. Length − ‖u‖ is concave, so for each iteration
        its tangent stands in for it.
        """
        stages, subproblem = self.stages, iterate.subproblem
        prices = subproblem.mu * self._pull
        if subproblem.excess_price:
            cone = self.interior.cones[-1]  # that of the column `norm`
            v = cone.points(iterate.trajectory.y)
            way = v + _JITTER * cones.excess(v)[:, None] * irregular(v.size).reshape(v.shape)
            way[:, 0] = np.linalg.norm(way[:, 1:], axis=1)
            unit = self.cost_size / stages.horizon / self.sizes[stages.norm]
            slopes = subproblem.excess_price * unit * cones.flip(way) / way[:, :1]
            prices[cone.steps] += cone.gradient(slopes)
        return prices
