"""The routing problem's rules and objective in plain Python, brute force, and random problems with every feature."""

from functools import cache
from itertools import combinations, permutations, product
from math import inf
from typing import NamedTuple

import numpy as np

from dispatcher.planning.build.plain import plain_problem
from dispatcher.planning.model.routing_problem import DEPOT_VISIT, NONE, Legs, working_time_s

ROUNDING = 1e-6


class Drive(NamedTuple):
    cost: float  # infinite if a rule is broken
    length_m: float = 0.0
    last_dropoff_s: float = -inf


class Score(NamedTuple):
    """Lower is better."""

    left_out: tuple[int, ...]  # goods aboard, and then the others; each by rank from the highest
    cost: float


def drive(problem, vehicle, route):
    """Follow one route."""
    stops, own = problem.stops, problem.vehicles._make(column[vehicle] for column in problem.vehicles)
    loads = _loads(problem, vehicle, route)
    if loads is None or route.count(DEPOT_VISIT) > own.max_depot_visits:
        return Drive(inf)

    def real_s(time_s):
        return time_s + own.break_s * (time_s >= own.break_at_s)

    def leg(origin, target):
        return [0.0 if target == NONE else float(matrix[own.profile, origin, target]) for matrix in problem.legs]

    if not route:
        cost, _, length_m = leg(own.start_place, own.end_place)
        return Drive(cost, own.driven_m + length_m) if cost < inf else Drive(0.0, own.driven_m)

    place, time_s, range_m, length_m = own.start_place, own.start_s, own.range_left_m, own.driven_m
    cost, last_dropoff_s, excesses = own.setup_cost, -inf, []
    for stop, loaded in zip([*route, None], [*loads, False], strict=True):
        target = own.end_place if stop is None else own.depot_place if stop == DEPOT_VISIT else stops.place[stop]
        leg_cost, leg_s, leg_m = leg(place, target)
        if leg_cost == inf:
            return Drive(inf)
        place, cost, time_s, range_m = target, cost + leg_cost, time_s + leg_s, range_m - leg_m
        length_m += leg_m
        excesses.append(-range_m)
        if stop == DEPOT_VISIT:
            time_s += own.recharge_s * (range_m < own.range_m) + own.load_s * loaded
            range_m = own.range_m
        elif stop is not None:
            time_s = max(time_s, working_time_s(stops.earliest_s[stop], own.break_at_s, own.break_s))
            excesses.append(real_s(time_s) - stops.latest_s[stop])
            cost += stops.late_per_s[stop] * max(0.0, real_s(time_s) - stops.due_s[stop])
            if stop == problem.orders.dropoff[stops.order[stop]]:
                last_dropoff_s = real_s(time_s)
                cost += problem.move_cost * (problem.orders.promised_to[stops.order[stop]] not in (NONE, vehicle))
            time_s += stops.service_s[stop]
    excesses += [real_s(time_s) - own.end_by_s, length_m - own.max_route_m]
    return Drive(float(cost), length_m, last_dropoff_s) if max(excesses) <= ROUNDING else Drive(inf)


def _loads(problem, vehicle, route):
    """Whether anything is loaded at each stop; None if goods are mishandled or do not fit."""
    orders, loads = problem.orders, []
    aboard = set(np.flatnonzero(orders.carrier == vehicle))
    for position, stop in enumerate(route):
        if stop == DEPOT_VISIT:
            trip = route[position + 1 : [*route, DEPOT_VISIT].index(DEPOT_VISIT, position + 1)]
            new = [
                order for order in problem.stops.order[trip] if orders.pickup[order] == orders.carrier[order] == NONE
            ]
        elif stop == orders.pickup[order := problem.stops.order[stop]]:
            new = [order]
        elif order in aboard:
            new = []
            aboard.remove(order)
        else:
            return None
        aboard.update(new)
        excess = orders.demand[list(aboard)].sum(axis=0) - problem.vehicles.capacity[vehicle]
        if new and (excess.max(initial=0) > ROUNDING or not orders.allowed[new, vehicle].all()):
            return None
        loads.append(bool(new))
    return loads if all(orders.carrier[order] == vehicle for order in aboard) else None


