"""Draw linear plants, with on-off rules or without.

The limits are laid round one flight with few kicks, so most can be met. Round numbers and margins
of zero make ties, degenerate vertices and limits that leave no room. Some targets are then moved,
which often puts them out of reach.
"""

from dataclasses import replace

import numpy as np

from tests.families.patterns import Rules
from tests.families.plant import Plant


class Dice:
    def __init__(self, rng):
        self.rng = rng
        self.round, self.tight = rng.random() < 0.5, rng.random() < 0.2

    def chance(self, p, shape=None):
        return self.rng.random(shape) < p

    def numbers(self, *shape, zeros=0.0):
        values = self.rng.normal(size=shape) * ~self.chance(zeros, shape)
        return np.round(2 * values) / 2 if self.round else values

    def sizes(self, *shape):
        return 0.5 + np.abs(self.numbers(*shape))

    def margins(self, *shape, absent=0.0):
        values = 0.5 * self.sizes(*shape) * ~self.chance(0.6 if self.tight else 0.1, shape)
        return np.where(self.chance(absent, shape), np.inf, values)

    def rows(self, count, width):
        """A matrix with some zeros, but no row of them."""
        matrix = self.numbers(count, width, zeros=0.3)
        matrix[np.arange(count), self.rng.integers(width, size=count)] = self.sizes(count)
        return matrix


def linear(rng):
    dice = Dice(rng)
    n, q, steps = rng.integers(1, 5), rng.integers(1, 4), rng.integers(3, 13)
    u = dice.numbers(steps, q, zeros=rng.choice([0.4, 0.8, 0.95]))
    plant = around(dice, bare_plant(dice, n, q, steps), u, share=rng.choice([0, 0.2, 0.4]))
    return replace(plant, fast=dice.chance(0.9))


def onoff(rng):
    dice = Dice(rng)
    n, q = rng.integers(1, 3), rng.integers(1, 3)
    steps = rng.integers(4, 9) if q == 1 else rng.integers(3, 5)
    signs = rng.choice([0, 0, 1, 1, -1], (steps, q))
    for j in np.flatnonzero(dice.chance(0.5, steps - 1)):
        signs[j + 1] = signs[j]
    fewest = dice.chance(0.3)
    # A proof of the fewest kicks holds only up to a largest kick, so that is given.
    plant = bare_plant(dice, n, q, steps)
    plant = around(dice, plant, signs * dice.sizes(steps, q), share=0.15, boxed=fewest)

    rules = {}
    if dice.chance(0.5 if fewest else 0.85):
        most = np.maximum(-plant.lower, plant.upper)
        weakest = np.where(most > 0, most, np.inf).min(axis=0)
        least = np.minimum(rng.choice([0.25, 0.5, 0.5, 1.0], q), weakest)
        rules["min_thrust"] = np.tile(least, (steps, 1))
        usual = np.median(plant.lengths)
        if dice.chance(0.4):
            rules["min_burn"] = min(rng.choice([2, 2, 3]) * usual, plant.lengths.sum())
        if dice.chance(0.4):
            rules["min_coast"] = rng.choice([1, 2, 3]) * usual
        if dice.chance(0.4):
            rules["max_burns"] = int(rng.integers(1, 4))
    if dice.chance(0.3) or not (rules or fewest):
        burn = np.ceil(rules.get("min_burn", 0) / plant.lengths.min())
        rules["max_kicks"] = int(max(burn, rng.integers(1, 5)))
    return replace(plant, rules=Rules(plant.lengths, fewest=fewest, **rules))


def bare_plant(dice, n, q, steps):
    rng = dice.rng
    method = [None, None, "rk4", "euler"][rng.integers(4)]
    lengths = np.full(steps, rng.choice([0.25, 0.3, 0.5]) if method else 1.0)
    if method and dice.chance(0.4):
        lengths = rng.choice([0.125, 0.25, 0.5, 0.7], steps)
    A = np.eye(n, k=1) if dice.chance(0.25) else dice.numbers(n, n, zeros=0.4)
    A = A / max(1, np.ceil(np.abs(np.linalg.eigvals(A)).max())) / 2
    if method is None:
        A = np.eye(n) + A / 2
    tabled = dice.chance(0.4)
    drift = 0.2 * dice.numbers(steps if tabled else 1, n, zeros=0.6) * np.ones((steps, 1))
    B, x0 = dice.rows(q, n).T, dice.numbers(n, zeros=0.3)
    return Plant(A, B, drift, lengths, method, int(rng.integers(1, 3)), x0, tabled=tabled)


def around(dice, plant, u, share, boxed=False):
    """The plant with limits that the control `u` keeps. Each keyword has the chance `share`."""
    x = [plant.x0]
    for j, control in enumerate(u):
        x.append(plant.step(j, x[-1], control))
    x = np.array(x)
    costs = draw_costs(dice, plant, share)
    boxed = boxed or len(costs) > 1  # so that a linear cost has a least value
    ends = draw_ends(dice, plant, x, share, boxed)
    path = draw_path_limits(dice, plant, x, u, share)
    return replace(plant, **costs, **ends, **path, **draw_bounds(dice, plant, u, share, boxed))


