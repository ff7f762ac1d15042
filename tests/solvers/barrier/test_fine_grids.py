"""Long arcs, flat valleys and poor minima: where time or fuel could grow out of proportion."""

import numpy as np
import pytest

import sparsectl_lib as sc
from benchmarks.missions import MISSIONS
from benchmarks.peers import run_peer
from benchmarks.worst_cases import CASES, ipopt_cost, perturbed
from sparsectl_lib.judge._lanczos import least_curved
from sparsectl_lib.solvers._arguments import read_request
from sparsectl_lib.solvers.barrier import Proposal
from sparsectl_lib.solvers.smooth import Guess
from sparsectl_lib.solvers.smooth._ledger import Ledger
from sparsectl_lib.solvers.smooth._once import guessed_unknowns, stages_of
from sparsectl_lib.solvers.smooth._sliding import slide_burns


def solve(name, horizon, **options):
    problem = CASES[name]._replace(horizon=horizon).problem()
    return sc.minimize_l1(problem, **options)


@pytest.mark.parametrize("size", [5, 300])
def test_the_least_curved_direction(size):
    rng = np.random.default_rng(size)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    H = basis * np.append([-9, -0.5], rng.uniform(size=size - 2)) @ basis.T
    values, move = least_curved(H.dot, lambda v: v - basis[:, 0] * (basis[:, 0] @ v), size)
    assert values[0] == pytest.approx(-0.5) and abs(move @ basis[:, 1]) == pytest.approx(1)


@pytest.mark.benchmark
def test_a_singular_arc_of_thousands_of_steps():
    result = solve("cubic_drag", 8000)
    speed = result.x[np.flatnonzero(result.u[:, 0] > 0)[100:-100], 1]
    assert result.success and len(speed) > 3000
    assert np.ptp(speed) < 1e-5  # on the arc, the thrust balances the drag at one speed


@pytest.mark.benchmark
def test_a_thousand_steps_agree_with_ipopt():
    case = CASES["two_link_arm"]._replace(horizon=1000)
    result = solve("two_link_arm", 1000)
    assert result.success
    assert result.cost == pytest.approx(result.problem.cost(run_peer(case).u), rel=1e-5)


@pytest.mark.benchmark
def test_a_thousand_steered_thrusts_cost_what_a_hundred_do():
    fine, coarse = (solve("kuramoto", horizon, group=True) for horizon in (1000, 100))
    assert fine.success and fine.cost == pytest.approx(coarse.cost, rel=1e-2)


@pytest.mark.benchmark
@pytest.mark.parametrize(
    ("name", "horizon"),
    [
        ("swing_up", 3000),
        ("swing_up_bounded", 3000),
        ("weak_swing_up", 3000),
        ("duffing", 2000),
        ("duffing", 2100),
    ],
)
def test_a_flat_valley_on_a_fine_grid(name, horizon):
    result = solve(name, horizon)
    assert result.success and result.cost < solve(name, 200).cost


def hohmann(horizon):
    arguments = MISSIONS["hohmann"].arguments | {"horizon": horizon}
    return sc.minimize_l1(sc.ControlProblem.continuous(**arguments), group=True)


@pytest.mark.benchmark
def test_a_steered_thrust_is_certified_on_every_fine_grid():
    """One grid would show nothing: whether it is certified depends on the processor's rounding."""
    for horizon in (3000, 2000, 2900, 3100):
        result = hohmann(horizon)
        assert result.success
        assert result.cost == pytest.approx(MISSIONS["hohmann"].published, rel=1e-3)


@pytest.mark.benchmark
@pytest.mark.parametrize("seed", [102, 103])
def test_a_long_way_down_ends_no_dearer_than_ipopt(seed):
    case = perturbed(seed)["neuron"]
    result = sc.minimize_l1(case.problem())
    assert result.success and result.cost < 1.01 * ipopt_cost(case)


