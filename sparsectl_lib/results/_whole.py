"""Are the entries of a file those of one whole plan?

A file lists its entries, each with a checksum. One from sparsectl 0.2 has no such list, so it is
compared with what that release could write.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._files import CHECKSUMS, Entries, checksum


class _Form(NamedTuple):
    """`axes` names the length of each axis. Axes of one name are equally long in all entries."""

    kind: str
    axes: str = ""


_ALWAYS = {
    "format": _Form("text"),
    "version": _Form("integers"),
    "u": _Form("floats", "steps controls"),
    "success": _Form("booleans"),
    "status": _Form("text"),
    "message": _Form("text"),
    "miss": _Form("floats", "equations"),
    "residual": _Form("floats"),
    "cost": _Form("floats"),
    "path": _Form("text"),
    "path_reason": _Form("text"),
    "group": _Form("booleans"),
    "violation": _Form("floats"),
    "tol": _Form("floats"),
    "warnings": _Form("text", "warnings"),
    "problem.lower": _Form("floats", "unknowns"),
    "problem.upper": _Form("floats", "unknowns"),
    "problem.weights": _Form("floats", "unknowns"),
    "problem.timed": _Form("booleans"),
    "problem.state_names": _Form("text", "states"),
    "problem.control_names": _Form("text", "controls"),
    "history.residual": _Form("floats", "iterates"),
    "history.cost": _Form("floats", "iterates"),
    "history.gamma": _Form("floats", "iterates"),
    "history.beta": _Form("floats", "iterates"),
}
_FLIGHT = {"t": _Form("floats", "nodes"), "x": _Form("floats", "nodes states")}
_SEARCH = {"supports": _Form("integers", "supports size"), "costs": _Form("floats", "supports")}
_CERTIFICATE = {
    "certificate.multiplier": _Form("floats", "equations"),
    "certificate.switching": _Form("floats", "steps controls"),
    "certificate.threshold": _Form("floats", "steps controls"),
    "certificate.error": _Form("floats"),
    "certificate.names": _Form("text", "limits"),
    "certificate.prices": _Form("floats", "limits nodes"),
}
_OPTIONAL = {
    "method": _Form("text"),
    "lower_bound": _Form("floats or integers"),
    "problem.goal": _Form("floats", "states"),
    "problem.state_bounds": _Form("floats", "sides steps states"),
    "problem.norm_bounds": _Form("floats", "sides steps"),
    "problem.constraints": _Form("floats", "nodes constraints"),
}
_FORMS = _ALWAYS | _FLIGHT | _SEARCH | _CERTIFICATE | _OPTIONAL


def check_whole(entries: Entries) -> None:
    """Raise a `ValueError` that names an entry which is missing, unknown or not as it was saved."""
    if CHECKSUMS in entries:
        _check_against_list(entries)
    else:
        _check_names(entries, _needed(entries), _FORMS)
        _check_forms(entries)


def _check_names(entries: Entries, needed: Collection[str], known: Collection[str]) -> None:
    if missing := [name for name in needed if name not in entries]:
        raise ValueError(f"it lacks {missing[0]!r}")
    if unknown := [name for name in entries if name not in known]:
        raise ValueError(f"{unknown[0]!r} is no part of this plan")


def _check_against_list(entries: Entries) -> None:
    table = entries[CHECKSUMS]
    if _kind(table) != "text" or table.shape[1:] != (2,):
        raise ValueError(f"{CHECKSUMS!r} is not a table of names and checksums")
    listed = dict(table.tolist())
    _check_names(entries, listed, [*listed, CHECKSUMS])
    for name, expected in listed.items():
        if checksum(entries[name]) != expected:
            raise ValueError(f"{name!r} has changed since it was saved")


def _value(entries: Entries, name: str) -> Any:
    return entries[name].tolist() if name in entries else None


def _needed(entries: Entries) -> list[str]:
    """The entries that must come with those that are here."""
    needed = list(_ALWAYS)
    stepped = "x" in entries or ("u" in entries and entries["u"].ndim == 2)
    if stepped:
        needed.append("t")
    if stepped and _value(entries, "residual") != np.inf:  # a rollout that raised has no states
        needed.append("x")
    if entries.keys() & _SEARCH:
        needed += _SEARCH
    minimised = "method" in entries and _value(entries, "success") is True
    if minimised or entries.keys() & _CERTIFICATE:
        needed += [*_CERTIFICATE, "method"]
    return needed


def _kind(array: NDArray[Any]) -> str:
    if array.dtype.kind == "f" and array.dtype.itemsize == 8:
        return "floats"
    return {"U": "text", "b": "booleans", "i": "integers"}.get(array.dtype.kind, array.dtype.name)


def _form(name: str, entries: Entries) -> _Form:
    """A few entries have a second form."""
    array, form = entries[name], _FORMS[name]
    if name == "tol" and array.ndim:
        return _Form("floats", "equations")
    if name.endswith("_names") and not array.size:
        return _Form("floats", "none")  # as NumPy stores an empty list
    if name == "certificate.prices" and not entries["certificate.names"].size:
        return _Form("floats", "none")
    if form.axes == "steps controls" and "t" not in entries:
        return _Form("floats", "unknowns")
    return form


def _check_forms(entries: Entries) -> None:
    u = entries["u"]
    steps = len(u) if u.ndim == 2 else 1
    lengths = {"none": 0, "sides": 2, "unknowns": u.size, "nodes": steps + 1}
    for name, array in entries.items():
        form = _form(name, entries)
        if _kind(array) not in form.kind.split(" or "):
            raise ValueError(f"{name!r} holds {_kind(array)} in place of {form.kind}")
        axes = form.axes.split()
        for axis, length in zip(axes, array.shape, strict=False):
            lengths.setdefault(axis, length)
        if array.shape != tuple(lengths.get(axis) for axis in axes):
            raise ValueError(f"its arrays do not fit each other: {name!r} has shape {array.shape}")