def draw_costs(dice, plant, share):
    (n, q), steps = plant.B.shape, len(plant.lengths)
    weights = np.ones((steps, q)) * dice.sizes(dice.rng.choice([1, steps]), q)
    costs = {"weights": np.ones((steps, q)) if dice.chance(0.3) else weights}
    if dice.chance(share):
        costs["running_cost"] = 0.5 * dice.numbers(n + q, zeros=0.3)
    if dice.chance(share):
        costs["final_cost"] = 2 * dice.numbers(n, zeros=0.3)
    if dice.chance(0.15):
        dear = dice.chance(0.3, (steps, 1)) if q == 1 else np.arange(q) == q - 1
        costs["weights"] *= np.where(dear, 10.0 ** dice.rng.integers(3, 10), 1)
    if (plant.method or len(costs) > 1) and dice.chance(0.25):
        costs["weights"] *= dice.chance(0.7, (steps, q))
    return costs


def draw_bounds(dice, plant, u, share, boxed):
    steps, q = u.shape
    absent = 0 if boxed else dice.rng.choice([0, 0.3, 1])
    lower = np.tile(np.minimum(u.min(axis=0), 0) - dice.margins(q, absent=absent), (steps, 1))
    upper = np.tile(np.maximum(u.max(axis=0), 0) + dice.margins(q, absent=absent), (steps, 1))
    lower[:, (u >= 0).all(axis=0) & dice.chance(0.5, q)] = 0
    if dice.chance(0.15):
        fixed = dice.chance(0.2, u.shape)
        lower[fixed] = upper[fixed] = u[fixed]
    if dice.chance(0.15):
        forced = dice.chance(0.3, u.shape)
        lower = np.where(forced & (u > 0), np.maximum(lower, u / 2), lower)
        upper = np.where(forced & (u < 0), np.minimum(upper, u / 2), upper)

    rates = np.diff(u, axis=0) / plant.lengths[:-1, None]
    absent = 0.2 if dice.chance(share) else 1
    rate_lower = np.minimum(rates.min(axis=0), 0) - dice.margins(q, absent=absent)
    rate_upper = np.maximum(rates.max(axis=0), 0) + dice.margins(q, absent=absent)
    return {
        "lower": lower,
        "upper": upper,
        "rate_lower": np.tile(rate_lower, (steps, 1)),
        "rate_upper": np.tile(rate_upper, (steps, 1)),
    }


def draw_ends(dice, plant, x, share, boxed):
    rng, n = dice.rng, len(plant.A)
    free = dice.chance(0.6, n) & dice.chance(share)
    absent = np.where(free, 0 if boxed else 0.5, 1)
    periodic = dice.chance(0.7, n) & dice.chance(share / 2)
    end = x[-1] + (5 * dice.numbers(n) if dice.chance(0.12) else 0)

    aimed = (dice.chance(0.6, n) | dice.chance(0.4)) & ~periodic
    finals = dice.rows(rng.integers(1, 3) * dice.chance(share), n)
    if not (aimed.any() or periodic.any() or len(finals)):
        aimed[0] = True
    aims = dice.rows(aimed.sum() * dice.chance(0.2), n)
    return {
        "x0": np.where(free, np.nan, x[0]),
        "start_lower": x[0] - dice.margins(n, absent=absent),
        "start_upper": x[0] + dice.margins(n, absent=absent) + 0.25,
        "periodic": tuple(np.flatnonzero(periodic).tolist()),
        "target": np.where(aimed & (len(aims) == 0), end, np.nan),
        "aims": aims,
        "goals": aims @ end,
        "finals": finals,
        "final_ceilings": finals @ end + dice.margins(len(finals)),
    }


def draw_path_limits(dice, plant, x, u, share):
    (n, q), steps = plant.B.shape, len(u)
    absent = 0.3 if dice.chance(1.5 * share) else 1
    lower = np.tile(x[1:].min(axis=0) - dice.margins(n, absent=absent), (steps, 1))
    upper = np.tile(x[1:].max(axis=0) + dice.margins(n, absent=absent), (steps, 1))
    if dice.chance(share):
        j, i = dice.rng.integers(steps), dice.rng.integers(n)
        lower[j, i] = upper[j, i] = x[j + 1, i]

    both = np.hstack([x, np.vstack([u, u[-1]])])
    constraints = dice.rows(dice.rng.integers(1, 3) * dice.chance(share), n + q)
    values = both @ constraints.T
    ceilings = np.tile(values.max(axis=0), (steps, 1))
    if plant.tabled:
        ceilings = np.vstack([values[:-2], values[-2:].max(axis=0)])
    equalities = dice.rows(int(q > 1 and plant.tabled and dice.chance(1.5 * share)), n + q)
    return {
        "state_lower": lower,
        "state_upper": upper,
        "constraints": constraints,
        "ceilings": ceilings + dice.margins(len(constraints)),
        "equalities": equalities,
        "levels": both[:-1] @ equalities.T,
    }
