"""Finds each stop's nearest stops, by driving time and by the gap between their time windows."""

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.planning.engines.search.tuning import Tuning
from dispatcher.planning.model.routing_problem import RoutingProblem

_BLOCK = 32_768  # entries worked on at a time, so that they stay in the processor's cache


def nearest_stops(problem: RoutingProblem, tuning: Tuning) -> Ints:
    """Row i lists the stops nearest to stop i, usually beginning with itself."""
    stops = problem.stops
    count, places = len(stops.place), stops.place.astype(np.intp)
    nearest = np.empty((count, min(count, tuning.neighbours)), np.int32)
    matrix = problem.legs.time_s[problem.vehicles.profile[0]]
    opens_s = (tuning.wait_weight * stops.earliest_s.clip(0, 1e30)).astype(np.float32)
    closes_s = (tuning.wait_weight * np.minimum(stops.due_s, stops.latest_s).clip(0, 1e30)).astype(np.float32)
    # Positive floats sort as their bits do. With the stop in the lowest bits, ties fall alike on every machine.
    index_bits, indices = np.uint32(2 ** count.bit_length() - 1), np.arange(count, dtype=np.uint32)
    step = _BLOCK // count + 1
    for rows in (slice(first, first + step) for first in range(0, count, step)):
        distances = matrix[places[rows]].take(places, axis=1)
        if opens_s.any():
            waits = np.maximum(opens_s - closes_s[rows, np.newaxis], opens_s[rows, np.newaxis] - closes_s)
            distances += waits.clip(0, np.inf, out=waits)
        keys = distances.view(np.uint32)
        keys &= ~index_bits
        keys |= indices
        keys.partition(nearest.shape[1] - 1)
        nearest[rows] = np.sort(keys[:, : nearest.shape[1]]) & index_bits
    return nearest
