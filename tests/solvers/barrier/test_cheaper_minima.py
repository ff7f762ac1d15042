"""With default options: the cheap minimum, from any units, and near a guess if there is one."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import sparsectl_lib as sc
from benchmarks.balance import cart_pole, excess, rod
from benchmarks.fields import FIELDS
from benchmarks.more_public import MORE_PUBLIC
from benchmarks.public import PUBLIC

from .carts import cart, solved

pytestmark = pytest.mark.filterwarnings("ignore:The answer lives")


def leaning(lean=0.2, unit=1.0, origin=0.0):
    """The angle is written as origin + unit × radians."""

    def rhs(t, x, u):
        return [x[1], unit * (9.81 * np.sin((x[0] - origin) / unit) + u[0])]

    return cart([origin, 0], 3, 100, x0=[origin + unit * lean, 0], rhs=rhs, substeps=4)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (180 / np.pi, 180), (1e-3, -2)])
def test_a_leaning_rod_is_pushed_back(unit, origin):
    """One kick at once gives it just the energy to stop upright. The grid costs a little."""
    kick = 2 * np.sqrt(9.81) * np.sin(0.2 / 2)
    result = sc.minimize_l1(leaning(0.2, unit, origin))
    assert result.success and kick < result.cost < 1.06 * kick


@pytest.mark.parametrize("make", [rod, cart_pole])
def test_one_random_plant_is_balanced_as_cheaply_as_from_many_starts(make):
    assert excess(make(0)) < 1.01


@pytest.mark.benchmark
@pytest.mark.parametrize("make", [rod, cart_pole])
def test_nine_random_plants_in_ten_are(make):
    assert sum(excess(make(seed)) < 1.01 for seed in range(2000, 2020)) >= 18


def test_different_minima_are_named_with_their_costs():
    problem = FIELDS["mountain_car"].problem()
    line = np.linspace(problem.x0, [0.5, 0], problem.horizon + 1)
    from_line = sc.minimize_l1(problem, x_guess=line)
    result = solved(problem)
    assert result.cost < 0.95 * from_line.cost
    assert f"which cost {result.cost:.4g} and {from_line.cost:.4g}" in result.message
    assert "different minima" not in from_line.message


@pytest.mark.parametrize("starts", [1, 4])
def test_a_convex_problem_has_one_minimum(starts):
    problem = cart(bounds=(-1, 1), running_cost=lambda t, x, u: x[1] ** 2)
    assert "different minima" not in solved(problem, starts=starts).message


def test_exact_fits_are_one_minimum():
    """Each start ends at a cost of its own, and all of those are rounding."""

    def misfit(j, x, u):
        return (x[0] + u[0] - 0.3) ** 2

    problem = sc.ControlProblem(
        lambda j, x, u: x + np.sin(u) + 2 * u, [1], [None], 5, weights=0, running_cost=misfit
    )
    result = solved(problem, starts=6)
    assert result.cost < 1e-20 and "different minima" not in result.message


@pytest.mark.parametrize(("second", "newton"), [(1e-6, 1), (1e-3, 1e4), (3600.0, 1e-3), (1e6, 1)])
@pytest.mark.parametrize("fuel", [True, False])
def test_an_open_ended_time_with_no_bounds_in_any_unit(second, newton, fuel):
    """A cart pays T/2 for its time, and 2/T for two kicks or else 12/T³ for its squared force."""

    def rhs(t, x, u):
        return [x[1] / second, u[0] / newton / second]

    def running_cost(t, x, u):
        return (0.5 + (0 if fuel else (u[0] / newton) ** 2)) / second

    prices = {"weights": 1 / newton / second if fuel else 0, "running_cost": running_cost}
    result = solved(cart([1, 0], (0, None), 200, rhs=rhs, **prices))
    assert result.duration / second == pytest.approx(2 if fuel else 72**0.25, rel=5e-3)


@pytest.mark.parametrize("second", [1e-4, 1.0, 3600.0, 1e6])
def test_an_open_ended_time_in_any_unit(second):
    """A cart with a linear drag has a closed form for its least time."""

    def rhs(t, x, u):
        return [x[1] / second, (u[0] - x[1]) / second]

    least_time = {"bounds": (-1, 1), "weights": 0, "running_cost": lambda t, x, u: 1 / second}
    result = solved(cart([2, 0], (0, None), 100, rhs=rhs, **least_time))
    braking = np.log(1 + np.sqrt(1 - np.exp(-2)))
    assert result.duration / second == pytest.approx(2 + 2 * braking, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_stays_near_the_true_parameters(seed):
    """A drug is absorbed and then cleared. The two rates and the volume are to be found."""

    def rhs(t, x, u):
        return [-x[2] * x[0], x[2] * x[0] / x[4] - x[3] * x[1], 0, 0, 0]

    step = sc.discretize(rhs, 0.5, substeps=2)

    def fly(parameters):
        states = [np.array([500, 0, *parameters])]
        for j in range(48):
            states.append(step(j, states[-1], [0]))
        return np.array(states)

    true = [0.9, 0.12, 40.0]
    samples = fly(true)[:-1, 1] + np.random.default_rng(seed).normal(0, 0.2, 48)
    best = least_squares(lambda parameters: fly(parameters)[:-1, 1] - samples, true)
    problem = sc.ControlProblem(
        step,
        [500, 0, None, None, None],
        None,
        48,
        bounds=(0, 0),
        start_bounds=(0.01, None),
        data=samples,
        running_cost=lambda j, x, u, data: (x[1] - data[0]) ** 2,
    )
    result = sc.minimize_l1(problem, x_guess=fly(true))
    assert result.success and result.x[0, 2:] == pytest.approx(best.x, rel=1e-4)


@pytest.mark.benchmark
@pytest.mark.parametrize("name", sorted(set(PUBLIC) - {"shuttle"}))
def test_a_public_problem_needs_no_guess(name):
    result = sc.minimize_l1(PUBLIC[name].make())
    assert result.success and result.cost == pytest.approx(PUBLIC[name].best, rel=1e-3)


@pytest.mark.benchmark
@pytest.mark.parametrize("name", sorted(set(MORE_PUBLIC) - {"bioreactor", "insurance"}))
def test_a_further_public_problem_needs_no_guess(name):
    """The two that are left out take most of a minute each."""
    result = sc.minimize_l1(MORE_PUBLIC[name].make())
    assert result.success and result.cost == pytest.approx(MORE_PUBLIC[name].best, rel=1e-3)


@pytest.mark.benchmark
def test_the_shuttle_reenters_with_no_guess():
    """It has several minima, and rounding can decide which of them one start finds."""
    shuttle = PUBLIC["shuttle"]
    result = sc.minimize_l1(shuttle.make(), starts=4)
    assert result.success and result.cost == pytest.approx(shuttle.best, rel=1e-3)


@pytest.mark.benchmark
def test_a_second_start_that_overtakes_late_is_followed():
    """The first start ends at 5.27. The second is the dearer for some fifty iterations."""

    def pendulum(t, x, u):
        return [x[1], -0.3 * x[1] - 0.9 * np.sin(x[0]) + u[0]]

    ends = [0, 0], [np.pi, 0]
    problem = sc.ControlProblem.continuous(pendulum, *ends, 11, 220, bounds=(-0.6, 0.6))
    costs = np.array([sc.minimize_l1(problem, seed=seed).cost for seed in range(30)])
    assert (costs < 5.15).sum() >= 27
