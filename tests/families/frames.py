"""Other ways to write the same model down: in other units, from other origins, in other bits."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

EPS = np.finfo(float).eps


class Frame(NamedTuple):
    """The library sees the state `origin + states * x`, the control `controls * u`, and so on.

    The equations of an `Equation` count as its states. `rows` is for the functions that limit.
    """

    states: np.ndarray
    controls: np.ndarray
    rows: np.ndarray
    cost: float
    origin: np.ndarray

    @classmethod
    def own(cls, model):
        n, q = model.B.shape
        return cls(np.ones(n), np.ones(q), np.ones(n + 2), 1.0, np.zeros(n))

    @classmethod
    def in_units(cls, model, rng):
        own = cls.own(model)
        units = (10 ** rng.uniform(-8, 8, len(ones)) for ones in own[:3])
        return cls(*units, 10 ** rng.uniform(-8, 8), own.origin)

    @classmethod
    def from_origins(cls, model, rng):
        n = len(model.B)
        powers = rng.uniform(-8, np.log10(model.furthest_origin), n)
        return cls.own(model)._replace(origin=rng.choice([-1, 1], n) * 10**powers)

    def shown(self, x):
        return self.origin + self.states * x

    def read(self, x):
        return (x - self.origin) / self.states


def with_other_bits(model, rng):
    """Every number moves by a few of its last bits, and some zeros become dust.

    Equal numbers stay equal, so that a fixed control stays fixed. Dust only ever widens a bound,
    for else it would force a kick.
    """
    phase, changes = rng.uniform(0, 7), {}
    for field in fields(model):
        name, value = field.name, getattr(model, field.name)
        if name == "rules" and value:
            changes[name] = replace(value, min_thrust=nudged(value.min_thrust, phase))
        elif isinstance(value, np.ndarray) and value.dtype == float:
            dust = 1e-17 * rng.normal(size=value.shape) * (rng.random(value.shape) < 0.5)
            if name in ("lower", "upper") and not (model.lower.any() or model.upper.any()):
                continue  # with no other bound in sight, dust would set the controls' unit
            if name.endswith(("lower", "upper", "weights")):
                dust = np.abs(dust) * (-1 if name.endswith("lower") else 1)
            if name == "b" and not value.any():  # with no other term, dust is a tiny target
                continue
            changes[name] = np.where(value == 0, dust, nudged(value, phase))
    return replace(model, **changes)


def nudged(value, phase):
    if value is None:
        return None
    size = np.abs(np.nan_to_num(value, posinf=0, neginf=0))
    return value * (1 + EPS * np.round(2.4 * np.sin(1e4 * size + phase)))
