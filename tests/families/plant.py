"""A linear plant with every keyword: posed for the library, and transcribed for the oracle."""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

import sparsectl_lib as sc
from tests.families.patterns import Rules
from tests.families.program import Program

# The fields that have a row for each step.
TABLES = ["lengths", "drift", "lower", "upper", "weights", "state_lower", "state_upper"]
TABLES += ["rate_lower", "rate_upper", "ceilings", "levels"]


@dataclass(frozen=True)
class Plant:
    """A x + B u + drift[j] is the next state, or the state's rate if there is a `method`.

    A limit that is absent is infinite, or has no rows.
    """

    A: np.ndarray
    B: np.ndarray
    drift: np.ndarray
    lengths: np.ndarray
    method: str | None
    substeps: int
    x0: np.ndarray  # NaN where it is free
    start_lower: np.ndarray = None
    start_upper: np.ndarray = None
    lower: np.ndarray = None
    upper: np.ndarray = None
    weights: np.ndarray = None
    state_lower: np.ndarray = None
    state_upper: np.ndarray = None
    rate_lower: np.ndarray = None
    rate_upper: np.ndarray = None
    target: np.ndarray = None  # NaN where it is free
    aims: np.ndarray = None  # aims @ x[N] = goals, as a function in place of `target`
    goals: np.ndarray = None
    constraints: np.ndarray = None  # constraints @ (x, u) ≤ ceilings[j]
    ceilings: np.ndarray = None
    equalities: np.ndarray = None  # equalities @ (x, u) = levels[j]
    levels: np.ndarray = None
    finals: np.ndarray = None  # finals @ x[N] ≤ final_ceilings
    final_ceilings: np.ndarray = None
    running_cost: np.ndarray | None = None  # of (x, u)
    final_cost: np.ndarray | None = None
    periodic: tuple = ()
    tabled: bool = False  # whether the drift, the ceilings and the levels vary, and go in as `data`
    fast: bool = True
    rules: Rules | None = None
    home: np.ndarray | None = None  # for the rest of a flight: where it began

    furthest_origin = 1e8

    def step_matrix(self, j):
        """The step as a map of (x, u, 1, the cost so far). RK4 is a Taylor polynomial here."""
        n, q = self.B.shape
        M = np.zeros((n + q + 2, n + q + 2))
        M[:n, :-1] = np.column_stack([self.A, self.B, self.drift[j]])
        M[-1, :-2] = 0 if self.running_cost is None else self.running_cost
        if self.method is None:
            return M + np.diag(np.arange(len(M)) >= n)
        M *= self.lengths[j] / self.substeps
        powers = range(5 if self.method == "rk4" else 2)
        part = sum(np.linalg.matrix_power(M, k) / factorial(k) for k in powers)
        return np.linalg.matrix_power(part, self.substeps)

    def step(self, j, x, u):
        return (self.step_matrix(j) @ np.r_[x, u, 1, 0])[: len(x)]

    def rest(self, first, x, home, before):
        """The flight from step `first` and the state `x`, after the control `before`."""
        tables = {name: getattr(self, name)[first:].copy() for name in TABLES}
        span = self.lengths[first - 1]
        tables["lower"][0] = np.maximum(self.lower[first], before + span * self.rate_lower[first])
        tables["upper"][0] = np.minimum(self.upper[first], before + span * self.rate_upper[first])
        tables["lower"][0] = np.minimum(tables["lower"][0], tables["upper"][0])  # by rounding
        return replace(self, x0=x, home=home, **tables)

    def unknowns(self, result, frame):
        start = frame.read(result.x[0])
        return np.r_[(result.u / frame.controls).ravel(), start[np.isnan(self.x0)]]

    def program(self):
        """Every state and control is written as a matrix that multiplies (z, 1)."""
        (n, q), steps, free = self.B.shape, len(self.lengths), np.isnan(self.x0)
        eye = np.eye(steps * q + free.sum() + 1)
        one, u = eye[-1], eye[: steps * q].reshape(steps, q, -1)
        x, cost = [np.outer(np.nan_to_num(self.x0), one)], 0 * one
        x[0][free] = eye[steps * q : -1]
        carried, growth = np.eye(n), 1.0
        for j in range(steps):
            matrix = self.step_matrix(j)
            after = matrix @ np.vstack([x[j], u[j], one, cost])
            x.append(after[:n])
            cost, carried = after[-1], matrix[:n, :n] @ carried
            growth = max(growth, np.abs(carried).sum(axis=1).max())
        if self.final_cost is not None:
            cost = cost + self.final_cost @ x[-1]

        limits = []
        for name, rows, floor, ceiling, reads in self.limits(x, u, one):
            for i, sides in enumerate(np.broadcast(floor, ceiling)):
                if np.isfinite(sides).any():
                    limits.append((f"{name}[{i}]", rows[i], *sides, np.abs(reads[i, :n])))
        names, rows, floor, ceiling, reads = map(np.array, zip(*limits, strict=True))
        return Program(
            shape=(steps, q),
            lower=np.r_[self.lower.ravel(), self.start_lower[free]],
            upper=np.r_[self.upper.ravel(), self.start_upper[free]],
            weights=np.r_[(self.weights * self.lengths[:, None]).ravel(), np.zeros(free.sum())],
            slope=cost[:-1],
            constant=cost[-1],
            names=names,
            rows=rows[:, :-1],
            offsets=rows[:, -1],
            floor=floor,
            ceiling=ceiling,
            reads=reads,
            growth=growth,
        )

    def limits(self, x, u, one):
        """Each limit's name, its rows, their two sides, and their slopes in the state."""
        (n, q), steps = self.B.shape, len(u)
        eye, back = np.eye(n), list(self.periodic)
        home = x[0] if self.home is None else np.outer(self.home, one)
        yield "target", x[-1], self.target, self.target, eye
        yield "target", self.aims @ x[-1], self.goals, self.goals, self.aims
        yield "final_constraints", self.finals @ x[-1], -np.inf, self.final_ceilings, self.finals
        yield "periodic", (x[-1] - home)[back], np.zeros(len(back)), 0, eye[back]
        for j in range(steps + 1):
            last = min(j, steps - 1)
            both = np.vstack([x[j], u[last]])
            rows = self.constraints @ both
            yield f"node {j}'s constraints", rows, -np.inf, self.ceilings[last], self.constraints
            if j > 0:
                sides = self.state_lower[j - 1], self.state_upper[j - 1]
                yield f"node {j}'s state_bounds", x[j], *sides, eye
            if j < steps:
                sides = self.levels[j], self.levels[j]
                yield f"node {j}'s equalities", self.equalities @ both, *sides, self.equalities
            if 0 < j < steps:
                rows = (u[j] - u[j - 1]) / self.lengths[j - 1]
                sides = self.rate_lower[j], self.rate_upper[j]
                yield f"node {j}'s rate_bounds", rows, *sides, np.zeros((q, n))

    def pose(self, frame):
        """The `ControlProblem`, as a user who works in that frame would write it."""
        keywords = self.functions(frame) | self.numbers(frame)
        model, steps = keywords.pop("model"), len(self.lengths)
        x0, target = with_none(frame.shown(self.x0)), with_none(frame.shown(self.target))
        target = keywords.pop("target", None if np.isnan(self.target).all() else target)
        if self.method is None:
            return sc.ControlProblem(model, x0, target, steps, self.B.shape[1], **keywords)
        return sc.ControlProblem.continuous(
            model,
            x0,
            target,
            self.lengths.sum(),
            self.lengths if np.ptp(self.lengths) else steps,
            self.B.shape[1],
            method=self.method,
            substeps=self.substeps,
            **keywords,
        )

    def numbers(self, frame):
        """The keywords that are not functions."""
        keywords = {"weights": self.weights * frame.cost / frame.controls}
        pairs = {
            "bounds": (self.lower * frame.controls, self.upper * frame.controls),
            "rate_bounds": (self.rate_lower * frame.controls, self.rate_upper * frame.controls),
            "state_bounds": (frame.shown(self.state_lower), frame.shown(self.state_upper)),
            "start_bounds": (frame.shown(self.start_lower), frame.shown(self.start_upper)),
        }
        keywords |= {name: pair for name, pair in pairs.items() if np.isfinite(pair).any()}
        if self.periodic:
            # Indices speak of the states alone, whatever True may ask of the controls.
            whole = len(self.periodic) == len(self.A) and not self.rules
            keywords["periodic"] = (whole and "rate_bounds" not in keywords) or self.periodic
        if self.rules:
            for name in ("min_burn", "min_coast", "max_kicks", "max_burns"):
                keywords[name] = getattr(self.rules, name)
            if self.rules.min_thrust is not None:
                keywords["min_thrust"] = self.rules.min_thrust * frame.controls
        return keywords

    def functions(self, frame):
        """The keywords that are functions, with their `data`."""
        n, k = len(self.A), len(self.constraints)
        table = np.hstack([self.drift, self.ceilings, self.levels])
        states, controls, rows, cost, origin = frame

        def along(matrix, units, offset, shift=0.0):
            def value(x, u, row):
                linear = matrix[:, :n] @ ((x - origin) / states) + matrix[:, n:] @ (u / controls)
                return shift + units[: len(matrix)] * (linear + offset(row))

            if self.tabled:
                return lambda t, x, u, data: value(x, u, data)
            return lambda t, x, u: value(x, u, table[0])

        def final(matrix, offset):
            return lambda x: rows[: len(matrix)] * (matrix @ ((x - origin) / states) - offset)

        shift = 0.0 if self.method else origin
        found = {"model": along(np.hstack([self.A, self.B]), states, lambda row: row[:n], shift)}
        if self.tabled:
            found["data"] = table
        if k:
            found["constraints"] = along(self.constraints, rows, lambda row: -row[n : n + k])
        if len(self.equalities):
            found["equalities"] = along(self.equalities, rows[::-1], lambda row: -row[n + k :])
        if len(self.aims):
            found["target"] = final(self.aims, self.goals)
        if len(self.finals):
            found["final_constraints"] = final(self.finals, self.final_ceilings)
        if self.running_cost is not None:
            a, b = cost * self.running_cost[:n] / states, cost * self.running_cost[n:] / controls
            found["running_cost"] = lambda t, x, u: a @ (x - origin) + b @ u
        if self.final_cost is not None:
            c = cost * self.final_cost / states
            found["final_cost"] = lambda x: c @ (x - origin)
        return found


def with_none(vector):
    return [None if np.isnan(entry) else entry for entry in vector]
