"""Costs that are faint, that overflow, or that fall without end off the dynamics."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import sparsectl_lib as sc

PENALTIES = {  # each is least, and zero, at zero
    "square": lambda miss: miss**2,
    "fourth power": lambda miss: miss**4,
    "smooth absolute value": lambda miss: np.sqrt(0.1 + miss**2) - np.sqrt(0.1),
    "cosine": lambda miss: 1 - np.cos(miss),
}


@pytest.mark.parametrize("weight", [1e-7, 1e-9, 1e-11])
@pytest.mark.parametrize("shape", PENALTIES)
def test_a_control_with_only_a_faint_cost_is_optimised_too(weight, shape):
    """One control goes a distance of 1, for a fuel of 1. The other can follow the sine."""

    def running_cost(j, x, u):
        return weight * PENALTIES[shape](x[1] - np.sin(j))

    problem = sc.ControlProblem(
        lambda j, x, u: x + u,
        [0, 0],
        [1, 0],
        10,
        n_controls=2,
        weights=[1, 0],
        bounds=(-3, 3),
        running_cost=running_cost,
    )
    result = sc.minimize_l1(problem)
    assert result.success and result.cost == pytest.approx(1, abs=5e-12)


def test_a_maximum_is_left_though_a_long_step_overflows():
    def cost(u):
        return 1 - 1e-3 * u**2 + np.exp(4e4 * (u**2 - 0.05**2))

    problem = sc.ControlProblem(
        lambda j, x, u: x + u, [0], None, 1, weights=0, running_cost=lambda j, x, u: cost(u[0])
    )
    least = minimize_scalar(cost, bounds=(0, 0.05), options={"xatol": 1e-9})
    result = sc.minimize_l1(problem)
    assert result.success and abs(result.u.item()) == pytest.approx(least.x, rel=1e-4)


@pytest.mark.parametrize("steps", [6, 9, 12, 13])
def test_the_logarithm_of_a_small_state_gives_no_false_success(steps):
    """A step saves u and costs u², so u = 1/2. A tiny breach of the last one would save more."""
    problem = sc.ControlProblem(
        lambda j, x, u: x * np.exp(-u),
        [1],
        None,
        steps,
        weights=0,
        bounds=(0, 2),
        running_cost=lambda j, x, u: u[0] ** 2,
        final_cost=lambda x: np.log(x[0]),
    )
    result = sc.minimize_l1(problem)
    assert result.success == np.allclose(result.u, 0.5, atol=1e-5)
    assert result.success or steps > 10


def test_the_logarithm_of_a_tumour_is_minimised():
    """Gompertz growth under a toxic drug. With the logarithm as a state, the cost is linear."""

    def growth(log_size, drug):
        return -0.061 * log_size - 1.41 * drug / (1 + drug)

    def solved(rate, start, final_cost):
        problem = sc.ControlProblem.continuous(
            lambda t, x, u: [rate(x), u[0] - 0.3 * x[1], x[1] - 0.4 * x[2]],
            [start, 0, 0],
            None,
            20,
            84,
            bounds=(0, 2),
            weights=0.003,
            state_bounds=(None, [None, 1.8, 4.5]),
            final_cost=final_cost,
        )
        result = sc.minimize_l1(problem)
        assert result.success
        return result.cost

    by_size = solved(lambda x: x[0] * growth(np.log(x[0]), x[1]), 0.45, lambda x: np.log(x[0]))
    by_logarithm = solved(lambda x: growth(x[0], x[1]), np.log(0.45), lambda x: x[0])
    assert by_size == pytest.approx(by_logarithm, rel=1e-4)
