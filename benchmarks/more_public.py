"""Ten more problems of OptimalControlProblems.jl, in its units and bounds, with no guess.

They are its first ten, in alphabetical order, that the other benchmarks and the tests lack. A
language model ported them. The published values are the collection's own, by the trapezoidal rule
on 200 to 600 steps. A value to be maximised is negated.
"""

from typing import Any

import numpy as np

import sparsectl_lib as sc

from .public import TOOLBOX, Public, solve_all

continuous = sc.ControlProblem.continuous


def balanced_field() -> sc.ControlProblem:
    """An airliner with one engine out climbs to 35 feet in the least distance, by its attack."""
    mass, gravity, thrust = 79_015.8, 9.80665, 120_102

    def rhs(t: Any, x: Any, u: Any) -> Any:
        _, speed, height, climb = x
        pressure = 1.225 * 124.7 * speed**2 / 2
        lift = 0.5 + 1.5 * u[0] / 0.1745
        clearance = 33 * np.abs((height + 1) / 17.85) ** 1.5
        drag = 0.03 + clearance / (1 + clearance) * lift**2 / (np.pi * 9.45 * 0.801)
        return [
            speed * np.cos(climb),
            (thrust * np.cos(u[0]) - pressure * drag) / mass - gravity * np.sin(climb),
            speed * np.sin(climb),
            ((thrust * np.sin(u[0]) + pressure * lift) / mass - gravity * np.cos(climb)) / speed,
        ]

    return continuous(
        rhs,
        [600, 70, 0, 0],
        [None, None, 10.668, 0.0873],
        (0.1, None),
        100,
        bounds=(0, 0.2618),
        weights=0,
        state_bounds=([None, 1, 0, None], None),
        final_cost=lambda x: x[0],
    )


def bioreactor() -> sc.ControlProblem:
    """Algae grow by day and are fed to a digester, for the most methane in twenty days."""

    def digestion(x: Any) -> Any:
        return 0.1 * x[1] * x[2] / (x[1] + 0.05)

    def rhs(t: Any, x: Any, u: Any) -> Any:
        algae, substrate, biomass = x
        light = np.maximum(0, np.sin(np.pi * t / 5)) ** 2
        return [
            algae * (light / (1 + algae) - 0.005 - u[0]),
            u[0] * (algae - substrate) - digestion(x),
            digestion(x) - u[0] * biomass,
        ]

    return continuous(
        rhs,
        [None, None, None],
        None,
        200,
        200,
        substeps=20,
        bounds=(0, 1),
        weights=0,
        start_bounds=([0.05, 0.5, 0.5], [0.25, 5, 3]),
        state_bounds=([0, 0, 0.001], None),
        running_cost=lambda t, x, u: -digestion(x) / 3,
    )


