"""Ten problems from public collections, each in its source's units and bounds, with no guess.

The data and the published values are second-hand, from public code that quotes the sources named:
COPSBenchmark.jl for COPS, the examples of JuMP and dymos for Betts, and PROPT's manual for the data
of Park and Ramirez, whose optimum is known to us only roughly. A value to be maximised is negated.
The sources use other grids and integrators, so their values differ a little from `best`.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import sparsectl_lib as sc

from ._timing import ms, print_table, timed
from .posed import COPS

continuous = sc.ControlProblem.continuous


class Public(NamedTuple):
    """`best` is IPOPT's least cost from eight or more guesses, on the same grid and integrator."""

    make: Callable[[], sc.ControlProblem]
    source: str
    published: float | None
    best: float


def shuttle() -> sc.ControlProblem:
    """The re-entry that reaches the highest latitude, in feet, seconds, slugs and radians.

    The controls are the angles of attack and of bank. The heating has no limit.
    """
    mass, area, steep = 203_000 / 32.174, 2690, np.radians(89)

    def rhs(t: Any, x: Any, u: Any) -> Any:
        height, _, latitude, speed, climb, heading = x
        attack, bank = u[0] * 180 / np.pi, u[1]
        radius = 20_902_900 + height
        gravity = 0.14076539e17 / radius**2
        density = 0.002378 * np.exp(-height / 23_800)
        pressure = density * area * speed**2 / (2 * mass)
        lift = pressure * (-0.20704 + 0.029244 * attack)
        drag = pressure * (0.07854 - 0.61592e-2 * attack + 0.621408e-3 * attack**2)
        level = speed * np.cos(climb)
        eastward = level * np.sin(heading) / (radius * np.cos(latitude))
        return [
            speed * np.sin(climb),
            eastward,
            level * np.cos(heading) / radius,
            -drag - gravity * np.sin(climb),
            (lift * np.cos(bank) - gravity * np.cos(climb)) / speed + level / radius,
            lift * np.sin(bank) / level + eastward * np.sin(latitude),
        ]

    return continuous(
        rhs,
        [260_000, 0, 0, 25_600, np.radians(-1), np.radians(90)],
        [80_000, None, None, 2500, np.radians(-5), None],
        (0, None),
        100,
        2,
        bounds=(np.radians([-90, -89]), np.radians([90, 1])),
        weights=0,
        state_bounds=([0, None, -steep, 1, -steep, None], [None, None, steep, None, steep, None]),
        final_cost=lambda x: -x[2],
    )


def hang_glider() -> sc.ControlProblem:
    """The longest glide through a thermal for 100 m of height, by the coefficient of lift."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        distance, _, forward, upward = x
        off_centre = (distance / 100 - 2.5) ** 2
        rising = upward - 2.5 * (1 - off_centre) * np.exp(-off_centre)
        airspeed = np.sqrt(forward**2 + rising**2)
        grip = 1.13 * 14 * airspeed / (2 * 100)
        lift, drag = grip * u[0], grip * (0.034 + 0.069662 * u[0] ** 2)
        return [
            forward,
            upward,
            -lift * rising - drag * forward,
            lift * forward - drag * rising - 9.81,
        ]

    return continuous(
        rhs,
        [0, 1000, 13.23, -1.288],
        [None, 900, 13.23, -1.288],
        (0, None),
        100,
        bounds=(0, 1.4),
        weights=0,
        state_bounds=([0, None, 0, None], None),
        final_cost=lambda x: -x[0],
    )


def robot_arm() -> sc.ControlProblem:
    """A bar that slides through a pivot turns by a third of a circle in the least time."""
    length = 5

    def rhs(t: Any, x: Any, u: Any) -> Any:
        reach, _, tilt = x[:3]
        inertia = ((length - reach) ** 3 + reach**3) / 3
        return [*x[3:], u[0] / length, u[1] / (inertia * np.sin(tilt) ** 2), u[2] / inertia]

    return continuous(
        rhs,
        [4.5, 0, np.pi / 4, 0, 0, 0],
        [4.5, 2 * np.pi / 3, np.pi / 4, 0, 0, 0],
        (0, None),
        200,
        3,
        bounds=(-1, 1),
        weights=0,
        state_bounds=([0, -np.pi, 0, None, None, None], [length, np.pi, np.pi, None, None, None]),
        running_cost=lambda t, x, u: 1,
    )


def particle_steering() -> sc.ControlProblem:
    """A thrust of fixed size is steered to a given height and velocity in the least time."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        return [x[2], x[3], 100 * np.cos(u[0]), 100 * np.sin(u[0])]

    return continuous(
        rhs,
        [0, 0, 0, 0],
        [None, 5, 45, 0],
        (0, None),
        200,
        bounds=(-np.pi / 2, np.pi / 2),
        weights=0,
        running_cost=lambda t, x, u: 1,
    )


