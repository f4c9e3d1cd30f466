"""Each stop's nearest stops, found when they are first asked for."""

import numpy as np

from dispatcher.compiled import inlined, routine
from dispatcher.planning.search.state import State


@inlined
def neighbour(state: State, stop: int, nth: int) -> int:
    if not state.nodes[stop].has_neighbours:
        _find(state, stop)
    return state.neighbours[stop, nth]


@routine
def _find(state: State, stop: int) -> None:
    node, distances = state.nodes[stop], state.distances
    node.has_neighbours = True
    found, wanted, furthest = 0, len(distances), np.inf
    for other in range(state.tally.stops):
        distance = np.float64(state.leg_cost[0, node.place, state.nodes[other].place])
        if (distance < furthest or found < wanted) and other != stop:
            slot = min(found, wanted - 1)
            while slot and distances[slot - 1] > distance:
                distances[slot], state.neighbours[stop, slot] = distances[slot - 1], state.neighbours[stop, slot - 1]
                slot -= 1
            distances[slot], state.neighbours[stop, slot] = distance, other
            found = min(found + 1, wanted)
            furthest = distances[found - 1]
