"""What a `Planner` remembers, what gives way when there is no plan, and new forecasts."""

import itertools
from collections import deque
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sparsectl_lib as sc
from sparsectl_lib.solvers import _minimize
from tests.families.flown import Promises
from tests.solvers.barrier.carts import cart

TARIFF = 1 + 0.5 * np.cos(np.arange(12) / 2)
RELAY = {"min_thrust": 1, "min_burn": 3, "min_coast": 2}
RELAY_PROMISES = Promises(*np.array([[1.0], [3], [2], [np.inf]]))


def tank(target=None, step=lambda j, x, u: x + u - 0.4, **more):
    given = {"bounds": (0, 1), "weights": TARIFF, "state_bounds": (1, 4)} | more
    return sc.ControlProblem(step, [2], target, 12, **given)


def relay_plans():
    plans = (np.array(u, float)[:, None] for u in itertools.product([0, 1], repeat=12))
    return [u[:, 0] for u in plans if not RELAY_PROMISES.broken(u, np.ones(12))]


@pytest.mark.parametrize("x0", [-2.0, 0.0, 7.0])
def test_a_relay_outside_its_band_comes_back_as_soon_as_it_can_and_then_cheaply(x0, path):
    def breach(u):
        level = x0 + np.cumsum(u - 0.4)
        return round(np.abs(level - np.clip(level, 1, 4)).sum(), 9)

    best = min(relay_plans(), key=lambda u: (breach(u), TARIFF @ u))
    result = sc.Planner(tank(**RELAY), fast=path != "plain").solve([x0])
    assert result.status == "infeasible" and "state_bounds" in result.message
    assert result.u[:, 0].tolist() == best.tolist()


def test_a_relay_that_cannot_hit_its_target_comes_closest():
    result = sc.Planner(tank([2.5], state_bounds=None, **RELAY)).solve()
    closest = [u for u in relay_plans() if u.sum() == 5]  # which ends at 2.2
    assert result.status == "infeasible" and "No plan can keep" in result.message
    assert result.residual == pytest.approx(0.3)
    assert result.cost == pytest.approx(min(TARIFF @ u for u in closest))


def test_a_target_gives_way_to_a_rate():
    problem = tank([20], state_bounds=None, rate_bounds=(-0.1, 0.1), past=[0.2])
    result = sc.Planner(problem).solve()
    assert result.status == "infeasible"
    assert result.u[:, 0] == pytest.approx(np.minimum(0.3 + np.arange(12) / 10, 1), abs=1e-8)


@pytest.mark.parametrize("limits", [RELAY, {"rate_bounds": (-0.1, 0.1)}], ids=["rules", "rates"])
def test_a_flight_that_is_not_finite_still_gets_a_control(limits):
    problem = tank(step=lambda j, x, u: x + u - 0.3 * np.sqrt(x), past=[1], **limits)
    result = sc.Planner(problem).solve([-5])
    assert result.status == "diverged"
    if limits is RELAY:
        assert not RELAY_PROMISES.broken(result.u, np.ones(12), past=[1])
    else:
        assert np.abs(np.diff(result.u[:, 0], prepend=1)).max() <= 0.1 + 1e-9


def test_an_outage_ends_a_burn_and_says_so_and_the_other_unit_keeps_its_rule():
    problem = sc.ControlProblem(
        lambda j, x, u: x + u[0] + u[1] - 0.4,
        *([2], None, 12, 2),
        **{"bounds": (0, 1), "state_bounds": (1, 9)} | RELAY,
    )
    result = sc.Planner(problem).solve(past=[[1, 1]], bounds=(0, [0, 1]))
    assert result.status == "infeasible" and "bounds and min_burn" in result.message
    assert not result.u[:, 0].any() and result.u[:2, 1].tolist() == [1, 1]
    assert result.violation < 1e-9


def test_what_was_really_flown_replaces_the_plan():
    planner = sc.Planner(tank(**RELAY))
    first = planner.solve()
    assert not first.u[:2].any()
    assert planner.solve([2.2], step=2, past=[1]).u[:2, 0].tolist() == [1, 1]
    assert planner.solve(step=3).u[0, 0] == 1


@pytest.mark.parametrize(("rule", "most"), [("max_kicks", 4), ("max_burns", 1)])
def test_what_is_flown_counts(rule, most):
    planner = sc.Planner(tank(min_thrust=1, **{rule: most}))
    spent = [1, 1, 1, 1, 0]
    result = planner.solve([1.5], step=5, past=spent)
    assert result.status == "infeasible" and not result.u.any()


