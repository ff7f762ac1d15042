"""One solve, and what is wrong with its result."""

from functools import cached_property

import numpy as np

import sparsectl_lib as sc
from tests.families.frames import EPS, Frame
from tests.families.patterns import search

PROOFS = ("infeasible", "bounds", "rank_deficient")
PENALTY = 100  # no ordinary weight is this large
DUST = 1e-12  # of a row's terms, in a model whose numbers are all near 1
WILD = 1e4  # an optimum this large comes of a nearly singular model, and rounding decides it


class Case:
    """The library is given `posed`, or else `model`, in `frame`. The oracle is given `model`."""

    def __init__(self, model, frame=None, posed=None):
        self.model, self.posed, self.frame = model, posed or model, frame or Frame.own(model)
        self.program, self.rules = model.program(), model.rules
        self.fewest = bool(self.rules and self.rules.fewest)
        self.options = {"progress": False, "fast": bool(model.fast)}
        self.start = None  # the unknowns of a valid start, if `options` has one
        self.label = ""

    @cached_property
    def problem(self):
        return self.posed.pose(self.frame)

    @cached_property
    def optimum(self):
        return self.oracle(self.program)

    @cached_property
    def result(self):
        return self.solve()

    def oracle(self, program):
        return search(program, self.rules) if self.rules else program.solve()

    def solve(self):
        return (sc.minimize_l0 if self.fewest else sc.minimize_l1)(self.problem, **self.options)

    def faults(self):
        """A pair (kind, detail) for each."""
        try:
            result = self.result
        except ValueError as error:
            # Limits that plainly contradict each other may be refused.
            return [("error", repr(error))] if self.optimum else []
        found = {"false bound": self.false_bound(result)}
        if result.success:
            z = self.model.unknowns(result, self.frame)
            found["false success"] = self.broken(z) or self.miscounted(result, z) or self.dear(z)
            found["dearer than its start"] = self.dearer_than_start(z)
            found["dust"] = self.dust(z)
            found["no vertex"] = self.loose(z)
        elif self.solvable:
            kind = "false proof" if result.status in PROOFS else "unsolved"
            found[kind] = f"{result.status}, where {self.optimum.cost:.9g} is least"
        return [(kind, self.label + detail) for kind, detail in found.items() if detail]

    # What is allowed for

    @property
    def solvable(self):
        return self.optimum is not None and np.abs(self.optimum.z).max() < WILD

    @property
    def hurried(self):
        return "time_limit" in self.options

    @property
    def rounding(self):
        """How far the origins may move a row, in the model's units."""
        return EPS * np.abs(self.frame.origin).max() * self.program.growth

    def tolerance(self, z):
        """The manual's default `tol` for each row, with room for how it is rounded."""
        sizes = self.program.sizes(z)
        smallest = min(self.frame.states.min(), self.frame.controls.min(), self.frame.rows.min())
        ordinary = np.minimum(2e-9 / min(1, smallest), 2e-6 * sizes.max()) * self.program.growth
        return ordinary + DUST * sizes + 300 * self.rounding

    def leeway(self, share):
        """Of the least cost. A penalty that is paid does not hide the rest of the bill."""
        z, _, sensitivity = self.optimum
        program = self.program
        terms = (program.weights + np.abs(program.slope)) * np.abs(z)
        ordinary = 1e-2 + terms[program.weights < PENALTY].sum()
        slopes = sensitivity + program.weights.max() + np.abs(program.slope).sum()
        rounding = 1e-11 if self.options["fast"] else 1e-9  # differences keep fewer digits
        return share * ordinary + rounding * terms.sum() + (1e-13 + 100 * self.rounding) * slopes

    def kicks(self, z):
        return np.count_nonzero(z[: self.program.n]) if self.fewest else 0

    # Each of these describes a fault, or returns None.

    def broken(self, z):
        program, n = self.program, self.program.n
        beyond = np.maximum(program.lower - z, z - program.upper)
        beyond[n:] -= self.tolerance(z).max()
        if (beyond > 1e-14 * np.maximum(1, np.abs(z))).any():
            return f"unknown {beyond.argmax()} is beyond its bound by {beyond.max():.3g}"
        breaches = program.breaches(z)
        worst = (breaches / self.tolerance(z)).argmax()
        if not breaches[worst] <= self.tolerance(z)[worst]:
            return f"{program.names[worst]} is broken by {breaches[worst]:.3g}"
        if self.rules and not self.rules.kept_by(z[:n]):
            return f"a rule is broken by {z[:n].tolist()}"
        return None

    def miscounted(self, result, z):
        program, claimed = self.program, result.cost / self.frame.cost
        slopes = np.abs(program.slope)
        size = 1 + (program.weights + slopes) @ np.abs(z) + abs(program.constant)
        if abs(claimed - program.cost(z)) <= 1e-9 * size + 300 * self.rounding * (1 + slopes.sum()):
            return None
        return f"its cost is {program.cost(z):.12g}, and not {claimed:.12g}"

    def dear(self, z):
        if self.hurried or not self.solvable:
            return None
        return self.worse(z, self.optimum.z, 1e-6, gap=1e-5 if self.rules else 0)

    def dearer_than_start(self, z):
        return None if self.start is None else self.worse(z, self.start, 1e-8, gap=0)

    def worse(self, z, other, share, gap):
        if self.kicks(z) != self.kicks(other):
            more = self.kicks(z) > self.kicks(other)
            return f"{self.kicks(z)} kicks, where {self.kicks(other)} do" if more else None
        cost, least = self.program.cost(z), self.program.cost(other)
        if cost > least + self.leeway(share) + gap * max(abs(cost), abs(least)):
            return f"costs {cost:.12g}, where {least:.12g} does"
        return None

    def false_bound(self, result):
        if result.lower_bound is None or not self.solvable:
            return None
        if self.fewest:
            bound, least, leeway = result.lower_bound, self.kicks(self.optimum.z), 0
        else:
            bound, least = result.lower_bound / self.frame.cost, self.optimum.cost
            # The manual: a bound that agrees with the cost to nine digits is rounded to it.
            leeway = self.leeway(1e-8) + 1e-9 * abs(least) * (result.lower_bound == result.cost)
        return None if bound <= least + leeway else f"{bound:.12g} is above {least:.12g}"

    def dust(self, z):
        """An entry that may be zero, and whose removal would move no row and cost nothing."""
        program = self.program
        rounding = DUST * program.sizes(z) + EPS / 2 * program.reads @ np.abs(self.frame.origin)
        idle = (np.abs(program.rows * z) <= rounding[:, None]).all(axis=0)
        idle &= program.weights * np.abs(z) + program.slope * z >= -DUST
        idle &= (z != 0) & (program.lower <= 0) & (program.upper >= 0)
        if (
            np.abs(np.nan_to_num([z, program.lower, program.upper], posinf=0, neginf=0)).max()
            < DUST
        ):
            return None  # with no other number in sight, dust in the target is a tiny manoeuvre
        for i in np.flatnonzero(idle[: program.n]):
            without = np.where(np.arange(program.n) == i, 0, z[: program.n])
            if not self.rules or self.rules.kept_by(without):
                return f"control {i} is {z[i]:.3g}"
        return None

    def loose(self, z):
        """Controls that can move both ways together, and keep every limit that binds."""
        program, n = self.program, self.program.n
        if self.hurried or self.broken(z):
            return None
        near = 1e-7 + self.tolerance(z)
        free = np.minimum(z - program.lower, program.upper - z) > near.max()
        free[:n] &= np.abs(z[:n]) > (self.rules.least if self.rules else 0) + near.max()
        binding = program.rows[program.breaches(z) > -near]
        controls, starts = binding[:, :n][:, free[:n]], binding[:, n:][:, free[n:]]
        ways = controls.shape[1] + rank(starts) - rank(np.hstack([controls, starts]))
        return f"{controls.shape[1]} free controls can move in {ways} ways" if ways > 0 else None


def rank(matrix):
    return np.linalg.matrix_rank(matrix, tol=1e-12) if matrix.size else 0
