"""Input that could be read in two ways: a refusal, a warning or silence, as it deserves."""

import pickle
import subprocess
import sys

import casadi as ca
import control as ct
import numpy as np
import pytest
from scipy.optimize import Bounds

import sparsectl_lib as sc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
routes = pytest.mark.parametrize("continuous", [False, True])
namings = pytest.mark.parametrize("naming", ["inputs", "SX", "MX"])


def steer(model, continuous):
    """From 0 to 1 in one step of unit length."""
    return sc.ControlProblem(sc.discretize(model, 1) if continuous else model, [0], [1], 1)


def named(names, naming):
    names = names.split()
    if naming == "inputs":
        inputs = [ca.SX.sym("z") for _ in names]
        return ca.Function("f", inputs, [sum(inputs)], names, ["out"])
    inputs = [getattr(ca, naming).sym(name) for name in names]
    return ca.Function("f", inputs, [sum(inputs)])


def assert_one_warning_here(caught):
    (warning,) = caught
    assert warning.filename == __file__
    str(warning.message).encode("cp1252")


@routes
@namings
@pytest.mark.parametrize(
    "names",
    [
        "x u p",
        "x0 u p",
        "x u t",
        "x u dt",
        "x p u",
        "x t u",
        "t u x",
        "dt x u",
        "u x",
        "t x",
        "X U P",
        "xk uk gain",
        "state control params",
        "control state",
        "x u p t",
    ],
)
def test_names_that_rule_out_the_reading(names, naming, continuous):
    with pytest.raises(ValueError, match=r"casadi\.Function\('g'") as caught:
        steer(named(names, naming), continuous)
    str(caught.value).encode("cp1252")


@routes
@namings
@pytest.mark.parametrize("names", ["x p", "x0 p", "t x p", "p x u", "mass x u", "x y u", "u v"])
def test_doubtful_names(names, naming, continuous):
    with pytest.warns(UserWarning, match="read by position") as caught:
        steer(named(names, naming), continuous)
    assert_one_warning_here(caught)


@routes
@namings
@pytest.mark.parametrize(
    "names", ["x u", "t x u", "j x0 u0", "k state control", "q tau", "p u", "T u", "x T", "t y v"]
)
def test_names_that_fit(names, naming, continuous):
    steer(named(names, naming), continuous)


def test_names_that_do_not_count():
    x, u, p = (ca.SX.sym(name) for name in "xup")
    steer(ca.Function("f", [p, x, u], [x + u]), False)  # p is never used
    steer(ca.Function("f", [x, p], [x + p], ["x", "u"], ["next"]), False)


@pytest.mark.parametrize(("names", "size"), [("x u p", 1), ("x u p", 2), ("u x", 2), ("x u t", 1)])
def test_the_wrapping_in_the_message_runs(names, size):
    symbols = {name: ca.SX.sym(name, size if name == "x" else 1) for name in names.split()}
    f = ca.Function("f", [*symbols.values()], [symbols["x"] + symbols.get("p", 4) * symbols["u"]])
    with pytest.raises(ValueError, match="Wrap") as caught:
        sc.ControlProblem(f, [0] * size, [1] * size, 3)
    scope = {"casadi": ca, "f": f, "p": 4}
    exec(str(caught.value).partition("other input: ")[2], scope)
    result = sc.minimize_l1(sc.ControlProblem(scope["g"], [0] * size, [1] * size, 3))
    assert result.success and result.cost == pytest.approx(1 / 4)


@pytest.mark.parametrize(("output", "continuous"), [("xdot", False), ("x_next", True)])
def test_an_output_named_for_the_other_route(output, continuous):
    x, u = ca.SX.sym("x"), ca.SX.sym("u")
    f = ca.Function("f", [x, u], [x + u], ["x", "u"], [output])
    steer(f, not continuous)
    with pytest.warns(UserWarning, match=output):
        steer(f, continuous)


@routes
@pytest.mark.unaudited
def test_a_changed_state_space(continuous, path):
    system = ct.ss(0, 1, 1, 0, dt=0 if continuous else 1)
    problem = steer(system, continuous)
    system.B[:] *= 2
    assert sc.minimize_l1(problem, fast=path != "plain").cost == pytest.approx(1 / 2)
    system.B = [[4]]
    assert sc.minimize_l1(problem, fast=path != "plain").cost == pytest.approx(1 / 4)
    assert pickle.loads(pickle.dumps(problem)).residual([1]) == pytest.approx(3)