def test_a_rate_holds_after_going_back_a_step():
    planner = sc.Planner(tank(rate_bounds=(-0.1, 0.1)))
    first = planner.solve()
    planner.solve(step=6)
    again = planner.solve([1], step=4)
    assert again.u[0, 0] == pytest.approx(first.u[3, 0] + 0.1)


@pytest.mark.parametrize("past", [[0.5], 0.5, deque([0, 0.5]), [0.0, np.array([0.5])], [[0.5]]])
def test_the_forms_of_a_past(past):
    result = sc.minimize_l1(tank(rate_bounds=(-0.1, 0.1), past=past))
    assert result.u[0, 0] == pytest.approx(0.4)
    assert result.certificate.prices["the lower rate_bounds on u[0]"][0] > 0


def test_a_past_and_a_period_show_in_the_replay():
    given = {"bounds": (-1, 1), "rate_bounds": (-1, 1)}
    result = sc.minimize_l1(cart([1, 0], **given))
    posed = cart([1, 0], past=[-1], **given)
    replay = sc.Result(**vars(result) | {"problem": posed}).replay()
    assert "rate_bounds" in replay.breach
    assert replay.violation == pytest.approx(result.u[0, 0] + 1 - 0.25)


@pytest.mark.parametrize("rows", [slice(None), slice(4, None)], ids=["whole", "rest"])
def test_new_weights_and_bounds_need_no_new_trace(rows):
    traced = []

    def rhs(t, x, u):
        traced.append(np.asarray(x).dtype == object)
        return [x[1], u[0]]

    lengths, weights, most = np.linspace(1, 2, 20), np.linspace(3, 1, 20), np.linspace(2, 1, 20)
    planner = sc.Planner(cart(rhs=rhs, horizon=lengths))
    first = planner.solve()
    traced.clear()
    rest = planner.solve(step=4, weights=weights[rows], bounds=(-most[rows], most[rows]))
    assert not any(traced) and rest.path == "traced"
    given = {"weights": weights[4:], "bounds": (-most[4:], most[4:])}
    fresh = cart(duration=rest.duration, x0=first.x[4], horizon=lengths[4:], **given)
    assert rest.cost == pytest.approx(sc.minimize_l1(fresh).cost)
    assert planner.solve(step=5).u == pytest.approx(rest.u[1:])


