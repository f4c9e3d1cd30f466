"""Fits a hierarchy's shortcuts to one set of weights."""

from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Floats, Floats32, Ints
from dispatcher.compiled import kernel
from dispatcher.roads.paths.hierarchy import Hierarchy

# Columns of the totals that are carried along each path.
COST, TIME, LENGTH, TOTALS = 0, 1, 2, 3


class Arcs(NamedTuple):
    """The arcs under the hierarchy."""

    tail: Ints  # a rank
    head: Ints
    shortcut: Ints
    edge: Ints  # -1 for an arc that is no road


class Shortcuts(NamedTuple):
    """For each shortcut, the best path between its ends through lower vertices."""

    weight: Floats
    totals: Floats32
    halves: Ints  # its two shortcuts; for a single arc, -1 and the edge


class Climb(NamedTuple):
    """The shortcuts of one direction that lie on cheapest paths, listed at their lower ends."""

    first: Ints
    higher: Ints
    weight: Floats
    totals: Floats32
    shortcut: Ints


class Customized(NamedTuple):
    arc_weight: Floats
    edge_totals: Floats32
    up: Climb
    down: Climb
    halves: Ints  # of every shortcut


def customize(hierarchy: Hierarchy, arcs: Arcs, arc_weight: Floats, edge_totals: Floats32) -> Customized:
    count = 2 * len(hierarchy.higher)
    shortcuts = Shortcuts(np.full(count, np.inf), np.zeros((count, TOTALS), np.float32), np.empty((count, 2), np.int32))
    _lay_arcs(arcs, arc_weight, edge_totals, shortcuts)
    _join_below(hierarchy, shortcuts)
    least = shortcuts.weight.copy()
    _join_above(hierarchy, least)
    # The margin keeps a shortcut that only rounding makes look dearer.
    is_needed = np.isfinite(shortcuts.weight) & (shortcuts.weight <= least * (1 + 1e-13))

    def climb(direction: int) -> Climb:
        links = np.flatnonzero(is_needed[direction::2])
        before = np.zeros(len(hierarchy.higher) + 1, np.int32)
        np.cumsum(is_needed[direction::2], out=before[1:])
        kept = 2 * links + direction
        weight, totals = shortcuts.weight[kept], shortcuts.totals.take(kept, axis=0)
        return Climb(before[hierarchy.first_link], hierarchy.higher[links], weight, totals, kept.astype(np.int32))

    return Customized(arc_weight, edge_totals, climb(0), climb(1), shortcuts.halves)


@kernel
def _lay_arcs(arcs: Arcs, arc_weight: Floats, edge_totals: Floats32, shortcuts: Shortcuts) -> None:
    weight, totals, halves = shortcuts
    for arc in range(len(arc_weight)):
        shortcut, edge = arcs.shortcut[arc], arcs.edge[arc]
        if arc_weight[arc] < weight[shortcut]:
            weight[shortcut] = arc_weight[arc]
            halves[shortcut, 0], halves[shortcut, 1] = -1, edge
            if edge >= 0:
                for column in range(TOTALS):
                    totals[shortcut, column] = edge_totals[edge, column]


@kernel
def _join_below(hierarchy: Hierarchy, shortcuts: Shortcuts) -> None:
    """From the bottom up, offer each pair of a vertex's higher neighbours the way through that vertex."""
    first_link, higher = hierarchy.first_link, hierarchy.higher
    weight, totals, halves = shortcuts
    for vertex in range(len(first_link) - 1):
        end = first_link[vertex + 1]
        for shortcut in range(2 * first_link[vertex], 2 * end):
            if weight[shortcut] < np.inf and halves[shortcut, 0] >= 0:
                first, second = halves[shortcut, 0], halves[shortcut, 1]
                for column in range(TOTALS):
                    totals[shortcut, column] = totals[first, column] + totals[second, column]
        for near in range(first_link[vertex], end):
            across = first_link[higher[near]]
            near_up, near_down = weight[2 * near], weight[2 * near + 1]
            for far in range(near + 1, end):
                while higher[across] != higher[far]:
                    across += 1
                if near_down + weight[2 * far] < weight[2 * across]:
                    weight[2 * across] = near_down + weight[2 * far]
                    halves[2 * across, 0], halves[2 * across, 1] = 2 * near + 1, 2 * far
                if weight[2 * far + 1] + near_up < weight[2 * across + 1]:
                    weight[2 * across + 1] = weight[2 * far + 1] + near_up
                    halves[2 * across + 1, 0], halves[2 * across + 1, 1] = 2 * far + 1, 2 * near


@kernel
def _join_above(hierarchy: Hierarchy, least: Floats) -> None:
    """From the top down, lower each shortcut's weight to that of the best path of all between its ends."""
    first_link, higher = hierarchy.first_link, hierarchy.higher
    for vertex in range(len(first_link) - 2, -1, -1):
        end = first_link[vertex + 1]
        for near in range(first_link[vertex], end):
            across = first_link[higher[near]]
            near_up, near_down = least[2 * near], least[2 * near + 1]
            for far in range(near + 1, end):
                while higher[across] != higher[far]:
                    across += 1
                across_up, across_down = least[2 * across], least[2 * across + 1]
                far_up, far_down = least[2 * far], least[2 * far + 1]
                least[2 * far] = min(far_up, near_up + across_up)
                least[2 * far + 1] = min(far_down, across_down + near_down)
                near_up = min(near_up, far_up + across_down)
                near_down = min(near_down, across_up + far_down)
            least[2 * near], least[2 * near + 1] = near_up, near_down
