"""Other paths for single legs: quicker ones where time is short, and ways round edges that our own vehicles fill."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dispatcher.arrays import Flags, Floats, Ints
from dispatcher.planning.budget import Budget
from dispatcher.planning.complete_graph import CompleteGraph
from dispatcher.planning.steps import Drive
from dispatcher.planning.timing import MAX_URGENCY_PER_S, TimedTour
from dispatcher.planning.tours import Tour, legs_through

# Each path is a Dijkstra search, so a window tries only so many.
_MAX_PATHS = 40


def hurried(graph: CompleteGraph, tours: list[TimedTour], budget: Budget) -> list[Tour]:
    """The tours in which a leg has a better path once its time is priced as its deadlines price it."""
    urgent = [
        (min(float(timed.speeds.urgency_per_s[leg]), MAX_URGENCY_PER_S), timed.tour, leg)
        for timed in tours
        for leg in np.flatnonzero(timed.speeds.urgency_per_s > 0).tolist()
    ]
    urgent.sort(key=lambda entry: -entry[0] * len(entry[1].legs[entry[2]]))

    def requests() -> Iterator[tuple[Tour, int, Floats]]:
        for urgency_per_s, tour, leg in urgent:
            roads = graph.fleet.roads(tour.vehicle)
            yield tour, leg, roads.weight + urgency_per_s * roads.time_s

    return _rerouted(graph, requests(), budget)


def cheapest_after(graph: CompleteGraph, tour: Tour, kept_legs: int) -> Tour:
    """The tour with its first legs as they are, and the graph's own paths from there on."""
    rest = legs_through(graph, tour.vehicle, _vertex_before(graph, tour, kept_legs), tour.stops[kept_legs:])
    if rest is None or kept_legs == len(tour.legs):
        return tour
    return tour.with_legs(dict(enumerate(rest, kept_legs)))


def crowded(drives: list[Drive], room: Floats) -> list[Flags]:
    """For each edge of each drive: whether, on entering it, the vehicle is one more than the edge has room for."""
    if not drives:
        return []
    edges = np.concatenate([drive.edges for drive in drives])
    enter_s = np.concatenate([drive.times_s[:-1] for drive in drives])
    leave_s = np.concatenate([drive.times_s[1:] for drive in drives])
    is_over = np.zeros(len(edges), bool)
    doubtful = np.flatnonzero(np.bincount(edges)[edges] > room[edges])
    if len(doubtful):
        # One axis on which the edges follow each other, so that a single sort serves them all.
        offset_s = edges[doubtful] * (leave_s.max() - enter_s.min() + 1) - enter_s.min()
        entries, exits = enter_s[doubtful] + offset_s, leave_s[doubtful] + offset_s
        order = entries.argsort(kind="stable")
        present = np.arange(1, len(order) + 1) - np.sort(exits).searchsorted(entries[order], side="right")
        is_over[doubtful[order]] = present > room[edges[doubtful[order]]]
    return np.split(is_over, np.cumsum([len(drive.edges) for drive in drives])[:-1])


def around(graph: CompleteGraph, crowding: list[tuple[TimedTour, Flags]], avoid: Flags, budget: Budget) -> list[Tour]:
    """The tours in which a leg with a crowded edge has a path with fewer of the edges to avoid."""

    def requests() -> Iterator[tuple[Tour, int, Floats]]:
        for timed, is_crowded in crowding:
            roads = graph.fleet.roads(timed.tour.vehicle)
            # Paths avoid those that other traffic has filled already, wherever they can.
            positions = np.flatnonzero(is_crowded & (roads.conditions.room[timed.edges] >= 1))
            for leg in np.unique(timed.route.edges_before.searchsorted(positions, side="right")).tolist():
                yield timed.tour, leg, roads.weight + avoid * roads.full_edge_cost

    return _rerouted(graph, requests(), budget)


def _rerouted(graph: CompleteGraph, requests: Iterator[tuple[Tour, int, Floats]], budget: Budget) -> list[Tour]:
    better: defaultdict[Tour, dict[int, Ints]] = defaultdict(dict)
    for tried, (tour, leg, weight) in enumerate(requests):
        if tried >= _MAX_PATHS or (tried and not budget.remaining_s):
            break
        ends = _vertex_before(graph, tour, leg), _vertex_before(graph, tour, leg + 1)
        path = graph.fleet.roads(tour.vehicle).graph.cheapest_path(weight, *ends)
        if path is not None and weight[path].sum() < weight[tour.legs[leg]].sum() * (1 - 1e-9):
            better[tour][leg] = path
    return [tour.with_legs(legs) for tour, legs in better.items()]


def _vertex_before(graph: CompleteGraph, tour: Tour, leg: int) -> int:
    start, roads = graph.task.starts[tour.vehicle], graph.fleet.roads(tour.vehicle).graph
    driven = [edge for edges in tour.legs[:leg] for edge in edges[-roads.memory :].tolist()]
    return roads.vertex_after([*start.trail, *driven]) if driven else start.vertex
