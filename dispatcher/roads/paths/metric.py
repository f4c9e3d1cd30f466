"""Cheapest paths under one set of weights."""

import threading
from collections.abc import Sequence

import numpy as np

from dispatcher.arrays import Flags, Floats, Floats32, Ints
from dispatcher.roads.paths.customization import customize
from dispatcher.roads.paths.layout import Layout
from dispatcher.roads.paths.route import Finder
from dispatcher.roads.paths.table import Ends, fill_table

_MAX_REMEMBERED_VERTICES = 4000
# Of two equally cheap ways through the stops, take the one that makes its detour later.
_EARLINESS = 1 + 1e-6

_Chain = tuple[float, list[int]]  # its weight and vertices


class Metric:
    """Made by `RoadGraph.metric`. Threads may share one."""

    def __init__(self, layout: Layout, weight: Floats, edge_totals: Floats32) -> None:
        self._layout, self._turns = layout, layout.turns
        moves = layout.turns.arc_weights(weight)[layout.is_move]
        # Dearer than any path, so that a trap is arrived in only for want of another way.
        trap_weight = 2 * moves.sum(where=np.isfinite(moves))
        arc_weight = np.concatenate([moves, trap_weight * layout.arrives_in_trap])
        self._up, self._down, halves = customize(layout.hierarchy, layout.arcs, arc_weight, edge_totals)

        self._finder = Finder(layout.hierarchy.parent, self._up, self._down, halves)
        self._finder_lock = threading.Lock()
        self._last = np.empty(0, np.int32), np.empty((3, 0, 0), np.float32)

    def matrices(self, vertices: Ints) -> tuple[Floats32, Floats32, Floats32]:
        """Cost, time and length of the cheapest path from each vertex to each one's node; infinite if there is none.

        The next call reuses entries of these matrices, so they must not be written to.
        """
        vertices = np.array(vertices, np.int32)
        nodes, positions = self._turns.node_of[vertices], np.arange(len(vertices), dtype=np.int32)
        sources = Ends(self._layout.rank[vertices], nodes, positions)
        targets = Ends(self._layout.arrival_rank[nodes], nodes, positions)
        table = np.empty((3, len(vertices), len(vertices)), np.float32)
        is_new = self._recall(vertices, table)
        fill_table(self._up, self._down, sources.select(is_new), targets, table)
        fill_table(self._up, self._down, sources.select(~is_new), targets.select(is_new), table)
        if len(vertices) <= _MAX_REMEMBERED_VERTICES:
            self._last = vertices, table
        return table[0], table[1], table[2]

    def legs(self, start_vertex: int, nodes: Sequence[int]) -> list[Ints] | None:
        """The edges of each leg of the cheapest lawful drive through the nodes, or None if there is none."""
        with self._finder_lock:
            vertices = self._arrivals(int(start_vertex), nodes)
            return None if vertices is None else self._finder.legs(self._layout.rank[vertices])

    def _recall(self, vertices: Ints, table: Floats32) -> Flags:
        """Copy what the last table knows, if that pays, and say which vertices are left to compute."""
        last_vertices, last_table = self._last
        position_of = {vertex: position for position, vertex in enumerate(last_vertices.tolist())}
        known = np.array([position_of.get(vertex, -1) for vertex in vertices.tolist()], np.intp)
        if 2 * np.count_nonzero(known >= 0) <= len(vertices):
            return np.ones(len(vertices), np.bool_)
        for last, matrix in zip(last_table, table, strict=True):
            last.take(known, axis=0, mode="clip").take(known, axis=1, mode="clip", out=matrix)
        return known < 0

    def _arrivals(self, start: int, nodes: Sequence[int]) -> list[int] | None:
        """The start and the vertex to arrive in at each node, chosen over the whole chain by dynamic programming."""
        chains = [(0.0, [start])]
        for node in nodes:
            if self._turns.node_of[chains[0][1][-1]] == node:
                chains = [(so_far, [*chain, chain[-1]]) for so_far, chain in chains]
                continue
            options = self._turns.vertices_at(node).tolist()
            if len(options) == len(chains) == 1:
                chains[0][1].append(options[0])
                continue
            chains = self._extend(chains, options)
            if not chains:
                return None
        return min(chains, key=lambda entry: (self._turns.is_trap[entry[1][-1]], entry[0]))[1]

    def _extend(self, chains: list[_Chain], options: list[int]) -> list[_Chain]:
        """The cheapest way to go on to each of the options that can be reached."""
        rank = self._layout.rank
        weights = self._finder.weights(rank[[chain[-1] for _, chain in chains]], rank[options])
        weights += [[so_far * _EARLINESS] for so_far, _ in chains]
        best = zip(options, weights.argmin(axis=0).tolist(), weights.min(axis=0).tolist(), strict=True)
        return [(least, [*chains[index][1], vertex]) for vertex, index, least in best if least < np.inf]
