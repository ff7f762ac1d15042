"""Awkward numbers make no false proof, and the search runs wherever Python does."""

import pathlib
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparsectl_lib as sc
from tests.solvers.barrier.carts import cart, solved

pytestmark = pytest.mark.filterwarnings("ignore:The answer")
discrete, continuous = sc.ControlProblem, sc.ControlProblem.continuous


def thruster(distance=4):
    """Over a distance of 4 it makes two burns of 2 s, at its least thrust."""
    return cart([distance, 0], 6, 12, bounds=(-1, 1), min_thrust=0.5, min_burn=2)


def test_doing_nothing_keeps_every_rule():
    problem = continuous(
        lambda t, x, u: [0.7 * u[0] + 2.5 * u[1]],
        [0.9],
        None,
        2,
        [3, 1, 3, 1],
        2,
        method="euler",
        bounds=([-1, 0], [2, np.inf]),
        periodic=True,
        weights=[[0, 0.5], [3, 1], [2, 3], [3, 3]],
        state_bounds=(0.375, 2.09),
        constraints=lambda t, x, u: [-0.5 * x[0] - 0.8 * u[0] + 2.1 * u[1] - 4.9225],
        min_thrust=0.6,
        min_burn=0.5,
        min_coast=1.5,
        max_burns=1,
    )
    assert not solved(problem).u.any()


@pytest.mark.parametrize("horizon", [10, 30, 50, 80])
def test_an_unstable_plant_is_not_called_infeasible(horizon):
    """u[1] = −4 is a plan."""
    problem = discrete(lambda j, x, u: 2 * x + u, [1], [0], horizon, bounds=(-4, 4), min_thrust=3)
    result = sc.minimize_l1(problem, time_limit=3, progress=False)
    assert result.status != "infeasible" and (result.lower_bound or 0) <= 4
    assert result.success or horizon > 30


@pytest.mark.parametrize("unit", [1e-12, 1e-7, 1, 1e9])
def test_the_gap_is_measured_against_the_plans_own_cost(unit):
    """Without the rule the first two steps do it for nothing."""
    weights = unit * np.array([0, 0, 9, 8, 7, 6, 1, 5])
    given = {"bounds": (0, [0.6, 0.6] + [2] * 6), "weights": weights, "max_kicks": 1}
    result = solved(continuous(lambda t, x, u: [u[0]], [0], [1], 8, 8, **given))
    assert result.support.tolist() == [6]
    assert result.lower_bound == pytest.approx(unit, rel=1e-5, abs=0)


@pytest.mark.parametrize("demand", [1e2, 1e6, 1e8])
def test_one_huge_demand(demand):
    problem = discrete(
        lambda j, x, u, data: x + u - data,
        [0],
        None,
        10,
        bounds=(0, 2 * demand),
        state_bounds=(0, 1),
        min_thrust=1,
        data=[demand, 0, 0.6, 0.6, 0, 0.6, 0.6, 0, 0.6, 0],
    )
    result = sc.minimize_l1(problem, progress=False)
    assert result.success and result.cost == pytest.approx(demand + 3, abs=1e-3)


def test_a_tiny_move_by_large_kicks_is_proved_at_once():
    problem = discrete(lambda j, x, u: x + u, [0], [1e-7], 10, bounds=(-2, 2), min_thrust=0.5)
    result = solved(problem)
    assert result.lower_bound == pytest.approx(1, rel=1e-5) and "time" not in result.message


@pytest.mark.parametrize("top", [None, 1e3])
def test_a_kick_far_dearer_than_the_free_answer_is_not_ruled_out(top):
    """The cheap control can only help if it is too weak for its rule."""
    problem = discrete(
        lambda j, x, u: [x[0] + u[0] + u[1]],
        [0],
        [1],
        3,
        2,
        bounds=(0, [5, top]),
        weights=[1, 1e6],
        min_thrust=[2, 0.1],
    )
    assert solved(problem).cost == pytest.approx(1e6)


def test_the_fewest_kicks_with_a_linear_cost():
    problem = cart(horizon=10, bounds=(-1, 1), running_cost=lambda t, x, u: x[0])
    result = sc.minimize_l0(problem)
    assert result.success and result.lower_bound == len(result.support) == 4


def test_the_fewest_kicks_with_a_free_start():
    weights = [[1, 1], [0, 0], [1, 1]]
    problem = continuous(lambda t, x, u: [u[0] + u[1]], [None], [1], 3, 3, 2, weights=weights)
    result = sc.minimize_l0(problem, group=True)
    assert result.success and not result.u.any() and result.x[0, 0] == pytest.approx(1)


@pytest.mark.parametrize("solve", [sc.minimize_l1, sc.minimize_l0])
def test_no_time_limit(solve):
    result = solve(thruster(), time_limit=np.inf)
    assert result.success and result.cost == pytest.approx(2)


def test_a_path_object_on_the_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, pathlib.Path()])
    assert solved(thruster()).cost == pytest.approx(2)


def test_searches_in_several_threads_at_once():
    distances = np.linspace(4, 7.5, 8)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda distance: solved(thruster(distance)), distances))
    alone = [solved(thruster(distance)).cost for distance in distances]
    assert [result.cost for result in results] == pytest.approx(alone)