@pytest.mark.parametrize(
    "form", [lambda plan: plan, lambda plan: plan.u, lambda plan: plan.u[2:, 0]]
)
def test_a_whole_plan_is_a_start_at_any_step(form):
    plan = sc.minimize_l1(tank(**RELAY))
    planner = sc.Planner(tank(**RELAY), time_limit=1e-6)
    rest = planner.solve(plan.x[6], step=6, u0=form(plan), past=plan.u[:6])
    assert rest.success and rest.u.tolist() == plan.u[6:].tolist()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"weights": TARIFF[1:], "step": 3}, "9 rows that are left"),
        ({"weights": -TARIFF}, "running_cost"),
        ({"bounds": (1, 0)}, "crossed"),
        ({"past": [[1, 1]]}, "a row of 1"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(given, words):
    planner = sc.Planner(tank())
    first = planner.solve()
    with pytest.raises(ValueError, match=words):
        planner.solve(**given)
    assert planner.solve().cost == pytest.approx(first.cost)


def two_tanks(target, **more):
    return sc.ControlProblem(lambda j, x, u: x + u, [0, 0], target, 6, 2, bounds=(-1, 1), **more)


@pytest.mark.parametrize(
    "form",
    [
        lambda values: pd.Series(values, pd.date_range(end="2026-01-12", periods=len(values))),
        lambda values: values[:, None],
        list,
    ],
    ids=["dated", "column", "vector"],
)
def test_a_forecast_is_read_by_step_when_as_many_are_left_as_there_are_controls(form):
    planner, most = sc.Planner(two_tanks([1, 1])), np.array([0, 0, 0, 0, 0, 1.0])
    for k in range(5):
        plan = planner.solve([0, 0], step=k, bounds=(0, form(most[k:])))
    assert plan.u.tolist() == [[0, 0], [1, 1]]
    assert planner.solve([0, 0], step=5, bounds=(0, form(most[5:]))).success


def test_a_forecast_for_each_control_stays_one():
    planner = sc.Planner(two_tanks([0, 1]))
    for k in range(5):
        plan = planner.solve([0, 0], step=k, bounds=(0, [0, 0.5]))
    assert plan.u.tolist() == [[0, 0.5], [0, 0.5]]


def test_new_bounds_that_a_relay_cannot_use_are_no_error():
    planner = sc.Planner(tank(past=[1], **RELAY))
    result = planner.solve(bounds=(0, 0.3))
    assert result.status == "infeasible" and "min_burn" in result.message and not result.u.any()


def test_bounds_that_contradict_one_rule_leave_the_others_standing():
    blip = np.arange(12) == 9
    bounds = 1.0 * blip, np.where(np.roll(blip, 1) | np.roll(blip, -1), 0, 1)
    result = sc.Planner(tank(min_thrust=0.5, min_burn=3, past=[1, 1, 1, 0])).solve(bounds=bounds)
    assert result.status == "infeasible" and "bounds and min_burn," in result.message
    assert result.u[result.u != 0].min() >= 0.5 and result.violation < 1e-9


@pytest.mark.parametrize("target", [[2, 9], [1, 20]])
def test_what_can_be_met_of_a_target_is(target):
    result = sc.Planner(two_tanks(target, min_thrust=[0.5, 0])).solve()
    assert result.miss == pytest.approx([0, 6 - target[1]], abs=1e-3)


def test_dust_in_the_past_is_no_burn():
    assert sc.Planner(tank(**RELAY)).solve(past=[0, -1e-9]).success


def test_a_wild_reading_raises_nothing():
    assert not sc.Planner(tank(**RELAY)).solve([1e160]).success


def test_bounds_that_force_a_jump_get_the_least_one():
    planner = sc.Planner(tank(rate_bounds=(-0.1, 0.1), past=[1]))
    result = planner.solve(bounds=(0, 0.5))
    assert result.status == "infeasible" and "bounds and rate_bounds" in result.message
    assert result.u[0, 0] == 0.5 and np.abs(np.diff(result.u[:, 0])).max() <= 0.1 + 1e-9


def test_a_jump_that_bounds_force_later_is_the_only_one():
    later = np.arange(12) >= 6
    bounds = np.where(later, 0.8, 0), np.where(later, 1, 0.3)
    result = sc.Planner(tank(rate_bounds=(-0.1, 0.1), past=[0])).solve(bounds=bounds)
    jumps = np.abs(np.diff(result.u[:, 0], prepend=0)) > 0.1 + 1e-9
    assert result.status == "infeasible" and np.flatnonzero(jumps).tolist() == [6]


def test_a_solve_that_is_cut_short_does_not_blame_the_limits():
    problem = tank([3], step=lambda j, x, u: x + u - 0.2 * np.sqrt(x), **RELAY)
    result = sc.Planner(problem, max_iter=1).solve()
    assert result.status == "no_solution" and "max_iter" in result.message
    assert not RELAY_PROMISES.broken(result.u, np.ones(12))


def test_ctrl_c_is_reported_from_the_solve_that_begins_again():
    """Two iterations certify nothing, so a valid u0 is followed by a solve from zero."""
    problem = sc.ControlProblem.continuous(
        lambda t, x, u: [x[1], u[0] - np.sin(x[0])], [0, 0], [2, 0], 6, 40
    )
    valid = sc.newton(problem, norm=2).u

    def press(iterate):
        if not iterate.u.any():
            raise KeyboardInterrupt

    result = sc.Planner(problem, max_iter=2, progress=press).solve(u0=valid)
    assert result.status == "interrupted" and np.abs(result.miss).max() < 1e-8


@pytest.mark.parametrize("last", range(4))
def test_ctrl_c_is_reported_from_the_solves_that_ease_a_rule(last, monkeypatch):
    solve, calls = _minimize._solve, itertools.count()

    def pressed(request, guess):
        result = solve(request, guess)
        if next(calls) == last:
            return replace(result, success=False, status=sc.Status.INTERRUPTED)
        return result

    monkeypatch.setattr(_minimize, "_solve", pressed)
    outage = 0, np.append(0, np.ones(11))[:, None]
    result = sc.Planner(tank(**RELAY)).solve(past=[0, 0, 1], bounds=outage)
    assert result.status == "interrupted" and result.u[0] == 0
