"""A single path under weights that are used once, where customizing a hierarchy would not pay."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph, csr_array

from dispatcher.arrays import Floats, Ints
from dispatcher.roads.paths.turns import TurnGraph


def cheapest_path(turns: TurnGraph, weight: Floats, start: int, goals: Sequence[int], limit: float) -> Ints | None:
    """The edges from the start to the nearest goal, if that is within the limit."""
    arc_weight = turns.arc_weights(weight)
    # Built from its parts, the matrix keeps parallel arcs apart and zero weights in.
    matrix = csr_array((arc_weight, turns.head, turns.first_arc), shape=(turns.size, turns.size))
    least, before = csgraph.dijkstra(matrix, indices=start, return_predecessors=True, limit=limit)
    vertex = min(goals, key=lambda goal: (least[goal], goal != start))
    if np.isinf(least[vertex]):
        return None
    edges = []
    while vertex != start:
        arcs = range(turns.first_arc[before[vertex]], turns.first_arc[before[vertex] + 1])
        edges.append(turns.edge[min((arc for arc in arcs if turns.head[arc] == vertex), key=arc_weight.__getitem__)])
        vertex = before[vertex]
    return np.array(edges[::-1], np.int32)