def brachistochrone() -> sc.ControlProblem:
    """A bead slides to a point in the least time. The control is its angle from straight down."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        return [x[2] * np.sin(u[0]), -x[2] * np.cos(u[0]), 9.80665 * np.cos(u[0])]

    return continuous(
        rhs,
        [0, 10, 0],
        [10, 5, None],
        (0.1, 20),
        100,
        bounds=(-1.57, 1.57),
        weights=0,
        running_cost=lambda t, x, u: 1,
    )


def cannonball() -> sc.ControlProblem:
    """The speed, elevation and radius of the iron ball that flies farthest on 400 kJ.

    There is no control. The radius is the last state.
    """

    def mass(x: Any) -> Any:
        return 7870 * 4 / 3 * np.pi * x[4] ** 3

    def rhs(t: Any, x: Any, u: Any) -> Any:
        speed, climb, height, _, radius = x
        drag = 0.5 * 1.225 * np.exp(-height / 8440) * speed**2 / 2 * np.pi * radius**2
        return [
            -drag / mass(x) - 9.80665 * np.sin(climb),
            -9.80665 * np.cos(climb) / speed,
            speed * np.sin(climb),
            speed * np.cos(climb),
            0,
        ]

    return continuous(
        rhs,
        [None, None, 0, 0, None],
        [None, None, 0, None, None],
        (0.1, 100),
        100,
        substeps=2,
        bounds=(0, 0),
        weights=0,
        start_bounds=([0.1, np.radians(5), 0.01], [500, np.radians(85), 0.1]),
        constraints=lambda t, x, u: np.where(t > 0, -1, mass(x) * x[0] ** 2 / 2 - 400_000),
        final_cost=lambda x: -x[3],
    )


def cart_pendulum() -> sc.ControlProblem:
    """A swing-up in the least time, from any speed of the cart.

    The equations are the source's, and not those of a real cart: the force on the cart is worked
    out from an acceleration that is one free constant, the last state.
    """

    def rhs(t: Any, x: Any, u: Any) -> Any:
        _, speed, angle, spin, assumed = x
        sine, cosine = np.sin(angle), np.cos(angle)

        def swing(acceleration: Any) -> Any:
            return -1.5 * (acceleration * cosine + 9.81 * sine)

        push = 4 * assumed + cosine * swing(assumed) - 2 * spin * sine - 2 * u[0]
        return [speed, push, spin, swing(push), 0]

    return continuous(
        rhs,
        [0, None, 0, 0, None],
        [None, None, np.pi, 0, None],
        (0.1, None),
        100,
        substeps=2,
        bounds=(-5, 5),
        weights=0,
        start_bounds=([-2, None], [2, None]),
        state_bounds=([-1, -2, None, None, None], [1, 2, None, None, None]),
        running_cost=lambda t, x, u: 1,
    )


def double_oscillator() -> sc.ControlProblem:
    """A shaken mass carries a small one, whose damper is the control. Both speeds start free."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        spring = 3 * (x[1] - x[0])
        return [
            x[2],
            x[3],
            (np.sin(t) + spring) / 100 - x[0],
            -(spring + 0.5 * (1 - u[0]) * x[3]) / 2,
        ]

    return continuous(
        rhs,
        [0, 0, None, None],
        None,
        2 * np.pi,
        100,
        bounds=(-1, 1),
        weights=0,
        running_cost=lambda t, x, u: (x[0] ** 2 + x[1] ** 2 + u[0] ** 2) / 2,
    )


