"""Linear plants with limits along the path, against the same program written for `linprog`."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import sparsectl_lib as sc

from ._timing import median_time, ms, print_table

continuous = sc.ControlProblem.continuous


def station_keeping(days: int = 30) -> dict[str, Any]:
    """A geostationary satellite in a box of 15 km, whose thrusters rest round midnight."""
    n, hours = 7.2921e-5, np.arange(24 * days)

    def rhs(t: Any, x: Any, u: Any) -> Any:
        radial = 3 * n * n * x[0] + 2 * n * x[4] + 5e-8 * np.cos(n * t)
        along = -2 * n * x[3] - 5e-8 * np.sin(n * t) + 4e-8 + u[0] / 2000
        north = -n * n * x[2] + 3e-6 * np.sin(n * t) + u[1] / 2000
        return [x[3], x[4], x[5], radial, along, north]

    top = np.outer((hours % 24 >= 1) & (hours % 24 < 23), [0.005, 0.08])
    box = np.array([np.inf, 15e3, 15e3, np.inf, np.inf, np.inf])
    return {
        "rhs": rhs,
        "x0": np.repeat([10, 5e-4], 3) * np.random.default_rng(0).normal(size=6),
        "target": None,
        "duration": 3600 * len(hours),
        "horizon": len(hours),
        "n_controls": 2,
        "substeps": 2,
        "bounds": (-top, top),
        "weights": 1 / 2000,
        "state_bounds": (-box, box),
    }


def house(days: int) -> dict[str, Any]:
    """A heated room with heavy walls, in quarters of an hour, under a daily tariff."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        outside = 5 + 4 * np.sin(2 * np.pi * t / 24)
        return [0.8 * u[0] - 0.3 * (x[0] - x[1]) - 0.1 * (x[0] - outside), 0.05 * (x[0] - x[1])]

    hours = np.arange(96 * days) / 4
    return {
        "rhs": rhs,
        "x0": [21, 20],
        "target": None,
        "duration": 24 * days,
        "horizon": len(hours),
        "bounds": (0, 5),
        "weights": 1 + 0.6 * np.cos(2 * np.pi * hours / 24),
        "state_bounds": ([20, -np.inf], [23, np.inf]),
    }


def cart(horizon: int) -> dict[str, Any]:
    """A cart with drag and a limit on its speed."""
    return {
        "rhs": lambda t, x, u: [x[1], u[0] - 0.2 * x[1]],
        "x0": [0, 0],
        "target": [4, 0],
        "duration": 6,
        "horizon": horizon,
        "bounds": (-1, 1),
        "state_bounds": ([-np.inf, -np.inf], [np.inf, 0.8]),
    }


LINEAR: dict[str, Callable[[], dict[str, Any]]] = {
    "station keeping, a month": station_keeping,
    "station keeping, a quarter": lambda: station_keeping(90),
    "house, a day": lambda: house(1),
    "house, a week": lambda: house(7),
    "house, a quarter": lambda: house(90),
    "cart, coarse": lambda: cart(100),
    "cart, fine": lambda: cart(5000),
}


def program(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `linprog`. Its unknowns are the later states and both parts of each control.

    The plant's matrices are those of its first step, and its drift is found at every step.
    """
    problem = continuous(**given)
    N, n, q, step = problem.horizon, problem.n_states, problem.n_controls, problem.step
    drift = np.array([step(j, np.zeros(n), np.zeros(q)) for j in range(N)])
    A = np.transpose([step(0, x, np.zeros(q)) - drift[0] for x in np.eye(n)])
    B = np.transpose([step(0, np.zeros(n), u) - drift[0] for u in np.eye(q)])
    drift[0] += A @ problem.x0
    pushes = sparse.kron(sparse.eye(N), B)
    links = sparse.eye(N * n) - sparse.kron(sparse.eye(N, k=-1), A)
    low, high = (np.tile(side, (N, 1)).astype(float) for side in given["state_bounds"])
    if given["target"] is not None:
        low[-1] = high[-1] = given["target"]
    tops = np.concatenate([high.ravel(), problem.upper, -problem.lower])
    return {
        "c": np.concatenate([np.zeros(N * n), problem.weights, problem.weights]),
        "A_eq": sparse.hstack([links, -pushes, pushes], "csc"),
        "b_eq": drift.ravel(),
        "bounds": np.column_stack([np.append(low, np.zeros(2 * N * q)), tops]),
    }


def linear() -> None:
    ratios: list[tuple[float, float]] = []

    def row(name: str, given: dict[str, Any]) -> list[object]:
        result, posed = sc.minimize_l1(continuous(**given)), program(given)
        found = linprog(**posed)
        ours = median_time(lambda: sc.minimize_l1(continuous(**given)), 3)
        whole = median_time(lambda: linprog(**program(given)), 3)
        alone = median_time(lambda: linprog(**posed), 3)
        ratios.append((ours / whole, ours / alone))
        kicks = np.count_nonzero(found.x[-2 * result.u.size :])
        quality = f"{result.cost / found.fun:.6f}" if result.success else result.status
        times = [ms(ours), f"{ms(whole)} / {ms(alone)}", f"{ours / whole:.1f} / {ours / alone:.1f}"]
        return [name, f"{len(result.u):,}", quality, f"{len(result.support)} / {kicks}", *times]

    def rows() -> Iterator[list[object]]:
        for name, make in LINEAR.items():
            yield row(name, make())
        whole, alone = map(statistics.geometric_mean, zip(*ratios, strict=True))
        yield ["**geometric mean**", "", "", "", "", "", f"**{whole:.1f}** / **{alone:.1f}**"]

    header = ["Problem", "Steps", "Cost ÷ linprog's", "Kicks: ours / linprog's", "sparsectl, ms"]
    header += ["linprog, ms: in all / alone", "Our time ÷ those"]
    print_table("Linear plants with limits along the path", header, rows())
