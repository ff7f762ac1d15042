"""How far rounding alone moves a flight. Nothing smaller may set a tolerance or a size."""

from typing import NamedTuple

import numpy as np

from ..basics import Array
from ._chain import Chain
from ._differences import EPS, irregular
from ._stages import Stages

_WALKS = 4  # patterns of error that are tried, since any one of them may cancel


class Rounding(NamedTuple):
    """
    Attributes
    ----------
    unknowns, rows : the error of each, as the plant carries it along and magnifies it.
    unmagnified_unknowns, unmagnified_rows : the same, if the errors of the steps only added up.
    """

    unknowns: Array
    rows: Array
    unmagnified_unknowns: Array
    unmagnified_rows: Array


def rounding_of(stages: Stages, y: Array, J: Array, chain: Chain) -> Rounding:
    """A step is rounded in proportion to the terms that add up to it, and not to their sum."""
    slopes, links = np.nan_to_num(np.abs(J), posinf=0.0), stages.links
    terms = np.zeros((len(y), links))
    terms[1:] = _times(np.abs(y), slopes)[:-1, :links] * stages.live[:-1, :links]
    carried, added = EPS * np.abs(y), EPS * np.abs(y)
    carried[:, :links] += state_noise(chain, terms)
    added[1:, :links] += EPS * terms.sum(axis=0)
    return Rounding(carried, _times(carried, slopes), added, _times(added, slopes))


def state_noise(chain: Chain, x: Array) -> Array:
    """How far the rounding of numbers as large as x moves each state at each node."""
    walks = irregular(_WALKS * x[1:].size).reshape(_WALKS, *x[1:].shape)
    return np.max([np.abs(chain.carry(EPS * np.abs(x[1:]) * w)) for w in walks], axis=0)  # type: ignore[no-any-return]


def carried_back(chain: Chain, sizes: Array) -> Array:
    """The size of each total derivative, if the partial ones have these sizes and any signs."""
    walks = irregular(_WALKS * sizes.size).reshape(_WALKS, *sizes.shape)
    return sizes + np.max([np.abs(chain.backward(sizes * w)) for w in walks], axis=0)  # type: ignore[no-any-return]


def _times(y: Array, slopes: Array) -> Array:
    return (y[:, None] @ slopes)[:, 0]
