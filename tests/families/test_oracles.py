"""The families' own check tells each kind of fault, and their search misses no pattern."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.families import cases
from tests.families.case import Case
from tests.families.equations import Planted
from tests.families.patterns import Rules, all_patterns


@pytest.mark.parametrize(
    ("claim", "kinds"),
    [
        ({}, []),
        ({"u": [0, 0, 2], "cost": 2}, ["false success"]),
        ({"u": [0.999, 0, 0], "cost": 0.999}, ["false success"]),
        ({"cost": 0.9}, ["false success"]),
        ({"lower_bound": 1.00001}, ["false bound"]),
        ({"u": [1, 0, 1e-17]}, ["dust"]),
        ({"u": [0.5, 0.5, 0]}, ["no vertex"]),
        ({"success": False, "status": "bounds"}, ["false proof"]),
        ({"success": False, "status": "stalled"}, ["unsolved"]),
    ],
)
def test_each_kind_of_fault_is_told(claim, kinds):
    ones = np.ones(3)
    line = Planted(
        np.array([[2.0, 2, 1]]), np.array([2.0]), 0, -5 * ones, 5 * ones, ones, True, None
    )
    case = Case(line)
    right = {"u": [1, 0, 0], "cost": 1, "lower_bound": 1, "success": True}
    case.result = SimpleNamespace(**right | claim)
    assert [kind for kind, _ in case.faults()] == kinds


@pytest.mark.parametrize(
    ("rule", "kept", "broken"),
    [
        ({"min_burn": 2}, [1, 1, -1, -1], [1, 1, 0, 1]),
        ({"min_coast": 2}, [1, 0, 0, -1], [1, 0, 1, 0]),
        ({"min_coast": 1}, [0, 1, 0, -1], [0, 1, -1, 0]),
        ({"max_burns": 1}, [0, 1, 1, 1], [1, 1, -1, 0]),
        ({"max_kicks": 2}, [1, 0, 0, 1], [1, 1, 1, 0]),
    ],
)
def test_the_rules_are_the_manual_s(rule, kept, broken):
    assert Rules(np.ones(4), **rule).allow(np.array([kept, broken])).tolist() == [True, False]


def test_the_search_agrees_with_one_program_for_each_pattern():
    drawn = (next(cases("onoff", "cold", seed)) for seed in range(60))
    for case in (case for case in drawn if case.program.n <= 4):
        patterns, plans = all_patterns(case.program.n), []
        for pattern in patterns[case.rules.allow(patterns)]:
            program = case.rules.narrowed(case.program, pattern[None])
            if (program.lower <= program.upper).all() and (found := program.solve()):
                plans.append((case.kicks(pattern), found.cost))
        if plans:
            assert (case.kicks(case.optimum.z), case.optimum.cost) == pytest.approx(min(plans))
        else:
            assert case.optimum is None
