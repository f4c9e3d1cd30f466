"""The part of a customizable contraction hierarchy (Dibbelt, Strasser and Wagner) that no weight affects."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatcher.arrays import Ints
from dispatcher.compiled import kernel
from dispatcher.roads.connectivity import adjacency


class Hierarchy(NamedTuple):
    """Vertices are known by rank. Any two higher neighbours of a vertex are linked too.

    They are all its ancestors in the tree of parents, and its descendants have the ranks just below its own.

    Link k joins a vertex to `higher[k]`. It stands for two shortcuts: 2k leads up, and 2k + 1 down.
    """

    first_link: Ints
    higher: Ints  # ascending for each vertex
    parent: Ints  # the lowest higher neighbour, or -1
    depth: Ints  # the number of ancestors


def contraction_ranks(size: int, tail: Ints, head: Ints) -> Ints:
    """An order that needs few shortcuts. These are the fill-in of a sparse factorisation, so SuperLU finds one."""
    links = adjacency(size, tail, head)
    links = (links + links.T).astype(np.float64)
    matrix = sparse.csc_array(sparse.diags_array(links.sum(axis=0) + 1) - links)
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True})
    rank = np.array(factors.perm_c, np.int32)
    # Any order in which children come before their parents gives the same shortcuts.
    return _postorder(_tree(size, rank[tail], rank[head])[2])[rank]


def contract(size: int, tail: Ints, head: Ints) -> tuple[Hierarchy, Ints]:
    """The hierarchy over arcs between ranks, and the shortcut that each arc lies on. There must be no loops."""
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    first_below, lower, parent, degrees = _tree(size, tail, head)
    first_link = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
    higher = np.empty(first_link[-1], np.int32)
    _add_links(first_below, lower, parent, first_link[:-1].copy(), higher)

    keys = np.repeat(np.arange(size, dtype=np.int64), degrees) * size + higher
    shortcuts = 2 * np.searchsorted(keys, low.astype(np.int64) * size + high) + (tail > head)
    return Hierarchy(first_link, higher, parent, _depths(parent)), shortcuts.astype(np.int32)


def _tree(size: int, tail: Ints, head: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Each rank's lower neighbours along arcs, as offsets and a list; its parent; and its number of links."""
    below = adjacency(size, np.maximum(tail, head), np.minimum(tail, head))
    first_below, lower = below.indptr.astype(np.int32), below.indices.astype(np.int32)
    parent, degrees = np.full(size, -1, np.int32), np.zeros(size, np.int32)
    _add_links(first_below, lower, parent, degrees, np.empty(0, np.int32))
    return first_below, lower, parent, degrees


@kernel
def _postorder(parent: Ints) -> Ints:
    """New ranks, in which each vertex comes straight after its descendants."""
    # The extra last entry stands for the parent -1.
    family, below = np.ones(len(parent) + 1, np.int32), np.empty(len(parent) + 1, np.int32)
    for vertex in range(len(parent)):
        family[parent[vertex]] += family[vertex]
    rank, below[-1] = np.empty_like(parent), len(parent)
    for vertex in range(len(parent) - 1, -1, -1):
        rank[vertex] = below[vertex] = below[parent[vertex]] - 1
        below[parent[vertex]] -= family[vertex]
    return rank


@kernel
def _depths(parent: Ints) -> Ints:
    depth = np.empty_like(parent)
    for vertex in range(len(parent) - 1, -1, -1):
        depth[vertex] = 0 if parent[vertex] < 0 else depth[parent[vertex]] + 1
    return depth


@kernel
def _add_links(first_below: Ints, lower: Ints, parent: Ints, next_link: Ints, higher: Ints) -> None:
    """Link each vertex to its lower neighbours and their ancestors. With `higher` empty, only count the links."""
    linked_to = np.empty_like(parent)
    for vertex in range(len(parent)):
        linked_to[vertex] = vertex
        for index in range(first_below[vertex], first_below[vertex + 1]):
            below = lower[index]
            while linked_to[below] != vertex:
                linked_to[below] = vertex
                if len(higher):
                    higher[next_link[below]] = vertex
                next_link[below] += 1
                if parent[below] < 0:
                    parent[below] = vertex
                below = parent[below]
