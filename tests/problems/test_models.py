"""Models from the real CasADi and python-control."""

import casadi as ca
import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparsectl_lib as sc
from benchmarks.cases import paper_pendulum, pumped_pendulum
from tests.solvers.oracles import PAPER_OPTIMUM, least_l1

A, B = np.array([[0, 1], [-1, -0.2]]), np.array([[0.3, 0], [0, 1]])
PLANT = ct.ss(A, B, np.eye(2), 0)


def casadi_function(f, kind=ca.SX, *, timed=True):
    t, x, u = kind.sym("t"), kind.sym("x", 2), kind.sym("u")
    return ca.Function("f", [t, x, u] if timed else [x, u], [ca.vertcat(*f(t, x, u))])


def casadi_step(j, x, u):
    return x[0] + 0.04 * x[1], x[1] + 0.04 * (-0.3 * x[1] - 0.9 * ca.sin(x[0])) + u


def casadi_pumped(t, x, u):
    return x[1], -0.05 * x[1] - (1 + 0.4 * ca.cos(2 * t)) * ca.sin(x[0]) + u


def nonlinear(f, **options):
    return ct.nlsys(lambda t, x, u, params: f(t, x, u), states=2, inputs=1, outputs=2, **options)


def pumped(step, **options):
    return sc.minimize_l1(sc.ControlProblem(step, [1, 0], [0, 0], 40), **options)


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize(
    "model",
    [
        casadi_function(casadi_step),
        casadi_function(casadi_step, timed=False),
        casadi_function(casadi_step, ca.MX, timed=False),
        nonlinear(paper_pendulum().rhs, dt=True),
        nonlinear(paper_pendulum().rhs, dt=0.04),
    ],
)
def test_discrete_models_give_the_papers_optimum(model, fast):
    result = sc.minimize_l1(sc.ControlProblem(model, [1, 0.5], [0.4, 0], 160), fast=fast)
    assert result.success and result.cost == pytest.approx(PAPER_OPTIMUM)
    assert result.path == ("traced" if fast else "plain")


@pytest.mark.parametrize(
    "model",
    [
        casadi_function(casadi_pumped),
        casadi_function(casadi_pumped, ca.MX),
        nonlinear(pumped_pendulum),
        ct.interconnect([nonlinear(pumped_pendulum, name="p")], inplist="p.u", outlist="p.y"),
    ],
)
def test_continuous_models_match_the_numpy_function(model):
    expected = pumped(sc.discretize(pumped_pendulum, 0.1))
    assert_allclose(pumped(sc.discretize(model, 0.1)).u, expected.u, atol=1e-6)


def test_a_sampled_system_is_given_the_time_and_not_the_step_number():
    model = nonlinear(lambda t, x, u: x + 0.1 * pumped_pendulum(t, x, u), dt=0.1)
    expected = pumped(sc.discretize(pumped_pendulum, 0.1, "euler"))
    assert_allclose(pumped(model).u, expected.u, atol=1e-6)


@pytest.mark.parametrize("step", [PLANT.sample(0.2), sc.discretize(PLANT, 0.2, substeps=8)])
def test_state_space_matches_a_linear_program(step, path):
    sampled = PLANT.sample(0.2)
    powers = [np.linalg.matrix_power(sampled.A, k) for k in range(31)]
    reach = np.hstack([power @ sampled.B for power in powers[29::-1]])
    problem = sc.ControlProblem(step, [1, 0], [0, 0], 30, bounds=(-0.5, 0.5))
    result = sc.minimize_l1(problem, fast=path != "plain")
    assert (result.path, result.u.shape) == (path, (30, 2))
    assert result.cost == pytest.approx(least_l1(reach, -powers[30][:, 0], 1, -0.5, 0.5))


@pytest.mark.unaudited
def test_parameters_of_a_system_are_read_at_each_solve():
    system = ct.nlsys(
        lambda t, x, u, p: x + p["gain"] * u, states=1, inputs=1, dt=True, params={"gain": 2}
    )
    problem = sc.ControlProblem(system, [0], [1], 3)
    assert sc.minimize_l1(problem).cost == pytest.approx(1 / 2)
    system.params["gain"] = 4
    assert sc.minimize_l1(problem).cost == pytest.approx(1 / 4)


def test_a_casadi_function_that_cannot_be_expanded():
    x, u = ca.MX.sym("x", 2), ca.MX.sym("u")
    gain = ca.interpolant("gain", "linear", [[-10, 10]], [2, 2])
    step = ca.Function("step", [x, u], [ca.vertcat(x[0] + x[1], x[1] + gain(x[0]) * u)])
    result = sc.minimize_l1(sc.ControlProblem(step, [0, 0], [4, 0], 5))
    assert_allclose(result.u.ravel(), [0.5, 0, 0, 0, -0.5], atol=1e-8)


@pytest.mark.parametrize("fast", [True, False])
def test_a_casadi_function_of_row_vectors(fast):
    x, u = ca.SX.sym("x", 1, 2), ca.SX.sym("u", 1, 2)
    step = ca.Function("step", [x, u], [x / 2 + u * ca.DM([[1, 2]])])
    result = sc.minimize_l1(sc.ControlProblem(step, [0, 0], [1, 1], 3), fast=fast)
    assert_allclose(result.u, [[0, 0], [0, 0], [1, 0.5]])


def test_a_casadi_function_as_the_target():
    x = ca.SX.sym("x", 2)
    target = ca.Function("g", [x], [x - ca.DM([0.4, 0])])
    problem = paper_pendulum()._replace(target=target).problem()
    assert sc.minimize_l1(problem).cost == pytest.approx(PAPER_OPTIMUM)


def test_a_search_on_a_casadi_function():
    found, expected = (
        sc.search_supports(sc.ControlProblem(step, [1, 0.5], [0.4, 0], 12), 2)
        for step in (casadi_function(casadi_step, timed=False), paper_pendulum().rhs)
    )
    assert_allclose(found.costs, expected.costs, rtol=1e-6)


X = ca.SX.sym("x", 2)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"step": PLANT}, ValueError, "continuous-time.*discretize"),
        ({"step": ct.tf([1], [1, 1], 0.1)}, TypeError, "TransferFunction"),
        ({"step": ct.nlsys(lambda t, x, u, p: x, states=2, dt=1)}, ValueError, "step.*inputs"),
        ({"step": ca.Function("f", [X], [X])}, ValueError, r"step .*\(x, u\)"),
        ({"step": ca.Function("f", [X, ca.SX.sym("u")], [X[0]])}, ValueError, "step must return"),
        ({"x0": [0, 0, 0]}, ValueError, "x0 must have the model's 2 states"),
        ({"n_controls": 1}, ValueError, "n_controls must be the model's 2"),
    ],
)
def test_refusals(change, error, words):
    good = {"step": PLANT.sample(0.1), "x0": [1, 0], "target": [0, 0], "horizon": 5}
    with pytest.raises(error, match=words):
        sc.ControlProblem(**good | change)


def test_a_discrete_system_is_not_discretized():
    with pytest.raises(ValueError, match="rhs is a discrete-time"):
        sc.discretize(PLANT.sample(0.1), 0.1)
