"""Follows the goods through a route: what is loaded where, and whether it fits."""

from operator import add, sub

from dispatcher.planning.evaluate.columns import Columns, Row
from dispatcher.planning.evaluate.rules import Rule, Violation
from dispatcher.planning.model.visits import Route


def loads_of(columns: Columns, route: Route) -> dict[int, list[int]]:
    """The orders that each load visit takes on, by the visit's position."""
    loads: dict[int, list[int]] = {}
    orders: list[int] = []
    for position, (kind, stop) in enumerate(route):
        if kind == "load":
            orders = loads[position] = []
        elif kind == "dropoff" and columns.is_from_depot[order := columns.order[stop]]:
            orders.append(order)
    return loads


def judge_goods(columns: Columns, own: Row, route: Route, loads: dict[int, list[int]]) -> list[Violation]:
    """Only taking goods on can break the capacity, so a vehicle that starts overfull may still deliver."""
    violations = []
    aboard, taken = set(own.aboard), set[int]()
    room = own.capacity
    for order in aboard:
        room = list(map(sub, room, columns.demand[order]))
    for position, (kind, stop) in enumerate(route):
        if kind == "dropoff":
            if (order := columns.order[stop]) in aboard:
                aboard.remove(order)
                room = list(map(add, room, columns.demand[order]))
            else:
                violations.append(Violation(Rule.GOODS, position))
            continue
        orders = [columns.order[stop]] if kind == "pickup" else loads.get(position, [])
        for order in orders:
            if order in taken:
                violations.append(Violation(Rule.GOODS, position))
            if not own.allowed[order]:
                violations.append(Violation(Rule.VEHICLE, position))
            aboard.add(order)
            taken.add(order)
            room = list(map(sub, room, columns.demand[order]))
        if orders and min(room, default=0) < 0:
            violations.append(Violation(Rule.CAPACITY, position, -min(room)))
    if not taken.isdisjoint(aboard):
        violations.append(Violation(Rule.GOODS, len(route)))
    return violations
