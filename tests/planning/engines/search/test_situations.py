"""Situations on one straight road, where the right routes are plain. The depot is at 0, and a metre takes a second."""

from math import inf

import pytest

from dispatcher.planning.engines.search import Search, route_costs
from dispatcher.planning.model.budget import Budget
from dispatcher.planning.model.visits import NONE
from tests.support.routing import road, route_through, stops_and_stays

DEPOT = NONE  # routes are written here as their stops and their stays at the depot


def solved(problem, start=(), iterations=3000):
    routes = Search().route(problem, as_visits(problem, start), Budget(iterations=iterations), 0)
    return [stops_and_stays(route) for route in routes]


def as_visits(problem, routes):
    return [route_through(problem, vehicle, route) for vehicle, route in enumerate(routes)]


def costs(problem, routes):
    return route_costs(problem, as_visits(problem, routes))


def served(routes):
    return sorted(stop for route in routes for stop in route if stop != DEPOT)


def test_one_order_of_a_higher_rank_displaces_eleven():
    problem = road(range(1, 13), demand=[1] * 11 + [11], capacity=11, max_depot_visits=1, rank=[0] * 11 + [1])
    assert solved(problem, [[DEPOT, *range(11)]]) == [[DEPOT, 11]]


def test_each_of_many_ranks_beats_all_below_it():
    problem = road(range(1, 61), demand=1, capacity=10, max_depot_visits=1, rank=range(0, 6000, 100))
    assert served(solved(problem, [[DEPOT, *range(10)]])) == list(range(50, 60))


def test_a_vehicle_reloads_when_that_is_cheaper_than_a_second_one():
    problem = road([10, 20], fleet=2, demand=1, capacity=1, setup_cost=5)
    assert sorted(solved(problem))[0] == []
    assert costs(problem, solved(problem)).sum() == 5 + 20 + 40


def test_an_overfull_vehicle_delivers_before_it_loads():
    problem = road([30, 20, 1], demand=[4, 4, 1], capacity=3, carrier=[0, 0, NONE])
    assert solved(problem)[0][2:] == [DEPOT, 2]


@pytest.mark.parametrize("iterations", [0, 100])
def test_goods_that_cannot_be_dropped_stay_aboard_and_take_up_room(iterations):
    problem = road([50, 10, 20], demand=[2, 1, 2], capacity=3, carrier=[0, NONE, NONE])
    for matrix in problem.legs:
        matrix[0, [0, 2, 3], 1] = inf
    assert solved(problem, [[DEPOT, 1, 2, 0]], iterations) == [[DEPOT, 1]]


def test_other_work_makes_way_for_goods_aboard_even_with_no_budget():
    problem = road([10, -10], latest_s=10, carrier=[0, NONE], rank=[0, 9])
    assert solved(problem, [[DEPOT, 1]], iterations=0) == [[0]]


def test_a_vehicle_recharges_between_two_stops_and_that_takes_time():
    problem = road([10, -10], carrier=0, range_m=25, range_left_m=25, recharge_s=7, due_s=[10, 30], late_per_s=1)
    assert solved(problem) == [[0, DEPOT, 1]]
    assert costs(problem, [[0, DEPOT, 1]])[0] == pytest.approx(40 + 7 * (20.25 - 5) / 25)


@pytest.mark.parametrize(("break_at_s", "late_s"), [(10, 100), (10.5, 0)])
def test_a_stop_reached_once_the_break_is_due_starts_after_it(break_at_s, late_s):
    problem = road([10], break_at_s=break_at_s, break_s=100, due_s=10, late_per_s=1)
    assert costs(problem, [[DEPOT, 0]])[0] == 20 + late_s


def test_a_bound_that_is_met_exactly_holds_despite_rounding():
    assert served(solved(road([1, 2], demand=[0.1, 0.2], capacity=0.3, max_depot_visits=1))) == [0, 1]


def test_routes_that_no_single_order_would_leave_are_closed():
    problem = road(range(100, 160), fleet=4, setup_cost=1000)
    routes = solved(problem, [[DEPOT, *range(first, first + 15)] for first in range(0, 60, 15)])
    assert costs(problem, routes).sum() == 1000 + 2 * 159


def test_a_route_that_no_single_order_would_pay_for_is_opened():
    problem = road([*range(100, 120), *range(-120, -100)], fleet=2, setup_cost=1000, due_s=120, late_per_s=1)
    assert costs(problem, solved(problem, [[DEPOT, *range(40)], []])).sum() == 2000 + 2 * 119 + 2 * 120


def test_loads_are_packed_into_the_fewest_vehicles():
    demand = [size for first in range(26, 36) for size in (first, first + 2, 98 - 2 * first)]
    problem = road(range(1, 31), fleet=15, demand=demand, capacity=100, max_depot_visits=1, setup_cost=1e6)
    routes = solved(problem, iterations=20_000)
    assert (len(served(routes)), sum(map(bool, routes))) == (30, 10)


@pytest.mark.parametrize(("move_cost", "vehicle"), [(9.0, 1), (11.0, 0)])
def test_an_order_moves_only_if_that_saves_more_than_the_move_costs(move_cost, vehicle):
    problem = road([10], fleet=2, setup_cost=[10, 0], promised_to=0)._replace(move_cost=move_cost)
    assert solved(problem, [[DEPOT, 0], []])[vehicle] == [DEPOT, 0]


def test_one_van_with_far_too_much_to_do_serves_it_all():
    problem = road(range(1, 501), demand=1, capacity=20, service_s=100, due_s=0, late_per_s=1)
    routes = solved(problem, iterations=20)
    assert served(routes) == list(range(500))
    assert costs(problem, routes)[0] < inf
