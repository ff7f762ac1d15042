"""The audit passes true results, and rejects doctored ones."""

from dataclasses import replace

import numpy as np
import pytest

import sparsectl_lib as sc
from tests.audit import audit


def cart(t, x, u):
    return [x[1], u[0]]


def pushes(j, x, u):
    return [x[0] + 3 * u[0] + u[1]]


def mission(**keywords):
    given = {"rhs": cart, "x0": [0, 0], "target": [4, 0], "duration": 6, "horizon": 12} | keywords
    return sc.minimize_l1(sc.ControlProblem.continuous(**given)), given


def two_controls(**keywords):
    given = {"step": pushes, "x0": [0], "target": [1], "horizon": 1, "n_controls": 2} | keywords
    return sc.minimize_l1(sc.ControlProblem(**given)), given


def certified(result, **changes):
    return replace(result, certificate=replace(result.certificate, **changes))


def rejects(result, given, words):
    with pytest.raises(AssertionError, match=words):
        audit(result, given)


@pytest.mark.parametrize(
    ("doctor", "words"),
    [
        (lambda r: replace(r, u=0.999 * r.u), "not the flight"),
        (lambda r: replace(r, u=0.999 * r.u, x=0.999 * r.x), r"target\[0\] is broken"),
        (lambda r: replace(r, u=2 * r.u), "beyond its bounds"),
        (lambda r: replace(r, cost=r.cost - 1e-6), "the cost is"),
        (lambda r: replace(r, lower_bound=r.cost + 1e-12), "lower_bound"),
        (lambda r: replace(r, u=np.where(r.u == 0, 1e-18, r.u)), "control"),
        (lambda r: replace(r, certificate=None), "no certificate"),
        (lambda r: certified(r, switching=1.001 * r.certificate.switching), "switching is not"),
        (lambda r: certified(r, multiplier=1.001 * r.certificate.multiplier), "two prices"),
    ],
)
def test_a_doctored_field_is_rejected(doctor, words):
    result, given = mission(bounds=(-1, 1))
    audit(result, given)
    rejects(doctor(result), given, words)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_dear_plan_is_rejected_beside_a_large_weight(unit):
    """Its certificate is true of the limits, and only the idle control's own weight refutes it."""
    dear, _ = two_controls(weights=[1e10 * unit, unit])
    cheap, given = two_controls(weights=[2.99 * unit, unit])
    rejects(replace(dear, problem=cheap.problem), given, "control 0 is 0")


def test_a_dear_solution_of_an_equation_is_rejected():
    def line(weights):
        return sc.Equation(lambda u: [np.sinh(3 * u[0] + u[1]) - 1], 2, weights=weights)

    rejects(replace(sc.minimize_l1(line([4, 1])), problem=line([1, 1])), {}, "control 0 is 0")


def test_dust_is_rejected_where_the_conditions_hold():
    result, given = two_controls(weights=[3, 1])
    rejects(replace(result, u=np.array([[1e-17, 1]])), given, "dust")


def test_the_prices_of_a_limit_are_checked():
    result, given = mission(
        state_bounds=(None, [None, 1]), bounds=(-1, 1), running_cost=lambda t, x, u: -x[0]
    )
    audit(result, given)
    prices, name = result.certificate.prices, "the upper state_bounds on x[1]"
    for price, words in [
        (-prices[name], "negative price"),
        (prices[name][::-1] + np.eye(13)[1], "does not bind"),
        (1.01 * prices[name], "switching is not"),
    ]:
        rejects(certified(result, prices=prices | {name: price}), given, words)
    rejects(result, given | {"state_bounds": (None, [None, 0.99])}, "is broken")


def test_the_price_of_a_rate_is_per_unit_of_the_rate():
    result, given = mission(rate_bounds=(-1, 1))
    audit(result, given)
    prices = result.certificate.prices
    per_step = {name: price / 0.5 for name, price in prices.items() if "rate" in name}
    rejects(certified(result, prices=prices | per_step), given, "switching is not")


def test_a_start_that_was_free_must_be_the_best():
    result, given = mission()
    rejects(result, given | {"x0": [None, 0]}, r"x0\[0\] is not best")


def test_a_duration_that_was_free_must_be_the_best():
    keywords = {"bounds": (-1, 1), "running_cost": lambda t, x, u: 0.1}
    hurried, _ = mission(duration=(1, 5), **keywords)
    result, given = mission(duration=(1, 20), **keywords)
    rejects(replace(hurried, problem=result.problem), given, "the duration is not best")


def test_under_rules_only_the_chosen_pattern_is_audited():
    result, given = mission(bounds=(-1, 1), min_thrust=0.5, min_burn=2)
    audit(result, given)
    rejects(result, given | {"min_thrust": None}, "control")
    rejects(result, given | {"min_thrust": 0.6}, "min_thrust is broken")
