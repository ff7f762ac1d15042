"""The step for a problem with stages, from a flight that obeys the dynamics.

Its linear program has two forms. In the condensed one the states are eliminated, which leaves a
dense row for each limit at each of its nodes: for the target alone, that is the paper's matrix P′.
In the sparse one the states stay as unknowns, and the links as rows. That suits many limits.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...basics import Array, Mask, finite, irregular
from ...evaluation import Chain
from ...judge import breaches_and_scale, negligible
from ...program import Derivatives, Stages, Trajectory, rounding_of
from ._highs import Outcome
from ._program import Rows, Unknowns, Vertex, cheapest, equilibrate

_FEW = 2  # limits for each state: so few are condensed on any horizon
_DENSE = 10_000  # entries: a matrix this small is quicker dense, whatever its rows
_CANCELLED = 10.0  # times the rounding of its terms: a smaller slope is none


class _Model(NamedTuple):
    """The stages, linearised about a flight. Both forms are made from this.

    Attributes
    ----------
    lower, upper : the bounds on y for this step.
    chosen : the unknowns that have room between those, and do not follow from the node before.
    weights, slopes : shaped as y. The fuel is weights·|y|, and `slopes` are of the other costs.
    """

    stages: Stages
    trajectory: Trajectory
    J: Array
    chain: Chain
    lower: Array
    upper: Array
    chosen: Mask
    weights: Array
    slopes: Array
    deadline: float


class _Form(NamedTuple):
    """The linear program in the unknowns that are `moving`, and the rows that are `asked`.

    The matrix has a row for each of the second. It has a column, and the cost's `slopes` and the
    `sizes` have an entry, for each of the first.
    """

    moving: Mask
    asked: Mask
    matrix: Any
    slopes: Array
    sizes: Array


def has_few_limits(stages: Stages) -> bool:
    """Are they so few that the states are best eliminated?"""
    count = _limit_rows(stages).sum()
    return bool(count <= _FEW * stages.n_states or count * stages.decisions.sum() <= _DENSE)


def least_cost_step(
    stages: Stages, trajectory: Trajectory, basis: Any = None, deadline: float = np.inf
) -> Vertex | Outcome:
    """The unknowns of least cost under the linearised limits, and the multipliers of the rows.

    HiGHS is stopped at the `deadline`, which is by `time.monotonic`.
    """
    derivatives = stages.linearize(trajectory)
    return step_within(stages, trajectory, derivatives, stages.lower, stages.upper, basis, deadline)


def step_within(
    stages: Stages,
    trajectory: Trajectory,
    derivatives: Derivatives,
    lower: Array,
    upper: Array,
    basis: Any = None,
    deadline: float = np.inf,
) -> Vertex | Outcome:
    """The same, with these derivatives and these bounds."""
    J, gradient = derivatives.J, derivatives.gradient
    chosen = stages.decisions & (lower < upper)
    if not (finite(J) and finite(gradient) and finite(trajectory.rows) and chosen.any()):
        return Outcome.FAILED
    stretch = stages.stretch(trajectory.y)
    weights = np.where(stages.price != 0, np.abs(stages.price) * stretch, 0.0)
    slopes = gradient - stages.price * stretch
    model = _Model(
        stages, trajectory, J, stages.chain(J), lower, upper, chosen, weights, slopes, deadline
    )
    if has_few_limits(stages):
        return _condensed_step(model, basis)
    return _sparse_step(model, basis)


# The condensed form


def _condensed_step(model: _Model, basis: Any) -> Vertex | Outcome:
    """Only what is chosen moves in the program. The states follow it afterwards."""
    chosen, y = model.chosen, model.trajectory.y
    matrix = _condensed_matrix(model)
    total_slopes = model.chain.backward(model.slopes)
    form = _Form(
        moving=chosen,
        asked=_limit_rows(model.stages),
        matrix=matrix,
        slopes=total_slopes[chosen],
        sizes=_condensed_sizes(model, matrix),
    )
    vertex = _solve(model, form, basis)
    if not isinstance(vertex, Vertex):
        return vertex
    followed = y + model.chain.forward(vertex.values - y)
    values = np.where(chosen, vertex.values, followed)
    return Vertex(values, _with_costates(model, vertex.multipliers), vertex.basis)


def _with_costates(model: _Model, of_limits: Array) -> Array:
    """The program has no rows for the links, so their multipliers come from the adjoint sweep."""
    stages, links = model.stages, model.stages.links
    total = model.chain.backward(model.slopes + stages.row_gradient(model.J, of_limits))
    multipliers = of_limits.copy()
    multipliers[:-1, :links] += total[1:, :links] * stages.live[:-1, :links]
    return multipliers


def _condensed_matrix(model: _Model) -> Array:
    """The slopes of the limits in what is chosen, by one backward sweep for each row.

    One that is only the rounding of terms which cancel is zero, or a huge kick would exploit it.
    """
    stages, J, chosen = model.stages, model.J, model.chosen
    limits = _limit_rows(stages)
    nodes, columns = np.nonzero(chosen)
    next_nodes = np.minimum(nodes + 1, stages.horizon)
    on_next_states = np.abs(J[nodes, columns, : stages.links])

    matrix = np.empty((limits.sum(), chosen.sum()))
    for slopes, (node, row) in zip(matrix, np.argwhere(limits), strict=True):
        partial = np.zeros(chosen.shape)
        partial[node] = J[node, :, row]
        total = model.chain.backward(partial)
        slopes[:] = total[chosen]
        terms = np.einsum("cl,cl->c", on_next_states, np.abs(total[next_nodes, : stages.links]))
        slopes[np.abs(slopes) <= _CANCELLED * stages.slope_precision * terms] = 0.0
    return matrix


def _condensed_sizes(model: _Model, matrix: Array) -> Array:
    """A column of y has one size at all its nodes, by its largest effect on each row."""
    acting = np.flatnonzero(model.chosen.any(axis=0))
    columns = np.nonzero(model.chosen)[1]
    effects = [np.abs(matrix[:, columns == c]).max(axis=1, initial=0) for c in acting]
    sizes = equilibrate(np.transpose(effects), _typical_prices(model))
    return sizes[acting.searchsorted(columns)]


# The sparse form


def _sparse_step(model: _Model, basis: Any) -> Vertex | Outcome:
    """The states move too, but for those that nothing chosen can reach."""
    stages = model.stages
    sizes = np.broadcast_to(_sparse_sizes(model), model.chosen.shape)
    following = stages.movable & ~stages.decisions
    moving = (model.chosen | following) & (sizes > 0)
    form = _Form(
        moving=moving,
        asked=stages.live,
        matrix=_sparse_matrix(stages, model.J, moving),
        slopes=model.slopes[moving],
        sizes=sizes[moving],
    )
    return _solve(model, form, basis)


def _sparse_matrix(stages: Stages, J: Array, moving: Mask) -> Any:
    """The slopes of all the live rows in the unknowns that move: J, and the −1 of each link."""
    live, links = stages.live, stages.links
    row_number = live.cumsum().reshape(live.shape) - 1
    column_number = moving.cumsum().reshape(moving.shape) - 1
    node, column, row = np.nonzero((J != 0) & moving[:, :, None] & live[:, None])
    tied = live[:-1, :links] & moving[1:, :links]
    rows = np.append(row_number[node, row], row_number[:-1, :links][tied])
    columns = np.append(column_number[node, column], column_number[1:, :links][tied])
    entries = np.append(J[node, column, row], np.full(tied.sum(), -1.0))
    return sparse.csc_array((entries, (rows, columns)), (live.sum(), moving.sum()))


def _sparse_sizes(model: _Model) -> Array:
    """For each column of y. A state is as large as moves of the others' sizes make it.

    No condensed matrix tells what a chosen column does to the limits. So it is moved at all its
    nodes, by between 1 and 2 with irregular signs, and the move is swept through the dynamics.
    """
    stages, chosen = model.stages, model.chosen
    wobble = irregular(len(chosen))
    on_unknowns, on_limits = [], []
    for column in np.flatnonzero(chosen.any(axis=0)):
        probe = np.zeros(chosen.shape)
        probe[:, column] = chosen[:, column] * (wobble + np.sign(wobble))
        moves = model.chain.forward(probe)
        changes = np.abs(stages.row_changes(model.J, moves))
        on_unknowns.append(np.abs(moves).max(axis=0))
        on_limits.append([changes[limit.nodes, limit.row].max() for limit in stages.limits])
    sizes = equilibrate(np.transpose(on_limits), _typical_prices(model))
    return (sizes[:, None] * on_unknowns).max(axis=0)  # type: ignore[no-any-return]


# What the two share


def _solve(model: _Model, form: _Form, basis: Any) -> Vertex | Outcome:
    """The vertex, shaped as y and as the stages' rows."""
    vertex = cheapest(_unknowns(model, form), _rows(model, form), basis, model.deadline)
    if not isinstance(vertex, Vertex):
        return vertex
    y = model.trajectory.y.copy()
    y[form.moving] = vertex.values
    multipliers = np.zeros(form.asked.shape)
    multipliers[form.asked] = vertex.multipliers
    return Vertex(y, multipliers, vertex.basis)


