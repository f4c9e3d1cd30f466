"""A map prepared for finding paths that obey its turn restrictions, under any weights."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dispatcher.arrays import Flags, Floats, Ints
from dispatcher.messages.config import UTurns
from dispatcher.roads.network import RoadNetwork
from dispatcher.roads.paths.customization import COST, LENGTH, TIME, TOTALS
from dispatcher.roads.paths.dijkstra import cheapest_path
from dispatcher.roads.paths.layout import lay_out
from dispatcher.roads.paths.metric import Metric
from dispatcher.roads.paths.reuse import steady
from dispatcher.roads.paths.turns import TurnGraph


class RoadGraph:
    """Vertex i is node i, free to leave by any edge. Further vertices are nodes entered in a way that bans a turn."""

    def __init__(self, network: RoadNetwork, u_turns: UTurns) -> None:
        self._length_m = network.length_m
        self._turns = TurnGraph(network, u_turns)
        self._layout = lay_out(self._turns)
        self._tie_breaks = np.random.default_rng(0).uniform(1e-8, 2e-8, len(network.tail))
        self.node_of = self._turns.node_of
        self.memory = self._turns.memory

    def vertex_after(self, edges: Sequence[int]) -> int:
        """The state after driving these edges, of which only the last `memory` matter."""
        return self._turns.vertex_after(edges)

    def exits(self, vertex: int) -> Ints:
        """The edges that may be driven next while no road is closed."""
        arcs = slice(self._turns.first_arc[vertex], self._turns.first_arc[vertex + 1])
        return self._turns.edge[arcs][self._turns.is_open[arcs]]

    def may_turn(self, trail: Sequence[int], edge: int, closed: Flags) -> bool:
        """Whether an edge may follow these. Some U-turns are allowed only while a closure leaves no other way on."""
        vertex = self.vertex_after(trail)
        if edge in self.exits(vertex):
            return True
        arcs = slice(self._turns.first_arc[vertex], self._turns.first_arc[vertex + 1])
        is_open = np.isfinite(self._turns.arc_weights(np.where(closed, np.inf, 0.0))[arcs])
        return edge in self._turns.edge[arcs][is_open]

    def connected(self, a: int, b: int) -> bool:
        """Whether a vehicle can drive from node a to node b and back while no road is closed."""
        at_a, at_b = (self._turns.strong[self._turns.vertices_at(node)].tolist() for node in (a, b))
        if not set(at_a).isdisjoint(at_b):
            return True
        return self._turns.size > self._turns.node_count and self._by_length.legs(a, [b, a]) is not None

    def metric(self, weight: Floats, cost: Floats, time_s: Floats, previous: Metric | None = None) -> Metric:
        """Paths minimise `weight`, which is infinite on a closed edge, and report their cost, time and length.

        Of the last matrices of a `previous` metric, the entries that the new values leave as they were are reused.
        """
        totals = np.zeros((len(weight), TOTALS), np.float32)
        totals[:, COST], totals[:, TIME], totals[:, LENGTH] = cost, time_s, self._length_m
        # With no ties, matrices and legs agree on every path, and no cycle is free.
        return Metric(self._layout, weight + steady(_typical(weight)) * self._tie_breaks, totals, previous)

    def cheapest_path(self, weight: Floats, start_vertex: int, end_vertex: int) -> Ints | None:
        """A path under one-off weights. It ends in that state or a freer one, so what followed may still follow."""
        return cheapest_path(self._turns, weight, start_vertex, self._turns.as_free_as(end_vertex))

    def path_to_node(self, weight: Floats, start_vertex: int, node: int) -> Ints | None:
        """A path under one-off weights that may arrive in any state."""
        return cheapest_path(self._turns, weight, start_vertex, self._turns.vertices_at(node).tolist())

    @cached_property
    def _by_length(self) -> Metric:
        return self.metric(self._length_m, self._length_m, self._length_m)


def _typical(weight: Floats) -> float:
    usable = weight[(weight > 0) & (weight < np.inf)]
    return float(np.median(usable[:: 1 + len(usable) // 256])) if len(usable) else 1.0