@routes
def test_changed_parameters(continuous):
    system = ct.nlsys(
        lambda t, x, u, p: p["b"] * u, states=1, inputs=1, dt=int(not continuous), params={"b": 1}
    )
    problem = steer(system, continuous)
    system.params = {"b": 2}
    assert sc.minimize_l1(problem).cost == pytest.approx(1 / 2)


def test_a_changed_sampling_time():
    system = ct.nlsys(lambda t, x, u, p: x + t * u, states=1, inputs=1, dt=1)
    problem = sc.ControlProblem(system, [0], [1], 3)
    system.dt = 2
    assert sc.minimize_l1(problem).cost == pytest.approx(1 / 4)


@routes
def test_a_changed_kind_of_time(continuous):
    system = ct.ss(0, 1, 1, 0, dt=int(not continuous))
    problem = steer(system, continuous)
    system.dt = int(continuous)
    with pytest.raises(ValueError, match="-time system"):
        sc.minimize_l1(problem)


@routes
@pytest.mark.parametrize(
    "system",
    [ct.ss(-1, 1, 1, 0, dt=None), ct.nlsys(lambda t, x, u, p: u - x, states=1, inputs=1, dt=None)],
)
def test_no_time_base(system, continuous):
    reading = "continuous" if continuous else "discrete"
    with pytest.warns(UserWarning, match=f"dt=None.* in {reading} time") as caught:
        problem = steer(system, continuous)
    assert_one_warning_here(caught)
    reached = 1 - 1 / 2 + 1 / 6 - 1 / 24 if continuous else 1
    assert problem.residual([1]) == pytest.approx(reached - 1)


def two_controls(bounds):
    return sc.ControlProblem.affine(np.sin, [[1, 1]], [0], [1], 3, bounds=bounds)


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 1), (2, 5)],
        ((0, 1), (2, 5)),
        [[0, 1], [2, 5]],
        np.array([[0, 1], [2, 5]]),
        [(0, None), (0, None)],
        [(0, 0), (1, 5)],
        ([0, 1], [0, 1]),
    ],
)
def test_bounds_that_may_be_pairs(bounds):
    with pytest.warns(UserWarning, match="SciPy") as caught:
        problem = two_controls(bounds)
    assert_one_warning_here(caught)
    assert problem.lower[0] == bounds[0][0] and problem.upper[0] == bounds[1][0]


@pytest.mark.parametrize(
    "bounds",
    [
        ([-1, -2], [1, 2]),
        ([-2, -1], [1, 2]),
        (0, [10, 2]),
        [[0, 0], [1, 2]],
        ((-1, -1), (1, 1)),
        [(-1, -2), (1, 2)],
        [np.array([0, 1]), np.array([2, 5])],
        [(0, 1), (1, 2)],
        Bounds([0, 1], [2, 5]),
        Bounds(-1, 1),
        Bounds(),
    ],
)
def test_ordinary_bounds(bounds):
    two_controls(bounds)


@pytest.mark.parametrize(
    "pairs", [[(1, 3)], [(1, 3), (-2, 2)], [(1, None), (None, 2), (0, 0)], [(1, 3)] * 4]
)
def test_pairs_that_are_refused_and_the_advice(pairs):
    with pytest.raises(ValueError, match=r"Bounds\(\*zip\(\*pairs\)\)") as caught:
        sc.Equation(np.sum, len(pairs), bounds=pairs)
    str(caught.value).encode("cp1252")
    problem = sc.Equation(np.sum, len(pairs), bounds=Bounds(*zip(*pairs, strict=True)))
    assert problem.lower.tolist() == [-np.inf if low is None else low for low, _ in pairs]


def test_scipys_bounds():
    line = sc.Equation(lambda u: 3 * u[0] + u[1] - 6, 2, bounds=Bounds([0, 2], [1, 5]))
    assert sc.minimize_l1(line).u == pytest.approx([1, 3])


def test_bounds_do_not_import_scipys_optimizers():
    code = "import sys, sparsectl_lib as sc; sc.Equation(sum, 2, bounds=(0, 1)); "
    code += "assert 'scipy.optimize' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
