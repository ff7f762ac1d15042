"""Models as people write them: a success is true, and a failure names a cause that was tested."""

import functools
import importlib
import multiprocessing
import re
import sys
from collections import deque
from concurrent.futures import ProcessPoolExecutor

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import sparsectl_lib as sc
from benchmarks.cases import double_integrator, paper_pendulum

SOLVERS = {
    "minimize_l1": sc.minimize_l1,
    "newton": sc.newton,
    "newton_then_fix": sc.newton_then_fix,
    "search_supports": lambda problem, **options: sc.search_supports(
        problem, problem.m, progress=False, **options
    ),
}
every_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)


def least_fuel(problem):
    """For a linear plant, by HiGHS on whole rollouts."""
    miss = problem.residual(np.zeros(problem.n))
    A = np.array([problem.residual(unit) - miss for unit in np.eye(problem.n)]).T
    bounds = [(0, b) for b in np.concatenate([problem.upper, -problem.lower])]
    return linprog(
        np.tile(problem.weights, 2), A_eq=np.hstack([A, -A]), b_eq=-miss, bounds=bounds
    ).fun


def suggested_tol(result):
    return float(re.search(r"raise tol to (\S+): then the solve succeeds", result.message)[1])


# ----- who grants success


def swing(x, u, gain=1.0):
    return np.array([x[0] + 0.3 * x[1], x[1] - 0.3 * np.sin(x[0]) + gain * u[0]])


def two_faced(j, x, u):
    """On symbols and on batches, which are what the solver sees, its push is twice as strong."""
    single = isinstance(x, np.ndarray) and x.dtype == float and x.ndim == 1
    return swing(x, u, 1.0 if single else 2.0)


@pytest.mark.parametrize(
    "solve",
    [*SOLVERS.values(), functools.partial(sc.minimize_l1, method="cone")],
    ids=[*SOLVERS, "cone"],
)
@pytest.mark.parametrize(
    ("step", "limit", "reachable"),
    [(lambda j, x, u: swing(x, u), 9, True), (two_faced, 9, True), (two_faced, 0.06, False)],
    ids=["honest", "two-faced", "in reach of the false face alone"],
)
def test_only_the_users_own_function_grants_success(solve, step, limit, reachable):
    result = solve(sc.ControlProblem(step, [0, 0], [0.15, 0.1], 4, bounds=(-limit, limit)))
    miss = functools.reduce(swing, result.u, np.zeros(2)) - [0.15, 0.1]
    assert_allclose(result.miss, miss, rtol=0, atol=1e-14)
    assert result.success == (result.status == "converged") == reachable
    assert (np.abs(miss).max() <= 1e-9) == reachable


# ----- a step that remembers


def delayed(x, past, u):
    return x + 0.1 * np.array([x[1], -past - 0.6 * x[1] + u[0]])


def in_an_array():
    past = np.ones(105)

    def step(j, x, u):
        past[j + 5] = x[0]
        return delayed(x, past[j], u)

    return step


def in_a_dict():
    past = {}

    def step(j, x, u):
        past[j] = x[0]
        return delayed(x, past.get(j - 5, 1.0), u)

    return step


def in_a_deque(delay):
    past = deque([1.0] * delay)

    def step(j, x, u):
        past.append(x[0])
        return delayed(x, past.popleft(), u)

    return step


def as_a_lag():
    motor = [0.0]

    def step(j, x, u):
        motor[0] = 0.5 * (u[0] + (motor[0] if j else 0.0))
        return delayed(x, x[0], motor)

    return step


def as_a_relay():
    """It switches only on the way to the target, and never at rest."""
    latched = [False]

    def step(j, x, u):
        latched[0] = bool(j and (latched[0] or x[0] < 0.5))
        return x + 0.1 * np.array([x[1], u[0] * (2 if latched[0] else 1)])

    return step


def with_noise():
    rng = np.random.default_rng(0)
    return lambda j, x, u: delayed(x, x[0], u) + 1e-3 * rng.normal(size=2)


AFRESH = [in_an_array, in_a_dict, as_a_lag]
CARRIED_OVER = [lambda: in_a_deque(1), lambda: in_a_deque(20), with_noise]


@pytest.mark.parametrize("make", [*AFRESH, *CARRIED_OVER])
def test_the_minimiser_refuses_a_memory(make, path):
    problem = sc.ControlProblem(make(), [1, 0], [0, 0], 60, bounds=(-1, 1))
    with pytest.raises(ValueError, match=r"step has a memory.*into the state"):
        sc.minimize_l1(problem, fast=path != "plain")


