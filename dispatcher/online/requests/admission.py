"""Turns a new request into an order, or rejects it if it can certainly never be served."""

import hashlib
from itertools import pairwise
from math import inf

import orjson

from dispatcher.messages.config import VehicleType
from dispatcher.messages.inputs import RequestCreated, RequestedStop
from dispatcher.messages.outputs import Reason
from dispatcher.messages.times import format_time
from dispatcher.online.city import City
from dispatcher.planning.evaluate.best_case import last_chance_s
from dispatcher.planning.model.objective import KMH_PER_MPS
from dispatcher.planning.model.task import Order, Stop
from dispatcher.roads.snapping import NoSuchPlace

# A request may be dated a little ahead by its sender's clock, but not by this much.
_MAX_AHEAD_S = 86_400


class Rejection(Exception):  # noqa: N818
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail


def digest_of(event: RequestCreated) -> str:
    """A digest that is equal for repeats of a request, even if their `at` differs."""
    content = event.model_dump(exclude={"at"}, exclude_defaults=True)
    return hashlib.blake2b(orjson.dumps(content, option=orjson.OPT_SORT_KEYS, default=str), digest_size=12).hexdigest()


def order_of(event: RequestCreated, city: City) -> Order:
    late_per_hour = city.config.prices.late_per_hour if event.late_per_hour is None else event.late_per_hour
    pickup = None if event.pickup is None else _stop(event.pickup, "pickup", city)
    dropoff = _stop(event.dropoff, "dropoff", city)
    return Order(
        event.id, event.at, pickup, dropoff, event.demand, late_per_hour / 3600, frozenset(event.skills), event.priority
    )


def spec_of(event: RequestCreated, order: Order, city: City) -> bytes:
    """The request as JSON, with the nodes that it was snapped to and without `meta`."""
    spec = event.model_dump(exclude={"meta"}, exclude_defaults=True)
    for name, stop in (("pickup", order.pickup), ("dropoff", order.dropoff)):
        if stop is not None:
            spec[name]["node"] = city.network.node_ids[stop.node]
    return orjson.dumps(spec)


def _stop(visit: RequestedStop, name: str, city: City) -> Stop:
    try:
        node = city.snapper.node_of(visit)
    except NoSuchPlace as error:
        raise Rejection(error.reason, f"{name}: {error.detail}") from None
    return Stop(node, visit.service_s, visit.earliest or -inf, visit.due or inf, visit.latest or inf)


def check(order: Order, zone: str, city: City, now_s: float) -> None:
    """Raise Rejection if no vehicle of the zone could ever serve the order."""
    if order.made_s > now_s + _MAX_AHEAD_S:
        raise Rejection("invalid", f"`at` is {format_time(order.made_s)}, more than a day ahead; use `earliest`.")
    kinds = [kind for kind in city.config.vehicles if kind.zone == zone]
    if not any(order.skills.issubset(kind.skills) for kind in kinds):
        raise Rejection("no_skill", f"No vehicle has all of these skills: {', '.join(sorted(order.skills))}.")
    kinds = [kind for kind in kinds if order.suits(kind)]
    if not kinds:
        demand = ", ".join(f"{amount:g}" for amount in order.demand)
        raise Rejection("exceeds_capacity", f"No vehicle that may take it has room for a demand of [{demand}].")
    if not any(_can_reach(order, kind, city) for kind in kinds):
        raise Rejection("unreachable", "No road leads there from the depot and back.")


def _can_reach(order: Order, kind: VehicleType, city: City) -> bool:
    nodes = [city.depot_of(kind), *(stop.node for stop in (order.pickup, order.dropoff) if stop is not None)]
    if all(city.graph.connected(nodes[0], node) for node in nodes[1:]):
        return True
    return not kind.return_to_depot and all(_quickest_s(city, *leg) < inf for leg in pairwise(nodes))


def hopeless_after_s(order: Order, zone: str, city: City) -> float:
    """The time after which a hard deadline would be missed even on empty roads, by a vehicle that stood ready."""
    if order.pickup is not None:
        origins = {(order.pickup.node, 0.0)}
    else:
        kinds = [kind for kind in city.config.vehicles if kind.zone == zone and order.suits(kind)]
        origins = {(city.depot_of(kind), kind.load_s) for kind in kinds} or {(order.dropoff.node, 0.0)}
    return max(last_chance_s(order, _quickest_s(city, node, order.dropoff.node), load_s) for node, load_s in origins)


def _quickest_s(city: City, origin: int, target: int) -> float:
    network = city.network
    time_s = network.length_m / network.max_kmh * KMH_PER_MPS
    path = city.graph.path_to_node(time_s, origin, target)
    return inf if path is None else float(time_s[path].sum())