def electric_vehicle() -> sc.ControlProblem:
    """A car crosses a hilly road from rest to rest, on the least electrical energy."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        place, speed = x
        slope = 3 + 0.4 * place - place**2 + 0.1 * place**3
        return [speed, u[0] - 0.001 * speed**2 - 0.1 - slope]

    return continuous(
        rhs, [0, 0], [10, 0], 1, 200, weights=0, running_cost=lambda t, x, u: u[0] * (x[1] + u[0])
    )


def insurance() -> sc.ControlProblem:
    """The health insurance of greatest expected utility. "Time" is the severity of the illness.

    The states are the indemnity, the expense, the expected indemnity so far, and the premium, which
    must equal that in the end. The source has four more controls, each fixed by an explicit
    equation: revenue, health, utility and its slope. Here they are substituted, and their bounds
    are constraints.
    """

    def likelihood(t: Any) -> Any:
        return 0.25 * np.exp(-t / 4) + np.exp(-2.5) / 10

    def welfare(t: Any, x: Any) -> Any:
        revenue = 1 - x[3] + x[0] - x[1]
        health = 1.5 - 0.2 * t / (1 + x[1] ** 2)
        want = np.exp(-10 * revenue)
        return revenue, health, 1 - want + health, 10 * want

    def rhs(t: Any, x: Any, u: Any) -> Any:
        cure = 0.4 * t * x[1] / (1 + x[1] ** 2) ** 2
        return [(1 - cure / welfare(t, x)[3]) * u[0], u[0], x[0] * likelihood(t), 0]

    def floors(t: Any, x: Any, u: Any) -> Any:
        revenue, health, utility, slope = welfare(t, x)
        return [-revenue, -health, -utility, 0.001 - slope]

    return continuous(
        rhs,
        [0, 0.001, 0, None],
        lambda x: [x[3] - x[2]],
        10,
        200,
        substeps=10,
        bounds=(0, 25),
        weights=0,
        start_bounds=(0, None),
        state_bounds=([0, 0, None, None], [1.5, 1.5, None, None]),
        constraints=floors,
        running_cost=lambda t, x, u: -welfare(t, x)[2] * likelihood(t),
    )


def moonlander() -> sc.ControlProblem:
    """Two engines side by side carry a lander to rest at a point in the least time, at any tilt."""

    def rhs(t: Any, x: Any, u: Any) -> Any:
        thrust, tilt = u[0] + u[1], x[4]
        return [
            x[2],
            x[3],
            -thrust * np.sin(tilt),
            thrust * np.cos(tilt) - 9.81,
            x[5],
            5 * (u[1] - u[0]),
        ]

    return continuous(
        rhs,
        [0, 0, 0, 0, 0, 0],
        [5, 5, 0, 0, None, None],
        (0.1, 1),
        100,
        2,
        bounds=(0, 19.62),
        weights=0,
        running_cost=lambda t, x, u: 1,
    )


def quadrotor() -> sc.ControlProblem:
    """Five metres sideways in the least time, by the thrust, the rates of roll and pitch, and yaw.

    The greatest thrust is the source's 5 × 9.18, although gravity is 9.81.
    """

    def rhs(t: Any, x: Any, u: Any) -> Any:
        roll, pitch, yaw = x[6], x[7], u[3]
        ahead, aside = u[0] * np.cos(roll) * np.sin(pitch), -u[0] * np.sin(roll)
        return [
            *x[3:6],
            ahead * np.cos(yaw) - aside * np.sin(yaw),
            ahead * np.sin(yaw) + aside * np.cos(yaw),
            u[0] * np.cos(roll) * np.cos(pitch) - 9.81,
            u[1],
            u[2],
        ]

    def price(t: Any, x: Any, u: Any) -> Any:
        return 1 + 1e-8 * (x[6] ** 2 + x[7] ** 2 + u[0] ** 2 + u[3] ** 2) + 100 * u[3] ** 2

    return continuous(
        rhs,
        [0, 0, 2.5, 0, 0, 0, 0, 0],
        [0.01, 5, 2.5, 0, 0, 0, None, None],
        (0.1, None),
        100,
        4,
        bounds=([0, -3, -3, None], [45.9, 3, 3, None]),
        weights=0,
        state_bounds=([None] * 6 + [-np.pi / 2] * 2, [None] * 6 + [np.pi / 2] * 2),
        constraints=lambda t, x, u: np.cos(0.55) - np.cos(x[6]) * np.cos(x[7]),
        running_cost=price,
    )


MORE_PUBLIC = {
    "balanced_field": Public(balanced_field, TOOLBOX, 771.0114, 771.0151089),
    "bioreactor": Public(bioreactor, TOOLBOX, -12.925452, -12.93325052),
    "brachistochrone": Public(brachistochrone, TOOLBOX, 1.802932, 1.802952592),
    "cannonball": Public(cannonball, TOOLBOX, None, -3196.619694),
    "cart_pendulum": Public(cart_pendulum, TOOLBOX, 1.7439656, 1.744362454),
    "double_oscillator": Public(double_oscillator, TOOLBOX, 9.1092303e-4, 0.0009110330696),
    "electric_vehicle": Public(electric_vehicle, TOOLBOX, 1228.5993, 1228.610313),
    "insurance": Public(insurance, TOOLBOX, -2.0592143, -2.059456809),
    "moonlander": Public(moonlander, TOOLBOX, 0.96181005, 0.961928489),
    "quadrotor": Public(quadrotor, TOOLBOX, None, 1.492419127),
}


def more_public() -> None:
    solve_all("More problems from a public collection", MORE_PUBLIC)