def test_a_memory_that_acts_only_near_the_answer_earns_no_success():
    problem = sc.ControlProblem(as_a_relay(), [1, 0], [0, 0], 60, bounds=(-1, 1))
    with pytest.raises(ValueError, match="memory"):
        sc.minimize_l1(problem)


@pytest.mark.parametrize("name", ["newton", "newton_then_fix", "search_supports"])
@pytest.mark.parametrize("make", AFRESH)
def test_the_papers_solvers_take_a_memory_that_starts_afresh(make, name):
    problem = sc.ControlProblem(make(), [1, 0], [0, 0], 12)
    result = SOLVERS[name](problem)
    assert result.success and "memory" in result.path_reason
    assert result.cost == pytest.approx(least_fuel(problem), rel=1e-6)


@every_solver
@pytest.mark.parametrize("make", [lambda: in_a_deque(1), lambda: in_a_deque(8), with_noise])
def test_rollouts_that_cannot_be_repeated_are_refused(make, solve):
    with pytest.raises(ValueError, match="memory"):
        solve(sc.ControlProblem(make(), [1, 0], [0, 0], 20))


@every_solver
def test_an_equation_or_a_target_that_remembers(solve):
    def smoothed(v, last=[0.0]):  # noqa: B006
        last[0] = (last[0] + v.sum()) / 2
        return [last[0] - 1]

    for problem in (
        sc.Equation(smoothed, 3),
        sc.ControlProblem(lambda j, x, u: x + u, [0], smoothed, 3),
    ):
        with pytest.raises(ValueError, match="memory"):
            solve(problem)


def test_the_advice_for_a_delay_gives_the_right_answer():
    def step(j, x, u):
        return [*delayed(x[:2], x[-1], u), x[0], *x[-5:-1]]

    options = {"bounds": (-1, 1), "weights": 0.1}
    problem = sc.ControlProblem(step, [1, 0] + [1] * 5, [0, 0] + [None] * 5, 100, **options)
    expected = least_fuel(sc.ControlProblem(in_an_array(), [1, 0], [0, 0], 100, **options))
    assert sc.minimize_l1(problem).cost == pytest.approx(expected, rel=1e-7)
    assert expected == pytest.approx(0.983890, abs=1e-6)


@every_solver
def test_a_log_or_a_cache_is_no_memory(solve, path):
    log, gain = [], functools.cache(lambda: 0.9)

    def step(j, x, u):
        log.append(x[0])
        return delayed(x, gain() * np.sin(x[0]), u)

    result = solve(sc.ControlProblem(step, [1, 0], [0, 0], 30), fast=path != "plain")
    assert result.success and result.path == path


# ----- a worker with another model

GEARED = """
import numpy as np
GAIN = 1.0
def rhs(t, x, u):
    return [x[1], -0.3 * x[1] - 0.9 * np.sin(x[0]) + GAIN * u[0]]
"""


