"""Turn restrictions as extra vertices, so that every path of the resulting graph is one that a vehicle may drive."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.messages.config import UTurns
from dispatcher.roads.connectivity import adjacency, can_reach, components, cores
from dispatcher.roads.network import RoadNetwork

Run = tuple[int, ...]
Bans = frozenset[Run]
_NO_BANS: Bans = frozenset()


class TurnGraph:
    """A vertex is a node with the runs of edges that may not be driven next. Vertex i is node i with none.

    An arc is the driving of one edge from one vertex. Arcs are sorted by their tails.
    """

    def __init__(self, network: RoadNetwork, u_turns: UTurns) -> None:
        self.node_count = len(network.node_ids)
        self._edge_head: list[int] = network.head.tolist()
        exits = _exits(network)
        runs = list(network.forbidden_turns)
        if not network.lists_u_turns and u_turns != "anywhere":
            runs += _u_turns(network, exits, everywhere=u_turns == "dead_ends")
        self.memory = max(map(len, runs), default=2) - 1
        rests: defaultdict[int, set[Run]] = defaultdict(set)
        for run in runs:
            rests[run[0]].add(run[1:])
        self._bans_after_edge = {edge: frozenset(rest) for edge, rest in rests.items()}

        self._extra: list[tuple[int, Bans]] = []
        self._extra_index: dict[tuple[int, Bans], int] = {}
        self.tail, self.head, self.edge = self._arcs(network, exits)
        self.node_of = np.array([*range(self.node_count), *(node for node, _ in self._extra)], np.int32)
        self.size = len(self.node_of)
        self.first_arc = np.searchsorted(self.tail, np.arange(self.size + 1)).astype(np.int32)

        self.strong = components(self.size, self.tail, self.head, "strong")
        is_core = cores(self.strong, components(self.size, self.tail, self.head, "weak"))
        self.is_trap = ~can_reach(is_core, self.tail, self.head)
        # The vertices of node n are at_node[first_at_node[n]:first_at_node[n + 1]].
        self.at_node = np.argsort(self.node_of, kind="stable").astype(np.int32)
        self.first_at_node = np.concatenate([[0], np.cumsum(np.bincount(self.node_of))]).astype(np.int32)

    def vertices_at(self, node: int) -> Ints:
        return self.at_node[self.first_at_node[node] : self.first_at_node[node + 1]]

    def vertex_after(self, edges: Sequence[int]) -> int:
        bans = _NO_BANS
        for edge in edges[-self.memory :]:
            bans = self._bans_after(bans, edge)
        node = self._edge_head[edges[-1]]
        vertex = self._extra_index.get((node, bans)) if bans else node
        # Only a vehicle that has just broken a ban can be in a state that the graph lacks.
        return self.vertex_after(edges[-self.memory :][1:]) if vertex is None else vertex

    def as_free_as(self, vertex: int) -> list[int]:
        """The vertices of the same node from which all may be driven that may be from this one."""
        others: list[int] = self.vertices_at(self.node_of[vertex]).tolist()
        return [other for other in others if self._bans_at(other) <= self._bans_at(vertex)]

    def _bans_at(self, vertex: int) -> Bans:
        return self._extra[vertex - self.node_count][1] if vertex >= self.node_count else _NO_BANS

    def _bans_after(self, bans: Bans, edge: int) -> Bans:
        begun = self._bans_after_edge.get(edge, _NO_BANS)
        continued = [run[1:] for run in bans if run[0] == edge and len(run) > 1]
        return begun.union(continued) if continued else begun

    def _enter(self, bans: Bans, edge: int) -> int:
        """The vertex that this edge leads to, which is added if it is new."""
        node, bans = self._edge_head[edge], self._bans_after(bans, edge)
        if not bans:
            return node
        vertex = self._extra_index.setdefault((node, bans), self.node_count + len(self._extra))
        if vertex == self.node_count + len(self._extra):
            self._extra.append((node, bans))
        return vertex

    def _arcs(self, network: RoadNetwork, exits: list[list[int]]) -> tuple[Ints, Ints, Ints]:
        heads = network.head.copy()
        for edge in self._bans_after_edge:
            heads[edge] = self._enter(_NO_BANS, edge)
        plain = np.column_stack([network.tail, heads, np.arange(len(heads))])
        restricted = [
            (vertex, self._enter(bans, edge), edge)
            for vertex, (node, bans) in enumerate(self._extra, self.node_count)  # grows as it is read
            for edge in exits[node]
            if (edge,) not in bans
        ]
        arcs = np.vstack([plain[np.argsort(network.tail, kind="stable")], np.reshape(restricted, (-1, 3))])
        tail, head, edges = np.ascontiguousarray(arcs.T, np.int32)
        return tail, head, edges


def _exits(network: RoadNetwork) -> list[list[int]]:
    exits: list[list[int]] = [[] for _ in network.node_ids]
    for edge, node in enumerate(network.tail.tolist()):
        exits[node].append(edge)
    return exits


def _u_turns(network: RoadNetwork, exits: list[list[int]], *, everywhere: bool) -> Iterator[Run]:
    """The U-turns in mid-street, or else all of them, except where there is no other way on."""
    size, is_street = len(network.node_ids), network.tail != network.head
    streets = adjacency(size, network.tail[is_street], network.head[is_street])
    is_mid_street = np.diff((streets + streets.T).indptr) == 2
    strong = components(size, network.tail, network.head, "strong").tolist()
    forbidden, tail, head = set(network.forbidden_turns), network.tail.tolist(), network.head.tolist()
    for edge in np.flatnonzero(is_street & (everywhere | is_mid_street[network.head])).tolist():
        origin, node = tail[edge], head[edge]
        back = [out for out in exits[node] if head[out] == origin]
        # A road that leaves the map for good is no way on.
        if back and any(
            head[out] not in (origin, node) and strong[head[out]] == strong[node] and (edge, out) not in forbidden
            for out in exits[node]
        ):
            yield from ((edge, out) for out in back)
