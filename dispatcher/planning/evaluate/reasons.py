"""Why an order has no place in a plan."""

from math import inf

import numpy as np

from dispatcher.messages.outputs import Reason
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.model.routing_problem import NONE


def reason(graph: CompleteGraph, order: int) -> Reason:
    """Judged by sending each vehicle that could take the order straight to it."""
    legs, stops, orders, vehicles = graph.problem[:4]
    able = np.flatnonzero(orders.allowed[order] & (orders.demand[order] <= vehicles.capacity).all(axis=1))
    if not len(able):
        return "no_vehicle"
    profile, place, clock_s = vehicles.profile[able], vehicles.start_place[able], vehicles.start_s[able]
    is_in_time = np.ones(len(able), bool)
    if orders.pickup[order] == NONE and orders.carrier[order] == NONE:
        clock_s = clock_s + legs.time_s[profile, place, vehicles.depot_place[able]] + vehicles.load_s[able]
        place = vehicles.depot_place[able]
    for stop in (orders.pickup[order], orders.dropoff[order]):
        if stop != NONE:
            clock_s = np.maximum(clock_s + legs.time_s[profile, place, stops.place[stop]], stops.earliest_s[stop])
            is_in_time &= clock_s <= stops.latest_s[stop]
            clock_s, place = clock_s + stops.service_s[stop], stops.place[stop]
    end = vehicles.end_place[able]
    is_reached = clock_s + np.where(end == NONE, 0.0, legs.time_s[profile, place, end]) < inf
    if not is_reached.any():
        return "unreachable"
    return "no_vehicle" if (is_reached & is_in_time).any() else "deadline_impossible"
