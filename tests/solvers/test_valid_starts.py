"""A solve never returns worse than a valid start that it was given."""

import numpy as np
import pytest

import sparsectl_lib as sc
from tests.solvers.barrier.carts import cart

pytestmark = pytest.mark.filterwarnings("ignore:The answer")


def rod(lean):
    """Pushing it straight back is far cheaper than letting it fall and swinging it up again."""
    falling = {"rhs": lambda t, x, u: [x[1], 9.81 * np.sin(x[0]) + u[0]], "bounds": (-4, 4)}
    return cart([0, 0], 3, 40, x0=[lean, 0], **falling)


def pushed_back(problem):
    """A valid control that is no minimum: linear feedback, and then Newton steps of least ℓ2."""
    x, u = problem.x0, []
    for j in range(problem.horizon):
        u.append(np.clip([-20 * x[0] - 6 * x[1]], -4, 4))
        x = problem.step(j, x, u[-1])
    found = sc.newton(problem, u0=u, norm=2)
    assert found.success
    return found


@pytest.mark.parametrize("options", [{}, {"starts": 3}, {"max_iter": 0}, {"max_iter": 4}])
@pytest.mark.parametrize("lean", [0.1, 0.2, 0.3])
def test_a_nonlinear_plant(lean, options):
    start = pushed_back(problem := rod(lean))
    result = sc.minimize_l1(problem, u0=start.u, **options)
    assert result.certificate and result.cost <= start.cost * (1 + 1e-9)
    assert result.success or "max_iter" in options


def test_a_planner():
    start = pushed_back(problem := rod(0.2))
    assert sc.Planner(problem).solve(u0=start.u).cost <= start.cost


def test_an_interrupted_solve():
    def interrupt(iterate):
        seen.append(iterate)
        if len(seen) == 3:
            raise KeyboardInterrupt

    seen, start = [], pushed_back(problem := rod(0.2))
    result = sc.minimize_l1(problem, u0=start.u, progress=interrupt)
    assert result.status == "interrupted" and result.residual <= 1e-9
    assert result.cost <= start.cost * (1 + 1e-9)


def test_an_equation_with_many_minima():
    """Along the wave u[1] = 2 + sin 8·u[0], each trough is a local minimum."""
    problem = sc.Equation(lambda u: [u[1] - 2 - np.sin(8 * u[0])], 2)
    for first in np.linspace(-2, 2, 21):
        start = [first, 2 + np.sin(8 * first)]
        result = sc.minimize_l1(problem, u0=start)
        assert result.certificate and result.cost <= problem.cost(start) * (1 + 1e-9)


@pytest.mark.parametrize("solve", [sc.minimize_l1, sc.minimize_l0])
@pytest.mark.parametrize("dust", [0, 1e-15])
def test_under_rules_with_no_time_to_search(solve, dust):
    problem = cart(duration=6, horizon=12, bounds=(-1, 1), min_thrust=0.5, min_burn=2)
    result = solve(problem, u0=np.repeat([0.5, dust, -0.5], 4), time_limit=1e-6)
    assert result.success and result.cost == pytest.approx(2) and len(result.support) == 8
