"""The rules on burns, as rows of the mixed-integer program.

They are the turn-on inequalities of unit commitment (Rajan and Takriti, 2005), written round each
thrust's ring. So one form serves a plan that stands alone, has a past, or repeats. A *place* is a
step of the plan or a fixed spell, and the *window* of a place holds those that began less than a
rule's length before it. Read `Ring`, in `mission/`, first. Its first fixed spell is the place
numbered `horizon`.

| Variables | Meaning |
|---|---|
| turn_on | At least 1 where a burn begins: for each ring, each of its places and each sign. |
| begun | The running sum of `turn_on`, shaped likewise. It is there only if a window is wide. |
| carried | 1 if a plan has a burn that does not begin within it: for each ring and each sign. |
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...basics import Array, Indices, Mask
from ...mission import ROUNDING, Mission, Ring, Rules, rings_of
from ._table import Table

_WIDE = 24  # places in a window, on average. A wider one is the difference of two running sums


class _Posed(NamedTuple):
    """A ring, and where its variables lie.

    Attributes
    ----------
    burn, pause : the first place of each window, for `min_burn` and `min_coast`; or None. It is
        negative where the window reaches round the ring.
    own : its entries of `turn_on` and of `begun`.
    counted : is it the ring in which this thrust's burns are counted?
    """

    ring: Ring
    burn: Indices | None
    pause: Indices | None
    own: Indices
    counted: bool


class BurnRows:
    """`shape` is that of a pattern: (steps, thrusts, signs)."""

    def __init__(
        self, mission: Mission, rules: Rules, shape: tuple[int, ...], stretch: float, *, group: bool
    ) -> None:
        self._shape = shape
        self._signs = shape[2]
        self._rings: list[_Posed] = []
        self._count = 0
        for thrust in np.flatnonzero(rules.bursts(shape[1])).tolist():
            for number, ring in enumerate(rings_of(mission, thrust, group, stretch)):
                burn, pause = (_windows(ring.lengths, rule) for rule in rules.shortest(thrust))
                own = self._count + np.arange(len(ring.lengths) * self._signs)
                self._rings.append(_Posed(ring, burn, pause, own, counted=number == 0))
                self._count += len(own)
        self._summed = any(_is_wide(each.burn) or _is_wide(each.pause) for each in self._rings)

    @property
    def lengths(self) -> dict[str, int]:
        """Those of its blocks of variables."""
        begun = self._count if self._summed else 0
        return {"turn_on": self._count, "begun": begun, "carried": len(self._rings) * self._signs}

    @property
    def steps(self) -> dict[str, Any]:
        """The step of each variable. A fixed spell counts as coming after the last."""
        horizon = self._shape[0]
        places = [np.arange(len(each.own)) // self._signs for each in self._rings]
        steps = np.minimum(np.concatenate([np.zeros(0), *places]), horizon)
        return {"turn_on": steps, "begun": steps if self._summed else 0, "carried": horizon}

    def burns(self, table: Table, thrusts: Mask) -> Array:
        """The slopes that count the burns of these thrusts, as `Ring.count` does."""
        turn_on, carried = np.zeros(self._count), np.zeros((len(self._rings), self._signs))
        for number, each in enumerate(self._rings):
            if each.counted and thrusts[each.ring.thrust]:
                turn_on[each.own[: (self._shape[0] + 1) * self._signs]] = 1.0
                carried[number] = 1.0
        return table.vector(turn_on=turn_on, carried=carried.ravel())

    def add_to(self, table: Table) -> None:
        for number, each in enumerate(self._rings):
            self._add_turning_on(table, each)
            if each.burn is not None:
                self._add_min_burn(table, each, each.burn)
            if each.pause is not None:
                self._add_min_coast(table, each, each.pause)
            self._add_carried(table, each, number)

    def _add_turning_on(self, table: Table, each: _Posed) -> None:
        """turn_on[j] ≥ on[j] − on[j − 1], and begun[j] = begun[j − 1] + turn_on[j]."""
        places = np.arange(len(each.ring.lengths))
        here, each_sign = _pick(places, len(places)), np.eye(self._signs)
        rise = here - _pick(places - 1, len(places))
        self._add(table, each, each_sign, high=0, on=rise, turn_on=-here)
        if self._summed:
            growth = here - sparse.eye_array(len(places), k=-1)
            self._add(table, each, each_sign, low=0, high=0, begun=growth, turn_on=-here)

    def _add_min_burn(self, table: Table, each: _Posed, firsts: Indices) -> None:
        """A burn that began within the window is still on: Σ turn_on ≤ on[j]."""
        places = np.arange(len(firsts))
        high = np.where(each.ring.open_end & (places == self._shape[0]), np.inf, 0.0)
        on = -_pick(places, len(places))
        self._add(table, each, np.eye(self._signs), high=high, on=on, **_within(firsts))

    def _add_min_coast(self, table: Table, each: _Posed, firsts: Indices) -> None:
        """At most one burn begins within the window, and none if one was on just before it.

        That is Σ turn_on + on[first − 1] ≤ 1, with both signs summed.
        """
        either_sign = np.ones((1, self._signs))
        on = _pick(firsts - 1, len(firsts))
        self._add(table, each, either_sign, high=1, on=on, **_within(firsts))

    def _add_carried(self, table: Table, each: _Posed, number: int) -> None:
        """A burn at step 0 is carried if the plan adopts it, or if no burn ever begins."""
        ring, places = each.ring, len(each.ring.lengths)
        if ring.adopts:
            begins = _pick(np.zeros(1, int), places)
        elif len(ring.fixed) <= 1 and np.isfinite(ring.lengths).all():
            begins = sparse.csr_array(np.ones((1, places)))
        else:
            return
        carried = -np.eye(len(self._rings) * self._signs)[number * self._signs :][: self._signs]
        on = _pick(np.zeros(1, int), places)
        self._add(table, each, np.eye(self._signs), high=0, on=on, turn_on=-begins, carried=carried)

    def _add(
        self,
        table: Table,
        each: _Posed,
        signs: Array,
        *,
        high: Any,
        low: Any = -np.inf,
        carried: Array | None = None,
        **by_place: Any,
    ) -> None:
        """Rows whose matrices have a column for each place of the ring.

        `signs` makes a row for each sign of each, or one for their sum. What `on` adds at the fixed
        spells is a constant, and goes over to the side.
        """
        blocks = {name: sparse.kron(matrix, signs, "csr") for name, matrix in by_place.items()}
        high = np.repeat(high, len(signs)) if np.ndim(high) else high
        for name in blocks.keys() - {"on"}:
            blocks[name] = blocks[name] @ _pick(each.own, self._count)
        if "on" in blocks:
            of_plan = np.arange(np.prod(self._shape)).reshape(self._shape)[:, each.ring.thrust]
            fixed = each.ring.fixed_signs[:, None] * [1, -1][: self._signs] > 0
            on_in_fixed_spells = blocks["on"][:, of_plan.size :] @ fixed.ravel()
            high = high - on_in_fixed_spells
            select = _pick(of_plan.ravel(), int(np.prod(self._shape)))
            blocks["on"] = blocks["on"][:, : of_plan.size] @ select
        if carried is not None:
            blocks["carried"] = carried
        table.add(low=low, high=high, **blocks)


def _windows(lengths: Array, rule: float) -> Indices | None:
    """For each place, the first that starts less than `rule` before it, within one round."""
    if not rule:
        return None
    lengths = np.minimum(lengths, rule)  # which changes no window, and leaves nothing endless
    places, ends = np.arange(len(lengths)), lengths.cumsum()
    starts = ends - lengths
    two_rounds = np.append(starts - ends[-1], starts)
    firsts = two_rounds.searchsorted(starts - rule * (1 - ROUNDING), "right") - len(lengths)
    return np.clip(firsts, places - len(lengths) + 1, places)  # type: ignore[no-any-return]


def _is_wide(firsts: Indices | None) -> bool:
    return firsts is not None and bool((np.arange(len(firsts)) - firsts).mean() >= _WIDE)


def _within(firsts: Indices) -> dict[str, Any]:
    """The sum of `turn_on` over each window, as the name of a block and its matrix."""
    count = len(firsts)
    places = np.arange(count)
    if _is_wide(firsts):  # a window that wraps round adds the total of the ring
        whole_ring = sparse.diags_array(1.0 * (firsts <= 0)) @ _pick(np.full(count, -1), count)
        return {"begun": _pick(places, count) - _pick(firsts - 1, count) + whole_ring}
    widths = places - firsts + 1
    ends = widths.cumsum()
    # Those of all the windows in one array: firsts[j] to j, for each j in turn.
    columns = np.arange(ends[-1]) - np.repeat(ends - 1 - places, widths)
    entries = np.ones(ends[-1]), columns % count, np.append(0, ends)
    return {"turn_on": sparse.csr_array(entries, (count, count))}


def _pick(columns: Indices, width: int) -> Any:
    """The matrix whose rows pick these columns. One below zero counts from the end."""
    entries = np.ones(len(columns)), columns % width, np.arange(len(columns) + 1)
    return sparse.csr_array(entries, (len(columns), width))
