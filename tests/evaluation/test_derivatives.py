"""An `Equation`'s differences, and the check of a supplied Jacobian."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparsectl_lib as sc
from benchmarks.cases import paper_pendulum


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize("point", [(0.0, 0.0), (0.3, -1.2)])
def test_differences_are_accurate_in_any_unit(unit, point):
    equation = sc.Equation(lambda u: [np.sin(u[0] / unit) + 2, np.exp(u.sum() / unit)], 2)
    exact = [[np.cos(point[0]), 0], [np.exp(sum(point))] * 2]
    assert_allclose(equation.jacobian(np.multiply(point, unit)) * unit, exact, atol=1e-7)


def test_differences_at_the_edge_of_the_domain_are_one_sided():
    equation = sc.Equation(lambda u: u[0] + math.sqrt(u[0]) ** 4, 1)
    assert_allclose(equation.jacobian([0]), [[1]], atol=1e-4)


@pytest.mark.parametrize("log", [math.log, np.log])
def test_zero_may_lie_outside_the_domain(log):
    equation = sc.Equation(lambda u: log(u[0]) + log(u[1]) - 1, 2)
    assert equation.m == 1
    assert sc.newton(equation).status == "diverged"
    assert sc.newton(equation, u0=[1, 2]).u.prod() == pytest.approx(math.e)


@pytest.mark.parametrize("solve", [sc.newton, sc.minimize_l1])
def test_a_domain_far_from_zero_needs_only_a_start_inside_it(solve):
    equation = sc.Equation(lambda u: math.log(u[0] - 5) - 1, 1)
    assert solve(equation, u0=[6]).u == pytest.approx([5 + math.e])
    assert not sc.newton(sc.Equation(lambda u: math.log(u[0] - 5) - 1, 1)).success


def pendulum_with(sign):
    def step_jacobian(j, x, u):
        return [[1, 0.04], [sign * 0.036 * np.cos(x[0]), 0.988]], [0, 1]

    step = paper_pendulum().rhs
    return sc.ControlProblem(step, [1, 0.5], [0.4, 0], 40, step_jacobian=step_jacobian)


def test_check_tells_a_right_step_jacobian_from_a_wrong_one():
    right, wrong = sc.check_jacobian(pendulum_with(-1)), sc.check_jacobian(pendulum_with(1))
    assert right and right.error < 1e-8
    assert not wrong and wrong.error > 0.1


def test_check_exposes_the_papers_product():
    class Printed(sc.ControlProblem):
        def jacobian(self, u):
            x, product, columns = self.simulate(u), np.eye(2), []
            for j in reversed(range(self.horizon)):
                columns.insert(0, product[:, 1])
                product = np.array([[1, 0.04], [-0.036 * np.cos(x[j, 0]), 0.988]]) @ product
            return np.transpose(columns)

    problem = Printed(paper_pendulum().rhs, [1, 0.5], [0.4, 0], 160)
    check = sc.check_jacobian(problem)
    assert not check.ok and check.error == pytest.approx(0.34, abs=0.005)
    # The solvers use the override, and so give the published numbers.
    result = sc.newton(problem, rule=sc.Pure())
    assert result.support.tolist() == [99, 153, 154, 158, 159]
    assert result.cost == pytest.approx(0.6544305608, abs=1e-9)


@pytest.mark.parametrize(("n", "column"), [(5, 3), (1000, 1), (1000, 502)])
def test_check_locates_one_wrong_entry(n, column):
    A = np.random.default_rng(1).normal(size=(3, n))
    wrong = A.copy()
    wrong[2, column] += 0.5
    check = sc.check_jacobian(sc.Equation(lambda u: A @ u - 1, n, lambda u: wrong))
    assert (check.ok, check.row, check.column) == (False, 2, column)
    assert check.error == pytest.approx(0.5)
    assert sc.check_jacobian(sc.Equation(lambda u: A @ u - 1, n, lambda u: A)).ok


def test_check_sees_an_error_in_a_row_of_small_units():
    equation = sc.Equation(lambda u: [1e6 * u[0], 1e-6 * u[1]], 2, lambda u: np.diag([1e6, 2e-6]))
    check = sc.check_jacobian(equation)
    assert (check.ok, check.row, check.column) == (False, 1, 1)


def test_check_passes_a_right_jacobian_that_vanishes():
    equation = sc.Equation(lambda u: [u[0] ** 3, np.cos(u[1]) - 1], 2, lambda u: np.zeros((2, 2)))
    assert sc.check_jacobian(equation).ok


def test_check_fails_a_jacobian_with_nan():
    assert not sc.check_jacobian(sc.Equation(np.sum, 2, lambda u: [1, np.nan]))


@pytest.mark.parametrize("seed", range(20))
def test_differences_of_a_wavy_function_with_a_unit_for_each_unknown(seed):
    rng = np.random.default_rng(seed)
    A, units = rng.integers(-2, 3, (4, 8)), 10 ** rng.uniform(-8, 8, 8)
    z = rng.normal(size=8) * (rng.random(8) < 0.3)

    def wavy(y):
        return y + 0.5 * np.sin(y)

    equation = sc.Equation(lambda u: wavy(A @ (u / units)) - wavy(A @ z), 8)
    for point in (0 * z, z):
        exact = A * (1 + 0.5 * np.cos(A @ point))[:, None]
        assert_allclose(equation.jacobian(point * units) * units, exact, atol=1e-4)