def hanging_chain() -> sc.ControlProblem:
    """The height, potential energy and length of a chain, whose slope is the control."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        arc = np.sqrt(1 + u[0] ** 2)
        return [u[0], x[0] * arc, arc]

    return continuous(rhs, [1, 0, 0], [3, None, 4], 1, 200, weights=0, final_cost=lambda x: x[1])


# The time, and the fractions of methanol, olefins and other hydrocarbons.
METHANOL = np.array(
    [
        [0, 1, 0, 0],
        [0.050, 0.7085, 0.1621, 0.0811],
        [0.065, 0.5971, 0.1855, 0.0965],
        [0.080, 0.5537, 0.1989, 0.1198],
        [0.123, 0.3684, 0.2845, 0.1535],
        [0.233, 0.1712, 0.3491, 0.2097],
        [0.273, 0.1198, 0.3098, 0.2628],
        [0.354, 0.0747, 0.3576, 0.2467],
        [0.397, 0.0529, 0.3347, 0.2884],
        [0.418, 0.0415, 0.3388, 0.2757],
        [0.502, 0.0261, 0.3557, 0.3167],
        [0.553, 0.0208, 0.3483, 0.2954],
        [0.681, 0.0085, 0.3836, 0.2950],
        [0.750, 0.0053, 0.3611, 0.2937],
        [0.916, 0.0019, 0.3609, 0.2831],
        [0.937, 0.0018, 0.3485, 0.2846],
        [1.122, 0.0006, 0.3698, 0.2899],
    ]
)


def methanol() -> sc.ControlProblem:
    """Five rate constants, by least squares. A step runs from one measurement to the next."""

    def rhs(t: Any, x: Any, u: Any, data: Any) -> Any:
        feed, olefins, _, k1, k2, k3, k4, k5 = x
        shared = k1 / ((k2 + k5) * feed + olefins)
        pace = feed * data[0]
        return [
            pace * (shared * olefins - 2 * k2 - k3 - k4),
            pace * (shared * (k2 * feed - olefins) + k3),
            pace * (shared * (k5 * feed + olefins) + k4),
            *[0] * 5,
        ]

    return sc.ControlProblem(
        sc.discretize(rhs, 1, substeps=6),
        [*METHANOL[0, 1:], *[None] * 5],
        None,
        16,
        bounds=(0, 0),
        start_bounds=(0, None),
        data=np.column_stack([np.diff(METHANOL[:, 0]), METHANOL[:-1, 1:]]),
        running_cost=lambda j, x, u, data: np.sum((x[:3] - data[1:]) ** 2),
        final_cost=lambda x: np.sum((x[:3] - METHANOL[-1, 1:]) ** 2),
    )


def fed_batch() -> sc.ControlProblem:
    """Park and Ramirez's yeast is fed glucose for 15 hours, to secrete the most protein."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        secreted, protein, cells, glucose, volume = x
        growth = 21.87 * glucose / ((glucose + 0.4) * (glucose + 62.5))
        expression = glucose * np.exp(-5 * glucose) / (0.1 + glucose)
        secretion = 4.75 * growth / (0.12 + growth)
        dilution = u[0] / volume
        return [
            secretion * (protein - secreted) - dilution * secreted,
            expression * cells - dilution * protein,
            (growth - dilution) * cells,
            dilution * (20 - glucose) - 7.3 * growth * cells,
            u[0],
        ]

    return continuous(
        rhs,
        [0, 0, 1, 5, 1],
        None,
        15,
        150,
        substeps=2,
        bounds=(0, 2),
        weights=0,
        final_cost=lambda x: -x[0] * x[4],
    )


