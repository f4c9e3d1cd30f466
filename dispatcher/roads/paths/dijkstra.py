"""A single path under weights that are used once, where customizing a hierarchy would not pay."""

from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from dispatcher.arrays import Flags, Floats, Ints
from dispatcher.compiled import kernel
from dispatcher.roads.paths.turns import TurnGraph


def cheapest_path(turns: TurnGraph, weight: Floats, start: int, goals: Sequence[int]) -> Ints | None:
    """The edges from the start to the nearest goal."""
    is_goal = np.zeros(turns.size, np.bool_)
    is_goal[list(goals)] = True
    arcs = _search(turns.first_arc, turns.tail, turns.head, turns.arc_weights(weight), int(start), is_goal)
    return None if arcs is None else turns.edge[arcs]


@kernel
def _search(first_arc: Ints, tail: Ints, head: Ints, weight: Floats, start: int, is_goal: Flags) -> Ints | None:
    """Unlike SciPy's search it stops at the goal, which is seldom far."""
    least, arc_in = np.full(len(is_goal), np.inf), np.empty(len(is_goal), np.int32)
    least[start], queue = 0.0, [(0.0, start)]
    while queue:
        so_far, vertex = heappop(queue)
        if is_goal[vertex]:
            arcs = []
            while vertex != start:
                arcs.append(arc_in[vertex])
                vertex = tail[arc_in[vertex]]
            return np.array(arcs[::-1], np.int32)
        if so_far == least[vertex]:
            for arc in range(first_arc[vertex], first_arc[vertex + 1]):
                if so_far + weight[arc] < least[head[arc]]:
                    least[head[arc]], arc_in[head[arc]] = so_far + weight[arc], arc
                    heappush(queue, (so_far + weight[arc], np.int64(head[arc])))  # type: ignore[misc]
    return None
