"""The linear program of one step, scaled so that the user's units and origins drop out.

Its unknowns are the moves from the present point. HiGHS's tolerances are absolute, so the moves are
measured by what is left to mend. A second step from the first one's answer therefore sharpens it,
which is iterative refinement.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...basics import Array, Mask
from . import _highs as highs

_TOLERANCE = 1e-9  # of HiGHS, on the rows and the bounds
_FINEST = 1e-6  # of the controls: in a smaller unit, their rounding would exceed that tolerance
_DUST = 1e-11  # of the largest control: a smaller one is the zero of a degenerate vertex
_COSTS = 1e3, 1e9  # the least and the most that the largest cost in use may be, to HiGHS
_NONE = 1e-100  # a smaller effect has all but underflowed
_ALIKE = 1e3  # prices within this ratio hold no penalty
_WIDE = 20_000  # bounded columns: with more, the interior-point method and a crossover are quicker
_TIE = 1e-9  # of its price: a smaller reduced cost or dual is zero
_DEAREST = 1e10  # any cost that is larger, and not in use, is given as this


class Unknowns(NamedTuple):
    """
    Attributes
    ----------
    values, lower, upper : where they are, and their bounds.
    slopes, weights : the cost is slopes·v + weights·|v|.
    controls : those that are best left at 0.0.
    sizes : a move of each that does about as much as one of any other.
    dislikes : if given, the least dislikes·|v| decides among answers that cost the same.
    """

    values: Array
    lower: Array
    upper: Array
    slopes: Array
    weights: Array
    controls: Mask
    sizes: Array
    dislikes: Array | None = None


class Rows(NamedTuple):
    """values + matrix·move is zero, or for an `inequality` at most zero.

    Attributes
    ----------
    rounding : how much of each value may be rounding.
    negligible : a change that does not matter. A row that cannot change by more is left out.
    """

    matrix: Any
    values: Array
    inequality: Mask
    rounding: Array
    negligible: Array


class Vertex(NamedTuple):
    """The new values, the multipliers of the rows, and a basis for the next step to start from."""

    values: Array
    multipliers: Array
    basis: Any = None


def equilibrate(effects: Array, prices: Array) -> Array:
    """A size for each column, such that its largest effect on a row is like the others'.

    Many scalings do that. One sets out from what a unit of fuel buys, which is the same in any
    units. Another sets out from the user's units, which is better where a weight is a penalty.
    That with the larger entries is taken.
    """
    effects = np.where(effects > _NONE, effects, 0.0)

    def evenness(sizes: Array) -> float:
        return float(np.log(np.maximum(_scaled(effects, sizes)[0], _TOLERANCE)).sum())

    by_fuel = _equilibrated(effects, np.where(prices > 0, 1 / prices, 0.0))
    if prices.all() and prices.max() < _ALIKE * prices.min():
        return by_fuel
    return max(by_fuel, _equilibrated(effects, np.ones(len(prices))), key=evenness)


def _equilibrated(effects: Array, sizes: Array) -> Array:
    """Scale the rows by their largest entries, and then the columns. A size of zero is unknown."""
    acting = effects.any(axis=0)
    for _ in range(len(sizes) + 1):
        spans = (effects * sizes).max(axis=1, initial=0.0)
        shares = (effects[spans > 0] / spans[spans > 0, None]).max(axis=0, initial=0.0)
        known = sizes > 0
        sizes = np.where(shares > 0, 1 / shares, sizes)
        unknown = acting & (sizes == 0)
        if not unknown.any():
            break
        if np.array_equal(known, sizes > 0):  # these share no row with anything that has a size
            sizes[unknown.argmax()] = 1.0
    return np.where(sizes > 0, sizes, 1.0)


def cheapest(unknowns: Unknowns, rows: Rows, basis: Any = None) -> Vertex | highs.Outcome:
    """The vertex of least cost; or why there is none."""
    # A control that may take either sign is a part above zero and a part below it.
    split = unknowns.controls & (unknowns.lower < 0) & (unknowns.upper > 0)
    owner = np.append(np.arange(len(split)), np.flatnonzero(split))
    lower = np.append(np.where(split, 0.0, unknowns.lower), unknowns.lower[split])
    upper = np.append(unknowns.upper, np.zeros(split.sum()))
    parts, sizes = np.clip(unknowns.values[owner], lower, upper), unknowns.sizes[owner]
    weights = unknowns.weights[owner] * sizes
    costs = unknowns.slopes[owner] * sizes + np.where(upper > 0, weights, -weights)
    used = (parts != 0) | ((costs < 0) & (upper > 0)) | ((costs > 0) & (lower < 0))  # or wanted

    matrix, spans = _scaled(rows.matrix[:, owner], sizes)
    unit, price = _unit(unknowns, rows, spans), _price(costs, weights, used)
    low, high = _sides(rows, spans * unit)
    least, most = (lower - parts) / (sizes * unit), (upper - parts) / (sizes * unit)
    wide = basis is None and len(owner) > _WIDE and np.isfinite(most - least).all()
    options = {
        "solver": "ipm" if wide and not sparse.issparse(matrix) else "simplex",
        "simplex_scale_strategy": 0,  # it has been scaled
        "simplex_dual_edge_weight_strategy": 1,  # Devex, which needs no setting up from a basis
        "presolve": "on" if sparse.issparse(matrix) else "off",
        "primal_feasibility_tolerance": _TOLERANCE,
    }
    program = highs.Program(
        np.clip(costs / price, -_DEAREST, _DEAREST), least, most, matrix, low, high
    )
    answer = highs.solve_twice(program, options, basis=basis)
    if answer.outcome is not highs.Outcome.OPTIMAL or answer.x is None or answer.duals is None:
        return answer.outcome

    x = answer.x
    if unknowns.dislikes is not None:
        dislikes = unknowns.dislikes[owner] * sizes
        x = _untied(program, answer, np.where(upper > 0, dislikes, -dislikes), options)
    moved = np.where(x <= least, lower, parts + x * sizes * unit)
    values = np.bincount(owner, np.where(x >= most, upper, moved)).astype(float)
    multipliers = np.where(spans > 0, -answer.duals * price / spans, 0.0)
    return Vertex(_without_dust(unknowns, values), multipliers, answer.basis)


def _untied(
    program: highs.Program, answer: highs.Answer, second: Array, options: dict[str, Any]
) -> Array:
    """Of the answers that are as cheap, that of the least `second` cost.

    They leave each unknown with a reduced cost, and each row with a dual, where it is. So the
    first answer's duals hold for them all.
    """
    assert answer.x is not None and answer.duals is not None and answer.reduced_costs is not None
    held = np.abs(answer.reduced_costs) > _TIE * np.maximum(np.abs(program.cost), 1.0)
    at_low, at_high = answer.duals > _TIE, answer.duals < -_TIE
    pinned = at_low | at_high | (program.low == program.high)
    if (~held).sum() <= pinned.sum() or not second[~held].any():
        return answer.x
    face = program._replace(
        cost=second * ~held / np.abs(second[~held]).max(),
        lower=np.where(held, answer.x, program.lower),
        upper=np.where(held, answer.x, program.upper),
        low=np.where(at_high, program.high, program.low),
        high=np.where(at_low, program.low, program.high),
    )
    other = highs.solve(face, options | {"solver": "simplex"}, basis=answer.basis)
    return other.x if other.outcome is highs.Outcome.OPTIMAL and other.x is not None else answer.x


def _scaled(matrix: Any, sizes: Array) -> tuple[Any, Array]:
    """The matrix for moves of these sizes, with each row over its largest entry; and those."""
    if isinstance(matrix, np.ndarray):
        spans = (np.abs(matrix) * sizes).max(axis=1, initial=0.0)
        return matrix * sizes / np.where(spans > 0, spans, 1.0)[:, None], spans
    matrix, spans = sparse.csc_array(matrix), np.zeros(matrix.shape[0])
    entries = matrix.data * sizes.repeat(np.diff(matrix.indptr))
    np.maximum.at(spans, matrix.indices, np.abs(entries))
    scaled = entries / spans[matrix.indices], matrix.indices, matrix.indptr
    return sparse.csc_array(scaled, matrix.shape), spans


def _unit(unknowns: Unknowns, rows: Rows, spans: Array) -> float:
    """The unit of the moves: the largest breach, or else how far the cost can push them."""
    breaches = np.where(rows.inequality, rows.values, np.abs(rows.values))
    real = (spans > 0) & (breaches > np.maximum(rows.rounding, rows.negligible))
    extent = (np.abs(unknowns.values) / unknowns.sizes)[unknowns.controls].max(initial=0.0)
    ends = np.array([unknowns.lower, unknowns.upper]) - unknowns.values
    slacks = np.where(-rows.values > rows.rounding, -rows.values / spans, 0.0) * rows.inequality
    rooms = np.append(np.abs(ends) / unknowns.sizes, slacks)
    rooms = rooms[(rooms > 0) & (rooms < np.inf)]
    if unknowns.slopes.any() and rooms.size:
        extent = max(extent, np.median(rooms))
    breach = (breaches[real] / spans[real]).max(initial=0.0)
    return float(max(breach, _FINEST * extent) if breach else extent) or 1.0


def _price(costs: Array, weights: Array, used: Mask) -> float:
    """The unit of the cost. Each weight must stand clear of HiGHS's tolerance, however small."""
    largest = np.abs(costs[used]).max(initial=0.0) or np.abs(costs).max(initial=0.0)
    smallest = weights[weights > 0].min(initial=np.inf)
    return float(np.clip(smallest, largest / _COSTS[1], largest / _COSTS[0])) or 1.0


def _sides(rows: Rows, units: Array) -> tuple[Array, Array]:
    """A row gives way by its rounding or its negligible breach, if HiGHS's tolerance is less."""
    breaches = np.where(rows.inequality, rows.values, np.abs(rows.values))
    give = np.maximum(rows.rounding, np.where(breaches <= rows.negligible, breaches, 0.0))
    give = np.where(give > _TOLERANCE * units, give, 0.0)
    low = np.where(rows.inequality, -np.inf, (-rows.values - give) / units)
    high = (-rows.values + give) / units
    left_out = units <= rows.negligible
    return np.where(left_out, -np.inf, low), np.where(left_out, np.inf, high)


def _without_dust(unknowns: Unknowns, values: Array) -> Array:
    shares = np.abs(values) / unknowns.sizes * unknowns.controls
    dust = unknowns.controls & (shares < _DUST * shares.max(initial=0.0))
    return np.clip(np.where(dust, 0.0, values), unknowns.lower, unknowns.upper)