@pytest.mark.benchmark
@pytest.mark.parametrize("name", ["lorenz", "cart_pole", "mountain_car", "weak_swing_up"])
def test_one_start_is_no_dearer_than_ipopt(name):
    result = sc.minimize_l1(CASES[name].problem())
    assert result.success and result.nit == len(result.history) - 1
    assert result.cost < 1.01 * result.problem.cost(run_peer(CASES[name]).u)


def test_a_fine_grid_keeps_limits_and_weights_that_change_with_the_step():
    """Its start comes from a coarse grid, on which neither of them falls on a node."""
    case, steps = CASES["van_der_pol"], np.arange(703)
    most = np.where(steps % 97 < 13, 0.0, 2.0)[:, None]
    weights = (1 + 0.3 * np.sin(steps / 50))[:, None]
    problem = sc.ControlProblem.continuous(
        case.rhs, case.x0, case.target, case.duration, 703, bounds=(-most, most), weights=weights
    )
    seen = []
    result = sc.minimize_l1(problem, progress=seen.append)
    assert result.success and (np.abs(result.u) <= most).all()
    assert result.cost <= 1.01 * sc.minimize_l1(problem, u0=0 * most).cost
    assert result.nit == len(result.history) - 1
    assert {iterate.u.shape for iterate in seen} == {seen[0].u.shape}


@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid value")
def test_a_plant_that_is_too_stiff_for_a_coarse_grid():
    def lagging(t, x, u):
        return [x[1], x[2] - 0.1 * x[1] ** 3, 300 * (u[0] - x[2])]

    ends = [0, 0, 0], [1, 0, None]
    result = sc.minimize_l1(sc.ControlProblem.continuous(lagging, *ends, 3, 800, bounds=(-1, 1)))
    # With neither lag nor drag, two burns of t go t·(3 − t).
    assert result.success and result.cost == pytest.approx(3 - 5**0.5, rel=2e-2)


@pytest.mark.parametrize("name", ["unicycle", "side_step"])
def test_steered_thrusts_in_a_flat_valley(name):
    coarse, fine = (solve(name, horizon, group=True) for horizon in (100, 800))
    assert coarse.success and fine.success
    assert fine.cost == pytest.approx(coarse.cost, rel=1e-3)


def test_a_kick_that_could_come_a_step_later_is_certified():
    fine, coarse = (solve("orbit_raise", horizon) for horizon in (800, 300))
    assert fine.success and fine.cost == pytest.approx(coarse.cost, rel=1e-5)


@pytest.mark.benchmark
@pytest.mark.parametrize("horizon", [1500, 1800, 2200, 2400, 2600])
def test_a_fine_grid_keeps_the_cheaper_valley_of_a_coarse_one(horizon):
    fine, coarse = (solve("mountain_car", steps) for steps in (horizon, 240))
    assert fine.success and fine.cost < 1.001 * coarse.cost


@pytest.mark.benchmark
@pytest.mark.parametrize("name", CASES)
def test_ten_times_the_steps_are_certified(name):
    assert solve(name, 10 * CASES[name].horizon).success


@pytest.mark.benchmark
@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.n_controls > 1])
def test_ten_times_the_steps_are_certified_for_one_steered_thruster(name):
    assert solve(name, 10 * CASES[name].horizon, group=True).success


@np.errstate(all="ignore")
def test_burns_that_keep_in_phase_slide_to_where_a_fine_grid_has_them():
    """On 240 steps the mountain car has a minimum with every push two steps late."""

    def pushes(u):
        on = np.flatnonzero(u)
        return on[1:][np.diff(on) > 1] / len(u)

    coarse, fine = (solve("mountain_car", horizon) for horizon in (240, 1200))
    request, guess = read_request(coarse.problem), Guess.of(coarse)
    stages = stages_of(request)
    y = guessed_unknowns(stages, coarse.u, guess)
    ledger = Ledger(request, stages, y, report=lambda u, breach, cost: None)
    ledger.judge(Proposal(y, guess.multipliers))
    slide_burns(ledger)
    assert ledger.best.optimal and ledger.best.flight.cost <= coarse.cost
    slid = stages.control(ledger.best.flight.y)
    assert pushes(slid) == pytest.approx(pushes(fine.u), abs=1 / 240)
