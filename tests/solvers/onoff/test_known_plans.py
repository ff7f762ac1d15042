"""Plans that are known: from the benchmark, from the paper, and by planting them."""

import numpy as np
import pytest

import sparsectl_lib as sc
from benchmarks.burn_race import keeps_rules
from benchmarks.burns import BURNS, Burns, long_formation, planted, three_masses, two_pendulums
from tests.solvers.barrier.carts import cart

pytestmark = pytest.mark.filterwarnings("ignore:The answer")


@pytest.mark.parametrize("name", BURNS)
def test_the_benchmark(name):
    case = BURNS[name]
    result = case.solve(time_limit=300, progress=False)
    assert result.success and keeps_rules(case, result.u.ravel(), 1e-9)
    if case.kicks:
        assert len(result.support) == case.kicks
    if case.linear:
        assert result.cost == pytest.approx(case.fuel, rel=1e-5)
        assert result.lower_bound == (case.kicks or result.cost)
    else:  # its rounds are cut short by the clock, so a slow machine may find less
        assert result.cost <= 1.2 * case.fuel and result.lower_bound is None
        assert "only this pattern" in result.message


def test_the_papers_pendulum(pendulum):
    result = sc.minimize_l0(pendulum)
    assert result.success and result.support.tolist() == [96, 159]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.benchmark) for k in range(1, 6))]
)
@pytest.mark.parametrize(("rhs", "n"), [(three_masses, 6), (two_pendulums, 4)])
def test_planted_kicks_are_found(rhs, n, seed):
    rng = np.random.default_rng(seed)
    steps = np.sort(rng.choice(40, 2 + seed % 2, replace=False))
    kicks = dict(zip(steps, rng.uniform(1, 2, 3) * rng.choice([-1, 1], 3), strict=False))
    result = Burns(planted(rhs, n, kicks), 1, 2).solve(progress=False)
    assert result.success and result.support.tolist() == steps.tolist()


def test_an_equation_has_fewer_nonzeros_than_its_least_fuel():
    rng = np.random.default_rng(0)
    A, u = rng.normal(size=(5, 14)), np.zeros(14)
    A[:, [3, 9]] /= 10  # so that they are dear
    u[[3, 9]] = 1, -2
    problem = sc.Equation(lambda v: A @ (v - u), 14)
    result = sc.minimize_l0(problem)
    assert len(sc.minimize_l1(problem).support) == 5
    assert result.u == pytest.approx(u) and result.lower_bound == 2
    assert "rests on a cap" in result.message


def puck(**options):
    flat = {"x0": np.zeros(4), "rhs": lambda t, x, u: [x[2], x[3], u[0], u[1]], "n_controls": 2}
    return cart([3, 4, 0, 0], 10, 10, **flat, **options)


def test_a_thrust_counts_as_a_whole():
    result = sc.minimize_l0(puck(norm_bounds=(0, 0.4)), group=True)
    assert result.success and result.lower_bound == result.u.any(axis=1).sum() == 4
    along = sc.minimize_l0(cart([5, 0], 10, 10, bounds=(-0.4, 0.4)))
    assert result.cost == pytest.approx(along.cost)


def test_rules_on_a_thrust_as_a_whole():
    result = sc.minimize_l1(puck(min_thrust=0.2, min_burn=3, max_burns=2), group=True)
    along = sc.minimize_l1(cart([5, 0], 10, 10, min_thrust=0.2, min_burn=3, max_burns=2))
    assert result.success and result.lower_bound <= result.cost
    assert result.cost <= along.cost * (1 + 1e-6)
    assert (result.burns["duration"] >= 3).all() and len(result.burns) <= 2
    assert np.linalg.norm(result.u[result.u.any(axis=1)], axis=1).min() >= 0.2 * (1 - 1e-6)


def test_a_free_duration_keeps_the_burns_long_enough():
    timed = {"bounds": (-1, 1), "running_cost": lambda t, x, u: 0.3}
    result = sc.minimize_l1(cart(duration=(1, 12), min_thrust=0.3, min_burn=2, **timed))
    assert result.success and result.lower_bound is None
    assert (result.burns["duration"] >= 2 - 1e-8).all()
    assert result.burns["fuel"].sum() == pytest.approx(result.cost - 0.3 * result.duration)


def test_a_curved_cost_spreads_its_kicks():
    energy = {"weights": 0, "running_cost": lambda t, x, u: u[0] ** 2}
    result = sc.minimize_l1(cart(max_kicks=4, **energy))
    assert result.success and result.support.tolist() == [0, 1, 18, 19]


def test_a_pump_that_is_only_on_or_off():
    case = BURNS["pump"]
    result = sc.minimize_l1(case.problem(min_thrust=1, target=None))
    assert result.success and set(result.u.ravel()) == {0, 1}


def test_a_long_horizon():
    result = sc.minimize_l1(long_formation(200), time_limit=8, progress=False)
    assert result.success and result.lower_bound <= result.cost
    assert len(result.burns) <= 6 and result.burns["duration"].min() >= 480