def score(problem, routes):
    """The whole objective. Its cost is infinite if a rule is broken."""
    stops = [stop for route in routes for stop in route if stop != DEPOT_VISIT]
    drives = [drive(problem, vehicle, list(route)) for vehicle, route in enumerate(routes)]
    is_sound = len(stops) == len(set(stops)) and len(routes) == len(problem.vehicles.profile)
    return Score(_left_out(problem, set(problem.stops.order[stops])), _total(problem, drives) if is_sound else inf)


def _left_out(problem, served):
    ranks = list(zip((problem.orders.carrier != NONE).tolist(), problem.orders.rank.tolist(), strict=True))
    missing = [rank for order, rank in enumerate(ranks) if order not in served]
    return tuple(missing.count(rank) for rank in sorted(set(ranks), reverse=True))


def _total(problem, drives):
    longest_m = max([problem.longest_route_floor_m, *(each.length_m for each in drives)])
    latest_s = max([problem.latest_arrival_floor_s, *(each.last_dropoff_s for each in drives)])
    min_max = problem.longest_route_per_m * longest_m + problem.latest_arrival_per_s * latest_s
    return sum(each.cost for each in drives) + min_max


def routes_serving(problem, vehicle, orders):
    """Every sequence of these orders' stops and depot visits, feasible or not."""
    stops = [int(stop) for stop in np.flatnonzero(np.isin(problem.stops.order, orders))]
    most_visits = min(problem.vehicles.max_depot_visits[vehicle], len(stops) + 1 if stops else 0)
    pairs = [(problem.orders.pickup[order], problem.orders.dropoff[order]) for order in orders]
    for sequence in permutations(stops):
        if all(pickup == NONE or sequence.index(pickup) < sequence.index(dropoff) for pickup, dropoff in pairs):
            for gaps in (
                gaps for count in range(most_visits + 1) for gaps in combinations(range(len(stops) + 1), count)
            ):
                route = list(sequence)
                for gap in reversed(gaps):
                    route.insert(gap, DEPOT_VISIT)
                yield route


def brute_force(problem):
    """The best score there is."""
    fleet = range(len(problem.vehicles.profile))

    @cache
    def best_drives(vehicle, orders):
        kept = []
        for each in sorted(drive(problem, vehicle, route) for route in routes_serving(problem, vehicle, orders)):
            if each.cost < inf and not any(k.length_m <= each.length_m and k[2] <= each[2] for k in kept):
                kept.append(each)
        return kept

    scores = []
    for owners in product([NONE, *fleet], repeat=len(problem.orders.rank)):
        left_out = _left_out(problem, {order for order, owner in enumerate(owners) if owner != NONE})
        shares = [tuple(order for order, owner in enumerate(owners) if owner == vehicle) for vehicle in fleet]
        scores += [Score(left_out, _total(problem, drives)) for drives in product(*map(best_drives, fleet, shares))]
    return min(scores)


