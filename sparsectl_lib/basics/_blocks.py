"""Algebra on stacks of small matrices, one for each node."""

from ._checks import Array


def times(blocks: Array, vectors: Array) -> Array:
    """Each block times its own vector."""
    return (blocks @ vectors[:, :, None])[:, :, 0]
