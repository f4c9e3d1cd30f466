"""Which vertices of a directed graph belong together."""

from typing import Literal

import numpy as np
from scipy.sparse import csgraph, csr_array

from dispatcher.arrays import Flags, Ints


def adjacency(size: int, tail: Ints, head: Ints) -> csr_array:
    return csr_array((np.ones(len(tail), np.bool_), (tail, head)), shape=(size, size))


def components(size: int, tail: Ints, head: Ints, connection: Literal["strong", "weak"]) -> Ints:
    """A label for each vertex, equal within a component."""
    labels: Ints = csgraph.connected_components(adjacency(size, tail, head), connection=connection)[1]
    return labels


def cores(strong: Ints, weak: Ints) -> Flags:
    """Mark the largest strong component within each weak one."""
    by_size = np.lexsort((strong, -np.bincount(strong)[strong]))
    largest = by_size[np.unique(weak[by_size], return_index=True)[1]]
    return np.isin(strong, strong[largest])


def can_reach(goals: Flags, tail: Ints, head: Ints) -> Flags:
    """Mark the vertices from which a path leads to one of the goals."""
    backwards = adjacency(len(goals), head, tail)
    hops = csgraph.dijkstra(backwards, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    reaches: Flags = np.isfinite(hops)
    return reaches