def random_problem(seed, *, orders, vehicles, shortcuts=False):
    """Each feature is present in about half of the problems.

    With `shortcuts`, legs break the triangle inequality, as the times and lengths of cheapest paths can.
    """
    rng = np.random.default_rng(seed)
    places = 2 + 2 * orders

    def sometimes(values, otherwise, share=0.6):
        values = np.asarray(values)
        chosen = (rng.random(values.shape) < share) & (rng.random() < 0.5)
        return np.where(chosen, values, otherwise).astype(np.int32 if values.dtype.kind == "i" else values.dtype)

    def per_vehicle(low, high):
        return rng.uniform(low, high, vehicles).round()

    carrier = sometimes(rng.integers(vehicles, size=orders), NONE, 0.4)
    pickups = np.where(carrier == NONE, sometimes(rng.integers(places, size=orders), NONE), NONE)
    problem = plain_problem(
        np.zeros((1, 1)), pickup_places=pickups, dropoff_places=rng.integers(places, size=orders), vehicles=vehicles
    )
    stops, dimensions, horizon_s = len(problem.stops.order), rng.integers(3), 200 + 100 * orders / vehicles
    earliest_s = rng.uniform(0, horizon_s / 2, stops).round()
    depot = sometimes(rng.integers(2, size=vehicles), 0)
    range_m = sometimes(per_vehicle(150, 400), inf)
    return problem._replace(
        legs=_random_legs(rng, places, shortcuts),
        stops=problem.stops._replace(
            service_s=sometimes(rng.uniform(0, 20, stops).round(), 0),
            earliest_s=sometimes(earliest_s, -inf),
            due_s=sometimes(earliest_s + rng.uniform(0, 60, stops), inf),
            latest_s=sometimes(earliest_s + rng.uniform(20, horizon_s, stops).round(), inf),
            late_per_s=rng.uniform(0, 2, stops),
        ),
        orders=problem.orders._replace(
            carrier=carrier,
            demand=rng.integers(7, size=(orders, dimensions)).astype(float),
            allowed=sometimes(np.zeros((orders, vehicles), bool), True, 0.25),
            rank=sometimes(rng.integers(4, size=orders), 0),
            promised_to=sometimes(rng.integers(vehicles, size=orders), NONE),
        ),
        vehicles=problem.vehicles._replace(
            profile=sometimes(rng.integers(2, size=vehicles), 0),
            start_place=sometimes(rng.integers(places, size=vehicles), depot),
            depot_place=depot,
            end_place=sometimes(np.full(vehicles, NONE), depot),
            start_s=sometimes(per_vehicle(0, 50), 0),
            end_by_s=sometimes(per_vehicle(horizon_s / 2, 2 * horizon_s), inf),
            capacity=sometimes(rng.uniform(4, 15, (vehicles, dimensions)).round(), 9),
            setup_cost=sometimes(per_vehicle(0, 150), rng.choice([0, 60])),
            load_s=sometimes(per_vehicle(0, 30), 0),
            recharge_s=sometimes(per_vehicle(0, 40), 0),
            range_m=range_m,
            range_left_m=range_m * sometimes(rng.uniform(0.3, 1, vehicles), 1),
            driven_m=sometimes(per_vehicle(0, 100), 0),
            max_route_m=sometimes(per_vehicle(horizon_s / 2, 2 * horizon_s), inf),
            break_at_s=sometimes(per_vehicle(0, horizon_s), inf),
            break_s=np.full(vehicles, 40.0),
            max_depot_visits=sometimes(rng.integers(3, size=vehicles), max(3, orders)),
        ),
        longest_route_per_m=rng.choice([0, 0.5]),
        longest_route_floor_m=rng.choice([0.0, 150]),
        latest_arrival_per_s=rng.choice([0, 0.5]),
        latest_arrival_floor_s=rng.choice([0.0, 100]),
        move_cost=rng.choice([0.0, 25]),
    )


def _random_legs(rng, places, shortcuts):
    """Whole numbers, which are exact in single precision. Going uphill is dearer, and one place may be cut off."""
    points = rng.integers(50, size=(places, 2))
    offsets = points[np.newaxis] - points[:, np.newaxis]
    length_m = np.abs(offsets).sum(axis=2).astype(float)
    cost = length_m + offsets[..., 0].clip(min=0)
    legs = np.array([[cost, 2 * length_m], [length_m, cost], [length_m, length_m]])
    if shortcuts:
        legs = (legs * rng.uniform(0.5, 1.5, legs.shape)).round()
        legs[..., (rng.random((places, places)) < 0.03) & (length_m > 0)] = inf
    if rng.random() < 0.2:
        cut_off = rng.integers(places)
        legs[..., np.arange(places) != cut_off, cut_off] = inf
    return Legs(*legs.astype(np.float32))


def random_routes(problem, seed):
    """Routes with no regard for any rule: stops are missing, repeated, back to front or on the wrong vehicle."""
    rng = np.random.default_rng(seed)
    routes = [[] for _ in problem.vehicles.profile]
    for order in rng.integers(len(problem.orders.rank), size=len(problem.orders.rank)):
        route, carrier = routes[rng.integers(len(routes))], problem.orders.carrier[order]
        route = routes[carrier] if carrier != NONE and rng.random() < 0.8 else route
        for stop in (problem.orders.pickup[order], problem.orders.dropoff[order]):
            route.insert(rng.integers(len(route) // 2, len(route) + 1), int(stop))  # NONE gives a depot visit
    return routes
