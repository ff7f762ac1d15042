"""How small a miss must be: the user's `tol`, or else one that follows the problem's scale."""

from typing import NamedTuple

import numpy as np

from ..basics import Array, checks
from ..evaluation import EPS, Guess, Linearization, Rounding, Stages, state_noise
from ..problems import Problem

Tol = float | Array | None  # absolute, for all the equations or for each; None follows the scale

ORDINARY = 1e-9
_SMALL = 1e-6  # of a manoeuvre or a limit: the most that a default tolerance may be
_DUST = 4 * EPS  # of the largest number in sight: a smaller one is a zero that was rounded
_NEGLIGIBLE = 1e-3  # of a default tolerance
_NO_DUST = 1e-11  # a larger number is meant, and may be in a unit of its own
_REACH = 10.0  # a bound that reaches further may only stand for none
_MARGIN = 3.0  # times an estimate of the rounding, which is a random walk


class Scale(NamedTuple):
    """For each equation or limit: its size at the start and on the flight, and its rounding.

    `noise` is that as the plant magnifies it, and `unmagnified` if the steps' errors only add up.
    `reach` is how far a control at its bound moves a state in one step. The tolerance is
    never below `loosened`.
    """

    asked: Array
    size: Array
    noise: Array
    unmagnified: Array
    reach: float = 0.0
    loosened: float | Array = 0.0

    def tolerance(self) -> Array:
        """10⁻⁹, or less beside a tiny size, or more where rounding is larger.

        A size that is only rounding tightens nothing. Nor does one that only the solver made tiny,
        as of a drift out of the plane. What an unstable plant makes of the rounding loosens it to
        a small share of the size at most.
        """
        size, noise, unmagnified = np.nan_to_num(
            [self.size, self.noise, self.unmagnified], posinf=0
        )
        rounding = _MARGIN * unmagnified
        in_sight = max(size.max(initial=0.0), min(self.reach, _REACH))
        dust = np.maximum(rounding, min(max([_DUST * in_sight, *rounding]), _NO_DUST))
        size = np.where(size > dust, size, 0.0)
        real = size[(self.asked > dust) & (size > 0)]
        least = real.min() if real.size else size.max(initial=0.0) or np.inf
        small = _SMALL * np.maximum(size, least)
        ceiling = np.maximum(small, rounding)
        with np.errstate(divide="ignore"):
            tight = np.minimum(ORDINARY, 10.0 ** np.floor(np.log10(small)))
            floor = 10.0 ** np.ceil(np.log10(np.minimum(_MARGIN * noise, ceiling)))
        return np.maximum(np.maximum(tight, floor), self.loosened)  # type: ignore[no-any-return]


def read_tol(tol: object, problem: Problem) -> Tol:
    if tol is None:
        return None
    if np.ndim(np.array(tol, dtype=object)) == 0:
        return checks.positive("tol", tol, or_zero=True)
    each = checks.vector("tol", tol)
    if len(each) != problem.m or each.min() < 0:
        raise ValueError(
            f"tol must be a number, or one for each of the {problem.m} equations, and not "
            f"negative, got {each}"
        )
    return each


def scale_of(linear: Linearization) -> Scale:
    """The scale of P = 0: how far the states move, or else how far the controls move P."""
    point, chain = linear.point, linear.chain
    if chain is None or point.x is None:
        size = np.abs(point.miss) + np.nan_to_num(np.abs(linear.jacobian)) @ np.abs(point.u)
        return Scale(np.abs(point.miss - linear.jacobian @ point.u), size, EPS * size, EPS * size)
    x, slopes = point.x, np.abs(chain.terminal)
    asked = np.abs(point.miss + chain.terminal @ (x[0] - x[-1]))
    noise = state_noise(chain, x)[-1] + EPS * np.abs(x[-1])
    size = np.abs(point.miss) + slopes @ np.ptp(x, axis=0)
    return Scale(asked, size, slopes @ noise, slopes @ (EPS * np.abs(x).sum(axis=0)))


