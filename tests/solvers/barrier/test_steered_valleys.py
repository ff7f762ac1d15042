"""Flat valleys of steered thrusts, in which a burn has to move a long way and turn as it goes."""

import numpy as np
import pytest

import sparsectl_lib as sc
from benchmarks.cases import Case, orbit
from benchmarks.worst_cases import CASES
from sparsectl_lib.evaluation import Access
from sparsectl_lib.problems import mission_of
from sparsectl_lib.program import Stages
from sparsectl_lib.solvers.barrier import walk_down
from tests.solvers.oracles import assert_solves


def tumbling_body(seed):
    """A case, and its angular momentum. Only the torque changes that, so it is the least fuel."""
    rng = np.random.default_rng(seed)
    inertia, spin = rng.uniform(1, 2.5, 3), 0.6 * rng.normal(size=3)
    a, b, c = inertia

    def euler(t, x, u):
        gyroscopic = (b - c) * x[1] * x[2], (c - a) * x[0] * x[2], (a - b) * x[0] * x[1]
        return np.array([(gyroscopic[i] + u[i]) / inertia[i] for i in range(3)])

    momentum, duration = np.linalg.norm(inertia * spin), rng.uniform(6, 12)
    bound = rng.uniform(1.3, 3) * momentum / duration
    return Case(euler, duration, int(rng.integers(50, 200)), spin, [0, 0, 0], 3, bound), momentum


def test_a_body_is_stopped_for_its_angular_momentum():
    case = CASES["detumble"]
    result = sc.minimize_l1(case.problem(), group=True)
    assert_solves(result, case)
    assert result.cost == pytest.approx(np.linalg.norm(np.multiply([1, 2, 3], case.x0)), rel=1e-5)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(s, marks=pytest.mark.benchmark) for s in range(4, 30))]
)
def test_so_is_a_random_body(seed):
    """It may burn at any time. Only the grid makes one time cheaper than another."""
    case, momentum = tumbling_body(seed)
    result = sc.minimize_l1(case.problem(), group=True)
    assert_solves(result, case)
    assert result.cost == pytest.approx(momentum, rel=1e-4)


@pytest.mark.benchmark
@pytest.mark.parametrize("horizon", [107, 700, 994, 1100])
def test_an_orbit_is_raised_by_a_bounded_thrust_for_about_hohmanns_fuel(horizon):
    radius, most = 1.38, 0.21
    ends = [1, 0.002, 1], [radius, 0, radius**-0.5]
    problem = sc.ControlProblem.continuous(
        orbit, *ends, 8.66, horizon, n_controls=2, norm_bounds=(0, most)
    )
    result = sc.minimize_l1(problem, group=True)
    first = (2 * radius / (1 + radius)) ** 0.5 - 1
    second = radius**-0.5 * (1 - (2 / (1 + radius)) ** 0.5)
    assert result.success and result.cost == pytest.approx(first + second, rel=5e-3)
    assert np.count_nonzero(result.u.any(axis=1)) < 0.15 * horizon


def test_a_walk_lets_go_of_a_limit_and_only_goes_downhill():
    """A puck dashes at its top speed in the middle of the time. It is cheapest to use all of it."""

    def puck(j, x, u):
        return [x[0] + x[2], x[1] + x[3], x[2] + u[0], x[3] + u[1]]

    top_speed = -np.inf, [np.inf, np.inf, 0.3, np.inf]
    problem = sc.ControlProblem(puck, [0, 0, 0, 0], [3, 4, 0, 0], 21, 2, state_bounds=top_speed)
    stages = Stages(mission_of(problem), group=2, access=Access())
    u = np.zeros((21, 2))
    u[5], u[15] = [0.3, 0.4], [-0.3, -0.4]
    dash = stages.flight(stages.with_control(np.zeros(stages.movable.shape), u))
    binding = stages.inequality & (dash.rows == 0)
    binding[:, [cone.row for cone in stages.cones]] = False
    assert binding.any()

    with np.errstate(all="ignore"):  # as in a solve
        iterates = list(walk_down(stages, dash.y, 1.0 * binding))
    assert (np.diff([dash.cost, *(iterate.cost for iterate in iterates)]) < 1e-9).all()
    assert max(iterate.breach for iterate in iterates) < 1e-8
    assert iterates[-1].settled
    cheapest = np.zeros((21, 2))
    cheapest[0], cheapest[-1] = [0.15, 0.2], [-0.15, -0.2]
    assert stages.control(iterates[-1].y) == pytest.approx(cheapest, abs=1e-7)
