"""Proofs, failures, refusals and interruptions."""

import _thread
import math
import subprocess
import sys
import threading

import casadi as ca
import numpy as np
import pytest

import sparsectl_lib as sc
from benchmarks.burns import BURNS, long_formation
from tests.solvers.barrier.carts import cart

pytestmark = pytest.mark.filterwarnings("ignore:The answer")
TABLE = np.linspace(1, 2, 20)


def far_jump():
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u")
    return ca.Function("f", [x, u], [ca.vertcat(x[1], u + 9 * (x[1] > 50))])


@pytest.mark.parametrize(
    "rhs",
    [
        lambda t, x, u: [x[1], u[0] + np.maximum(x[1] - 50, 0)],
        lambda t, x, u: [x[1], u[0] + (9 if x[1] > 50 else 0)],
        lambda t, x, u: [x[1], u[0] + math.floor(abs(x[1]) / 50)],
        lambda t, x, u: [x[1], u[0] * (1 + (t > 4.9) * x[0] * 1e-12)],
        far_jump(),
    ],
    ids=["a kink", "a branch", "a floor", "a late product", "a jump in CasADi"],
)
def test_a_plant_that_is_linear_only_near_the_flight_gets_no_proof(rhs):
    result = sc.minimize_l0(cart(rhs=rhs, bounds=(-5, 5)))
    assert result.success and result.lower_bound is None


@pytest.mark.parametrize("path", ["traced", "batched"], indirect=True)
def test_a_table_in_time_does_not_spoil_the_proof(path):
    result = sc.minimize_l0(cart(rhs=lambda t, x, u: [x[1], TABLE[int(4 * t)] * u[0]]))
    assert result.lower_bound == len(result.support) == 2
    assert "rests on a cap" in result.message


def test_a_proof_of_the_fuel_needs_no_cap():
    result = sc.minimize_l1(cart(min_thrust=4))
    assert result.lower_bound == result.cost and "cap" not in result.message


def test_a_smooth_linear_problem_is_proved_too(pendulum):
    assert sc.minimize_l1(cart()).lower_bound == pytest.approx(2 * 4 / 4.75)
    assert sc.minimize_l1(pendulum).lower_bound is None


def test_too_few_kicks_are_named_with_the_least_that_would_do():
    result = sc.minimize_l1(BURNS["doses"].problem(max_kicks=2), progress=False)
    assert result.status == "infeasible" and "max_kicks=4 would do" in result.message


def test_the_rule_at_fault_is_named():
    result = sc.minimize_l1(BURNS["pump"].problem(min_burn=12))
    assert result.status == "infeasible" and "Without min_burn there is a plan" in result.message


def test_a_target_out_of_reach_is_not_blamed_on_the_rules():
    result = sc.minimize_l1(cart(bounds=(-0.1, 0.1), max_kicks=3))
    assert result.status == "bounds" and "even without the on-off rules" in result.message


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"min_burn": 1}, "min_burn needs min_thrust"),
        ({"min_coast": 1}, "min_coast needs min_thrust"),
        ({"max_burns": 1}, "max_burns needs min_thrust"),
        ({"min_thrust": -1}, "min_thrust must be positive"),
        ({"min_thrust": np.nan}, "min_thrust must be finite"),
        ({"max_kicks": -1}, "max_kicks must be at least 0"),
        ({"min_thrust": 2, "bounds": (-1, 1)}, "the bounds allow"),
        ({"min_thrust": 1, "min_burn": 6}, "lasts only 5"),
        ({"min_thrust": 1, "min_burn": 1, "max_kicks": 3}, "at least 4 steps"),
        ({"max_kicks": 3, "bounds": (0.1, 1)}, "force at least 20"),
    ],
)
def test_a_contradiction_is_refused_at_once(rules, words):
    with pytest.raises(ValueError, match=words):
        cart(**rules)


def test_a_discrete_problem_counts_steps():
    with pytest.raises(ValueError, match="counts steps"):
        sc.ControlProblem(lambda j, x, u: x + u, [0], [1], 5, min_thrust=1, min_burn=0.5)


@pytest.mark.parametrize(
    "solver", [sc.newton, sc.newton_then_fix, lambda p: sc.search_supports(p, 2)]
)
def test_the_papers_solvers_refuse_a_rule_by_name(solver):
    with pytest.raises(ValueError, match="cannot honour max_kicks"):
        solver(cart(max_kicks=3))


def test_no_time_gives_no_plan_and_no_false_verdict():
    result = sc.minimize_l1(BURNS["formation"].problem(), time_limit=1e-3)
    assert result.status == "no_solution" and "time_limit" in result.message


def test_no_time_still_gives_the_kicks_of_the_least_fuel():
    result = sc.minimize_l0(BURNS["doses"].problem(), time_limit=1e-3)
    assert result.success and result.lower_bound <= 4 < len(result.support)
    assert "time limit" in result.message


def test_ctrl_c_returns_the_best_so_far():
    problem, timer = long_formation(), threading.Timer(8, _thread.interrupt_main)
    timer.start()
    try:
        result = sc.minimize_l1(problem, time_limit=100, progress=False)
    finally:
        timer.cancel()
    assert result.status == "interrupted" and not result.success and result.u.any()


def test_progress_goes_to_stderr_and_highs_prints_nothing():
    code = "from benchmarks.burns import BURNS; BURNS['doses'].solve(progress=True)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "" and "Choosing the burns" in run.stderr