def _unknowns(model: _Model, form: _Form) -> Unknowns:
    y, moving = model.trajectory.y, form.moving
    is_no_state = np.arange(y.shape[1]) >= model.stages.n_states
    controls = (model.chosen & is_no_state)[moving]
    weights = model.weights[moving]
    return Unknowns(
        values=y[moving],
        lower=model.lower[moving],
        upper=model.upper[moving],
        slopes=form.slopes,
        weights=weights,
        controls=controls,
        sizes=form.sizes,
        tie_weights=_tie_weights(moving, weights, form.sizes) * controls,
    )


def _rows(model: _Model, form: _Form) -> Rows:
    """A flight obeys the dynamics, so each link counts as exactly met."""
    stages, trajectory, asked = model.stages, model.trajectory, form.asked
    limits = _limit_rows(stages)
    rounding = rounding_of(stages, trajectory.y, model.J, model.chain)
    _, scale = breaches_and_scale(stages, trajectory, model.J, rounding)
    return Rows(
        matrix=form.matrix,
        values=(trajectory.rows * limits)[asked],
        inequality=stages.inequality[asked],
        rounding=(rounding.rows * limits)[asked],
        negligible=negligible(stages, scale.tolerance())[asked],
    )


def _tie_weights(moving: Mask, weights: Array, sizes: Array) -> Array:
    """Of equally cheap plans, take the one that acts soonest: it leaves time to mend an error.

    The preference is smooth in time, so that a burn stays in one piece, and is no polynomial, which
    the plant might feel as a tie again. It differs from column to column, so that two controls do
    not tie. A control that costs nothing counts as a typical one.
    """
    nodes, columns = np.nonzero(moving)
    typical = _median((weights * sizes)[weights > 0]) or 1.0
    lateness = np.exp(nodes / len(moving)) * (1 + irregular(moving.shape[1])[columns] / 2)
    return np.where(weights > 0, weights, typical / sizes) * lateness


def _typical_prices(model: _Model) -> Array:
    """The median weight of each column of y in which anything is chosen."""
    acting = np.flatnonzero(model.chosen.any(axis=0))
    return np.array([_median(model.weights[model.chosen[:, c], c]) for c in acting])


def _limit_rows(stages: Stages) -> Mask:
    return stages.live & ~stages.linked


def _median(values: Array) -> float:
    """Of two in the middle, the larger. Of none, zero."""
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0