def of_limits(stages: Stages, guess: Guess, J: Array, noise: Rounding) -> tuple[Array, Scale]:
    """The breach and the scale of each limit on a flight, and last those of `norm_bounds`."""
    y, rows = guess.y, guess.rows
    slopes, moved = np.nan_to_num(np.abs(J), posinf=0.0), np.abs(y)
    moved[-1, stages.x] = np.ptp(y[:, stages.x], axis=0)
    sizes = np.abs(rows) + (moved[:, None] @ slopes)[:, 0]
    everywhere = np.array([stages.breaches(rows), sizes, noise.rows, noise.unmagnified_rows])
    found = [everywhere[:, nodes, row].max(axis=1) for _, row, nodes in stages.limits]
    asked = [sizes[nodes[0], row] for _, row, nodes in stages.limits]
    if (terminal := stages.mission.plant.terminal).linear:
        asked[: terminal.size] = np.abs(terminal.value(y[0, stages.x]))
    column = [] if stages.norm is None else [stages.norm]
    beyond, norm = (
        np.maximum(stages.lower - y, y - stages.upper)[:, column],
        y[:, column].max(initial=0),
    )
    of_norm = [beyond.max(initial=0.0), norm, EPS * norm, EPS * norm]
    breach, size, rounding, unmagnified = np.transpose([*found, of_norm])
    box = np.nan_to_num(np.abs([stages.lower, stages.upper]), posinf=0.0).max(axis=0)
    box[:, stages.u] = np.maximum(box[:, stages.u], stages.mission.kicks)
    reach = (box[:-1, stages.n_states :, None] * slopes[:-1, stages.n_states :, stages.x]).max()
    loosened = np.zeros(len(breach))
    loosened[: terminal.size] = stages.mission.tolerance
    return breach, Scale(np.append(asked, norm), size, rounding, unmagnified, reach, loosened)


def by_row(stages: Stages, of_each_limit: Array) -> Array:
    """The value of each limit, at each of its rows."""
    rows = np.zeros(stages.live.shape)
    for (_, row, nodes), value in zip(stages.limits, of_each_limit, strict=False):
        rows[nodes, row] = value
    return rows


def negligible(stages: Stages, scale: Scale) -> Array:
    """For each row, a breach that is far too small to be worth a kick."""
    return _NEGLIGIBLE * by_row(stages, scale.tolerance())


def leeway(stages: Stages, given: Tol) -> Array:
    """A cautious guess at the tolerance of the target's equations, before there is a flight."""
    terminal = stages.mission.plant.terminal
    if given is not None or not terminal.linear:
        return np.zeros(terminal.size) + (0.0 if given is None else given)
    asked = np.abs(terminal.value(stages.mission.plant.x0))
    rounding = EPS * np.abs(terminal.goal)
    own = Scale(asked, asked, rounding, rounding).tolerance() * asked.any()
    return np.maximum(own, stages.mission.tolerance)


def tolerance(given: Tol, linear: Linearization) -> Array:
    """The largest miss of each equation that meets the target."""
    if given is None:
        return scale_of(linear).tolerance()
    return np.full(len(linear.point.miss), given)


def reported(each: Array) -> float | Array:
    """One number, if it serves for all."""
    return each if len(set(each.tolist())) > 1 else float(each.min(initial=np.inf))


def within(tol: float | Array) -> str:
    return f"{tol:g}" if np.ndim(tol) == 0 else f"[{', '.join(f'{t:g}' for t in np.ravel(tol))}]"


def swallowed(given: Tol, breaches: Array, scale: Scale) -> tuple[str, ...]:
    """A warning, if the flight with no control has `breaches` that only the user's `tol` allows."""
    if given is None or (np.abs(breaches) <= scale.tolerance()).all():
        return ()
    return (
        f"tol = {within(given)} swallows the whole manoeuvre: it is met with no control at all. "
        "Leave tol out, and it follows the problem's scale",
    )
