"""Makes use of the time before an appointment. The objective does not mind a long wait, but an operator does.

Each function gives a better tour and what it may cost more, or None.
"""

from math import inf

from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.build.road_paths import recover
from dispatcher.planning.evaluate.evaluator import Evaluation
from dispatcher.planning.evaluate.timing import TimedTour, Timer
from dispatcher.planning.model.routes import is_from_depot, places_of, with_depot_work
from dispatcher.planning.model.routing_problem import RoutingProblem
from dispatcher.planning.model.task import Order
from dispatcher.planning.model.tour import Tour
from dispatcher.planning.model.visits import LOAD, NONE, Route
from dispatcher.planning.polish.leaving import EARLY_S, waits_s

_LEAST_GAP_S = 1800
# A deadline this long after the gap is as good as none.
_FAR_OFF_S = 6 * 3600
# Finishing an hour sooner is worth this share of an hour's driving.
_WORTH_OF_TIME = 0.25
# A vehicle goes home if it can stay this long, and for so many times the detour that it takes.
_LEAST_STAY_S = 3600
_STAY_PER_DETOUR = 3


def filled(timer: Timer, timed: TimedTour) -> tuple[Tour, float] | None:
    """Moves orders with no deadline from after each gap into it."""
    if not _gaps(timer.graph, timed, _LEAST_GAP_S):
        return None
    graph, vehicle = timer.graph, timed.tour.vehicle
    best, allowance, position = timer.evaluator.evaluate(vehicle, timed.tour.visits), 0.0, 0
    while position < len(best.route):
        gap_s = best.schedule.visits[position].early_s
        worth = _WORTH_OF_TIME * gap_s * graph.fleet.roads(vehicle).cost_per_s
        if gap_s > _LEAST_GAP_S and (better := _moved_before(timer, best, position, worth)):
            best, allowance, position = better, allowance + worth, better.route.index(best.route[position])
        position += 1
    return _on_roads(graph, vehicle, best.route, allowance) if allowance else None


def _moved_before(timer: Timer, present: Evaluation, position: int, worth: float) -> Evaluation | None:
    graph, route = timer.graph, present.route
    gap_ends_s = present.schedule.visits[position].start_s + graph.task.now_s
    # The goods for the appointment are best taken on after the other work too.
    first = position
    while first and route[first - 1].kind != "dropoff":
        first -= 1
    for cut in dict.fromkeys((first, position)):
        later = (stop for kind, stop in route[position + 1 :] if kind == "dropoff")
        movable = [stop for stop in later if _fits_any_time(graph.orders[stop], gap_ends_s)]
        while movable:
            tried = timer.evaluator.evaluate(present.vehicle, _reordered(graph.problem, present, cut, set(movable)))
            is_no_later = tried.schedule.late_cost <= present.schedule.late_cost + 1e-6
            if not tried.violations and is_no_later and tried.cost < present.cost + worth:
                return tried
            del movable[len(movable) * 2 // 3 :]
    return None


def _fits_any_time(order: Order, gap_ends_s: float) -> bool:
    is_open = all(stop.earliest_s < gap_ends_s - _LEAST_GAP_S for stop in order.stops)
    return is_open and all(min(stop.due_s, stop.latest_s) > gap_ends_s + _FAR_OFF_S for stop in order.stops)


def _reordered(problem: RoutingProblem, present: Evaluation, cut: int, moved: set[int]) -> Route:
    """The route with the stops of these orders directly after its first `cut` visits."""
    route, order_of = present.route, problem.stops.order.item
    sooner = [visit for visit in route[cut:] if visit.stop == NONE or order_of(visit.stop) in moved]
    later = [visit for visit in route[cut:] if visit.stop == NONE or order_of(visit.stop) not in moved]
    while sooner and sooner[-1].stop == NONE:
        sooner.pop()
    while later and later[-1].stop == NONE:
        later.pop()
    return with_depot_work(problem, present.vehicle, route[:cut] + sooner + later)


def spent_at_depot(timer: Timer, timed: TimedTour) -> tuple[Tour, float] | None:
    """Sends the vehicle home for each long wait. It charges there, is ready for new goods, and loads when it leaves."""
    graph, problem, vehicle, visits = timer.graph, timer.graph.problem, timed.tour.vehicle, timed.tour.visits
    gaps, vehicles = _gaps(graph, timed, _LEAST_STAY_S), problem.vehicles
    if not gaps:
        return None
    route, places = list(visits), places_of(problem, vehicle, visits)
    time_s, depot = problem.legs.time_s[vehicles.profile[vehicle]], vehicles.depot_place[vehicle]
    for position in reversed(gaps):
        first = position
        while first and visits[first - 1].kind == "pickup" and _can_wait(timer, timed, first - 1, position):
            first -= 1
        here, there = places[first], places[first + 1]
        detour_s = float(time_s[here, depot]) + float(time_s[depot, there]) - float(time_s[here, there])
        stay_s = waits_s(timed, position) - detour_s - EARLY_S
        has_goods = any(kind == "dropoff" and is_from_depot(problem, stop) for kind, stop in visits[first:])
        is_home = visits[first - 1].stop == NONE if first else here == depot and not has_goods
        is_wanted = (has_goods or vehicles.end_place[vehicle] != NONE) and not is_home
        if is_wanted and stay_s >= max(_LEAST_STAY_S, _STAY_PER_DETOUR * detour_s):
            longer = with_depot_work(problem, vehicle, [*route[:first], LOAD, *route[first:]])
            route = route if timer.evaluator.evaluate(vehicle, longer).violations else longer
    return _on_roads(graph, vehicle, route, inf) if route != visits else None


def _can_wait(timer: Timer, timed: TimedTour, position: int, appointment: int) -> bool:
    return bool(timer.aims_s(timed.tour)[position] >= timed.evaluation.schedule.visits[appointment].start_s)


def _gaps(graph: CompleteGraph, timed: TimedTour, least_s: float) -> list[int]:
    """The positions of the stops that the vehicle would wait for this long."""
    visits = enumerate(timed.tour.visits)
    return [at for at, visit in visits if waits_s(timed, at) > least_s and not graph.is_night_stay(visit.stop)]


def _on_roads(graph: CompleteGraph, vehicle: int, route: Route, allowance: float) -> tuple[Tour, float] | None:
    tour = recover(graph, vehicle, route)
    return (tour, allowance) if tour.visits == route else None