@pytest.mark.unaudited
def test_a_worker_with_other_globals_changes_no_answer(tmp_path, monkeypatch):
    (tmp_path / "geared.py").write_text(GEARED)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "geared", raising=False)
    geared = importlib.import_module("geared")
    step = sc.discretize(geared.rhs, 0.1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        # A weaker worker finds dearer answers, or within tight bounds none.
        for geared.GAIN, bound in [(0.5, None), (2.0, None), (50.0, 0.2)]:
            bounds = bound and (-bound, bound)
            problem = sc.ControlProblem(step, [1, 0.5], [0.4, 0], 40, weights=0.1, bounds=bounds)
            for solve in (functools.partial(sc.minimize_l1, starts=4), SOLVERS["search_supports"]):
                with pytest.warns(RuntimeWarning, match="worker's function gives other values"):
                    there = solve(problem, executor=pool)
                here = solve(problem)
                assert there.success and there.cost == here.cost
                assert_array_equal(getattr(there, "costs", 0), getattr(here, "costs", 0))
                assert there.cost * geared.GAIN == pytest.approx(1.2393, rel=0.01)


# ----- a maximum


@pytest.mark.parametrize("group", [False, True])
def test_a_maximum_is_left(group, path):
    problem = sc.ControlProblem(lambda j, x, u: x + u**2, [0], [10], 10)
    result = sc.minimize_l1(problem, u0=np.ones(10), group=group, fast=path != "plain")
    assert result.success and len(result.support) == 1
    assert result.cost == pytest.approx(10**0.5)


def test_a_maximum_is_not_certified_at_the_iteration_limit():
    result = sc.minimize_l1(sc.Equation(lambda u: u @ u - 4, 4), u0=np.ones(4), max_iter=0)
    assert result.status == "feasible" and "cheaper one" in result.message


@pytest.mark.parametrize(
    ("fun", "u0", "bounds", "least"),
    [
        (lambda u: u @ u - 4, [1, 1, 1, 1], None, 2),
        (lambda u: u @ u - 4, [1, -1, 1, -1], (-1.5, 1.5), 1.5 + 1.75**0.5),
        (lambda u: u[0] + u[1] + u[1] ** 2 - 2, [2, 0], None, 1),  # the way down is off, and tied
        (lambda u: u[0] + u[1] + 0.01 * (u[0] - u[1]) ** 2 - 1.01, [0.505, 0.505], None, 1),
    ],
)
def test_a_saddle_of_an_equation_is_left(fun, u0, bounds, least):
    result = sc.minimize_l1(sc.Equation(fun, len(u0), bounds=bounds), u0=u0)
    assert result.success and result.cost == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(("bend", "cheaper"), [(2e-7, 0), (1e-4, 1)])
def test_a_slight_price_counts_only_if_it_outweighs_the_curvature(bend, cheaper):
    """To move a share t of the kick to the second control changes the fuel by price·t − bend·t²."""
    price, horizon = 3e-7, 2000

    def step(j, x, u):
        return [x[0] + x[1] * (u[0] + (1 - price) * u[1] + bend * u[1] ** 2), 0 * x[1]]

    problem = sc.ControlProblem(step, [0, 1], [1, None], horizon, 2, bounds=(0, None))
    guess = np.zeros((horizon, 2))
    guess[0, 0] = 1
    result = sc.minimize_l1(problem, u0=guess)
    assert result.success and np.argwhere(result.u).tolist() == [[0, cheaper]]
    assert result.cost == pytest.approx(min(1, 1 + price - bend), abs=5e-8)


def test_a_thrust_that_points_the_dearest_way_is_turned():
    problem = sc.ControlProblem(lambda j, x, u: x + u[0] ** 2 + 4 * u[1] ** 2, [0], [4], 1, 2)
    result = sc.minimize_l1(problem, u0=[2, 0], group=True)
    assert result.success and result.cost == pytest.approx(1)


# ----- the cause of a failure


class OffTheMapError(Exception):
    pass


@every_solver
@pytest.mark.parametrize(
    "error", [ValueError, KeyError, RuntimeError, AssertionError, OffTheMapError]
)
def test_an_error_at_a_trial_point_is_quoted_if_the_solve_fails(solve, error):
    def step(j, x, u):
        if x[0] + u[0] > 3:
            raise error("the map ends at 3")
        return x + u

    result = solve(sc.ControlProblem(step, [0], [5], 4))
    assert not result.success and "the map ends at 3" in result.message
    assert "bounds" not in result.message and error.__name__ in result.message


@pytest.mark.parametrize("solve", [sc.newton, sc.minimize_l1])
@pytest.mark.parametrize(
    "error", [ValueError, KeyError, RuntimeError, AssertionError, OffTheMapError]
)
def test_an_error_at_a_trial_point_means_a_shorter_step(solve, error):
    def fun(u):
        if u[0] > 2:
            raise error
        return np.exp(4 * u[0]) / 50 - 1

    result = solve(sc.Equation(fun, 1))
    assert result.success and result.cost == pytest.approx(np.log(50) / 4)


def test_a_table_that_ends_with_the_route():
    def grade(place):
        if np.any((place < 0) | (place > 2000)):
            raise ValueError("beyond the table")
        return 0.01 * np.sin(place / 200)

    step = sc.discretize(
        lambda t, x, u: [x[1], (u[0] - 50 * x[1] ** 2) / 4e5 - 9.81 * grade(x[0])], 7.5
    )
    result = sc.minimize_l1(sc.ControlProblem(step, [0, 0], [2000, 0], 20, bounds=(-3e5, 3e5)))
    assert result.success or ("beyond the table" in result.message and result.status != "bounds")


def test_a_root_finder_that_fails_at_a_trial_point(capfd):
    x, u, y = (ca.MX.sym(name) for name in "xuy")
    residual = ca.Function("g", [y, x, u], [y - x - 0.1 * (u + y**2)])
    step = ca.Function("f", [x, u], [ca.rootfinder("implicit", "newton", residual)(x, x, u)])
    closed_form = lambda j, x, u: 5 - np.sqrt(25 - 10 * x - u)  # noqa: E731
    ours, expected = (
        sc.minimize_l1(sc.ControlProblem(f, [0], [2], 30)) for f in (step, closed_form)
    )
    assert ours.success and ours.cost == pytest.approx(expected.cost, rel=1e-6)


class BlackBox(ca.Callback):
    def __init__(self):
        super().__init__()
        self.construct("box", {})

    def get_n_in(self):
        return 2

    def get_sparsity_in(self, i):
        return ca.Sparsity.dense(2 - i)

    def get_sparsity_out(self, i):
        return ca.Sparsity.dense(2)

    def eval(self, arguments):
        return [paper_pendulum(40).rhs(0, *(a.full().ravel() for a in arguments))]


@every_solver
def test_a_callback_with_no_derivatives(solve):
    result = solve(sc.ControlProblem(BlackBox(), [1, 0.5], [0.4, 0], 40))
    assert result.success and result.cost == pytest.approx(solve(paper_pendulum(40).problem()).cost)


def test_a_wrapped_angle():
    def step(j, x, u):
        speed = np.clip(x[1] + 0.05 * (15 * np.sin(x[0]) + 3 * np.clip(u[0], -2, 2)), -8, 8)
        return [(x[0] + 0.05 * speed + np.pi) % (2 * np.pi) - np.pi, speed]

    problem = sc.ControlProblem(step, [np.pi, 0], [0, 0], 80, bounds=(-2, 2), weights=0.05)
    result = sc.minimize_l1(problem)
    assert result.cost < 3.2 if result.success else "jump" in result.message, result
    assert "round-off" not in result.message


@pytest.mark.parametrize("solve", [sc.newton, sc.minimize_l1])
def test_a_target_in_the_gap_of_a_jump(solve):
    for problem in (
        sc.Equation(lambda u: u[0] + (u[0] > 1) - 1.5, 1),
        sc.ControlProblem(lambda j, x, u: x + u + (u > 1), [0], [1.5], 1),
    ):
        result = solve(problem)
        assert not result.success and "a jump in" in result.message and "u[0] = 1" in result.message


def cart32(j, x, u):
    return np.array([x[0] + 0.1 * x[1] + 0.005 * u[0], x[1] + 0.1 * u[0]], np.float32)


def pendulum32(j, x, u):
    return paper_pendulum(40).rhs(j, x.astype(np.float32), u.astype(np.float32)).astype(float)


def test_single_precision_is_solved_within_its_digits(path):
    cart = sc.ControlProblem(cart32, [0, 0], [4, 0], 50, bounds=(-1, 1), weights=0.1)
    pendulum = sc.ControlProblem(pendulum32, [1, 0.5], [0.4, 0], 40)
    line = sc.Equation(lambda u: np.float32(np.sin(u[0]) + 2 * np.sin(u[1])) - 0.7, 2)
    exact = sc.minimize_l1(paper_pendulum(40).problem()).cost
    for problem, least in [(cart, 2), (pendulum, exact), (line, np.arcsin(0.35))]:
        result = sc.minimize_l1(problem, tol=1e-4, fast=path != "plain")
        assert result.success and result.cost == pytest.approx(least, rel=1e-3)
        assert "float32" in result.message


@every_solver
def test_single_precision_is_named(solve):
    problem = sc.ControlProblem(pendulum32, [1, 0.5], [0.4, 0], 40)
    result = solve(problem)
    assert not result.success and "float32" in result.message and "bounds" not in result.message
    assert solve(problem, tol=1e-5 if hasattr(result, "costs") else suggested_tol(result)).success


@pytest.mark.parametrize("solve", [sc.newton, sc.minimize_l1])
@pytest.mark.parametrize("tol", [1e-11, 0])
def test_a_tol_below_the_rounding_floor_gets_one_that_works(solve, tol):
    random = np.random.RandomState(1)
    A, B, x0 = np.eye(8) + 0.2 * random.randn(8, 8), random.randn(8, 2), 5 * random.randn(8)
    problem = sc.ControlProblem(
        lambda j, x, u: A @ x + B @ u, x0, np.zeros(8), 50, 2, bounds=(-1, 1)
    )
    solve = functools.partial(solve, rule=sc.Pure()) if solve is sc.newton else solve
    result = solve(problem, tol=tol)
    assert "round-off" in result.message and "horizon" not in result.message
    again = solve(problem, tol=suggested_tol(result))
    assert again.success and again.cost == pytest.approx(80.984949, abs=1e-5)


def test_a_collapsed_beta_is_named_with_a_rule_that_works():
    named = 0
    for seed in range(5):
        random = np.random.default_rng(seed)
        M, u0 = random.standard_normal((5, 7)), random.standard_normal(7)
        problem = sc.Equation(
            lambda u, M=M: [(M[0] @ u) ** 2 + (M[1] @ u) ** 3 + 12, M[2] @ u + 17], 7
        )
        if not (result := sc.newton(problem, norm=2, u0=u0)).success:
            named += "beta has shrunk" in result.message
            pure = sc.newton(problem, norm=2, u0=u0, rule=sc.Pure())
            assert ("With rule=Pure() the solve succeeds" in result.message) == pure.success
    assert named


def test_a_first_beta_that_is_too_small_is_named():
    result = sc.newton(sc.Equation(lambda u: u.sum() - 1e4, 2))
    assert "beta is only" in result.message and "rule=Pure()" in result.message


def test_the_bounds_are_blamed_for_an_unstable_plant_only_if_they_are_the_cause():
    step = sc.discretize(lambda t, x, u: [x[1], 9 * x[0] + u[0]], 0.1)
    weak, strong = (sc.ControlProblem(step, [1, 0], [0, 0], 50, bounds=(-b, b)) for b in (1, 20))
    assert sc.minimize_l1(weak).status == "bounds"
    assert sc.minimize_l1(strong, tol=1e-6).success


def test_a_stiff_plant_is_given_substeps_that_work():
    def problem(substeps):
        step = sc.discretize(lambda t, x, u: [x[1], u[0] - 500 * x[1]], 0.02, substeps=substeps)
        return sc.ControlProblem(step, [0, 1], [0.01, 0], 50)

    result = sc.minimize_l1(problem(1))
    assert "The integrator is unstable, and the plant is not" in result.message
    assert sc.minimize_l1(problem(int(re.search(r"substeps=(\d+)", result.message)[1]))).success


# ----- uneven weights


def uneven(kind, tiny, n):
    weights = np.ones(n)
    weights[
        {"one": [3], "two": [3, n - 5], "most": slice(4, None), "half": slice(n // 2)}[kind]
    ] = tiny
    return weights


@pytest.mark.parametrize("bound", [None, 1.0])
@pytest.mark.parametrize("tiny", [1e-4, 1e-9, 1e-14])
@pytest.mark.parametrize("kind", ["one", "two", "half", "most"])
def test_nearly_free_controls(kind, tiny, bound):
    step, bounds = sc.discretize(double_integrator, 0.1), bound and (-bound, bound)
    weights = uneven(kind, tiny, 50)
    problem = sc.ControlProblem(step, [0, 0], [4, 0], 50, bounds=bounds, weights=weights)
    result = sc.minimize_l1(problem)
    assert result.success and result.cost <= least_fuel(problem) * (1 + 1e-6) + 1e-12, result
    assert sc.newton(problem, rule=sc.Pure()).success


@every_solver
@pytest.mark.parametrize("tiny", [1e-9, 1e-14])
def test_a_nearly_free_kick_of_the_pendulum(solve, tiny):
    def problem(weight):
        weights = uneven("one", weight, 40)
        return sc.ControlProblem(paper_pendulum(40).rhs, [1, 0.5], [0.4, 0], 40, weights=weights)

    result, expected = solve(problem(tiny)), solve(problem(1e-5))
    assert result.success and result.cost == pytest.approx(expected.cost, rel=1e-3)
    assert_allclose(getattr(result, "costs", 0), getattr(expected, "costs", 0), rtol=1e-2)


def test_a_nearly_free_channel():
    def rhs(t, x, u):
        return [x[2], x[3], u[0] + u[1], u[1] - 0.2 * np.sin(x[0])]

    def problem(weight):
        return sc.ControlProblem(
            sc.discretize(rhs, 0.1),
            [0] * 4,
            [1, 2, 0, 0],
            40,
            2,
            bounds=(-2, 2),
            weights=[weight, 1],
        )

    result, expected = (sc.minimize_l1(problem(w)) for w in (1e-9, 1e-5))
    assert result.success and result.cost == pytest.approx(expected.cost, rel=1e-3)
