"""A quick use of each dependency. `make lowest` runs this on the floors of pyproject.toml."""

import importlib
import pkgutil

import casadi as ca
import numpy as np
import pytest
from distributed import Client

import sparsectl_lib as sc
from sparsectl_lib.companion import Pendulum


def test_every_module_imports():
    for module in pkgutil.walk_packages(sc.__path__, "sparsectl_lib."):
        importlib.import_module(module.name)


def test_the_pendulum(path):
    result = sc.minimize_l1(Pendulum().problem(), fast=path != "plain")
    assert result.success and result.cost == pytest.approx(0.5762, abs=1e-4)


@pytest.mark.parametrize(("norm", "expected"), [(1, [0, 1.5]), (2, [0.6, 1.2]), (np.inf, [1, 1])])
def test_least_norm(norm, expected):
    assert sc.least_norm([[1, 2]], [3], norm=norm) == pytest.approx(expected)


def test_a_casadi_model_with_bounds():
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u")
    step = ca.Function("step", [x, u], [ca.vertcat(x[0] + x[1], x[1] + u)])
    result = sc.minimize_l1(sc.ControlProblem(step, [0, 0], [1, 0], 11, bounds=(-1, 1)))
    assert result.success and result.cost == pytest.approx(0.2)


def cart(**options):
    return sc.ControlProblem.continuous(
        lambda t, x, u: [x[1], u[0]], [0, 0], [4, 0], 6, 12, bounds=(-1, 1), **options
    )


def test_a_linear_solve(capfd):
    """At full thrust for one step and 5/9 of the next, the cart covers 5.5/2 + 4.5/2 · 5/9 = 4."""
    result = sc.minimize_l1(cart())
    assert result.success and result.support.tolist() == [0, 1, 10, 11]
    assert result.u[result.support, 0] == pytest.approx([1, 5 / 9, -5 / 9, -1])
    assert result.lower_bound == pytest.approx(14 / 9)
    assert capfd.readouterr().out == ""


def test_an_on_off_solve(capfd):
    """The two weakest burns that the rules allow cover exactly the distance."""
    result = sc.minimize_l1(cart(min_thrust=0.5, min_burn=2), progress=False)
    assert result.success and result.u[:, 0] == pytest.approx([0.5] * 4 + [0] * 4 + [-0.5] * 4)
    assert result.lower_bound == pytest.approx(2, rel=1e-4)
    assert capfd.readouterr().out == ""


def test_a_search_through_dask():
    problem = Pendulum(N=12).problem()
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "n_workers": 1}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with Client(**local, dashboard_address=None, scheduler_kwargs=scheduler) as client:
        there = sc.search_supports(problem, 2, executor=client, progress=False)
    assert there.u == pytest.approx(sc.search_supports(problem, 2, progress=False).u)