def ducted_fan() -> sc.ControlProblem:
    """A fan moves a metre sideways, and pays for time and for the mean square of its two forces.

    The last two states gather that square and the time.
    """
    mass, weight, arm, inertia, steep = 2.2, 4, 0.2, 0.05, np.radians(30)

    def rhs(t: Any, x: Any, u: Any) -> Any:
        sine, cosine = np.sin(x[2]), np.cos(x[2])
        return [
            *x[3:6],
            (u[0] * cosine - u[1] * sine) / mass,
            (u[0] * sine + u[1] * cosine - weight) / mass,
            arm * u[0] / inertia,
            2 * u[0] ** 2 + u[1] ** 2,
            1,
        ]

    return continuous(
        rhs,
        [0, 0, 0, 0, 0, 0, 0, 0],
        [1, 0, 0, 0, 0, 0, None, None],
        (0.1, None),
        100,
        2,
        bounds=([-5, 0], [5, 17]),
        weights=0,
        state_bounds=([None, None, -steep, *[None] * 5], [None, None, steep, *[None] * 5]),
        final_cost=lambda x: x[6] / x[7] + 1000 * x[7],
    )


def dielectrophoresis() -> sc.ControlProblem:
    """A voltage moves a particle, by the dipole that it induces, in the least time."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        return [x[1] * u[0] - 0.75 * u[0] ** 2, u[0] - x[1]]

    return continuous(
        rhs,
        [1, 0],
        [2, None],
        (0.1, None),
        100,
        bounds=(-1, 1),
        weights=0,
        running_cost=lambda t, x, u: 1,
    )


def fishing() -> sc.ControlProblem:
    """Fishing brings Lotka and Volterra's prey and predators to rest. Part of a fleet may sail."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        prey, predators = x
        return [prey * (1 - predators - 0.4 * u[0]), predators * (prey - 1 - 0.2 * u[0])]

    return continuous(
        rhs,
        [0.5, 0.7],
        None,
        12,
        100,
        bounds=(0, 1),
        weights=0,
        running_cost=lambda t, x, u: (x[0] - 1) ** 2 + (x[1] - 1) ** 2,
    )


TOOLBOX = "OptimalControlProblems.jl"
PUBLIC = {
    "shuttle": Public(shuttle, "Betts, 2010", -np.radians(34.1412), -0.595868317),
    "hang_glider": Public(hang_glider, COPS, -1255.05, -1247.69634),
    "robot_arm": Public(robot_arm, COPS, 9.14138, 9.14095277),
    "particle_steering": Public(particle_steering, COPS, 0.554577, 0.554572415),
    "hanging_chain": Public(hanging_chain, COPS, 5.06891, 5.06848647),
    "methanol": Public(methanol, COPS, 9.02229e-3, 9.0222984e-3),
    "fed_batch": Public(fed_batch, "Park and Ramirez, 1988", -32.7, -32.6937406),
    "ducted_fan": Public(ducted_fan, TOOLBOX, 1831.83, 1832.20821),
    "dielectrophoresis": Public(dielectrophoresis, TOOLBOX, 7.81132, 7.81193199),
    "fishing": Public(fishing, "mintOC", 1.34408, 1.34440524),
}


def public() -> None:
    solve_all("Problems from public collections", PUBLIC)


def solve_all(title: str, cases: dict[str, Public]) -> None:
    def rows() -> Iterator[list[str]]:
        for name, case in cases.items():
            seconds, result = timed(lambda: sc.minimize_l1(case.make()))  # noqa: B023
            ratio = f"{result.cost / case.best:.4f}" if result.success else "–"
            known = ["–" if case.published is None else f"{case.published:g}", f"{case.best:g}"]
            yield [name, case.source, *known, ratio, result.status, ms(seconds)]

    sc.minimize_l1(fishing())  # loads CasADi before the clock starts
    header = ["Problem", "Source", "Published", "Best on this grid", "Ours / best", "Status", "ms"]
    print_table(title, header, rows())
