"""Rolling windows: what is committed, what changes, and what is said. An edge of `street` takes 100 s."""

import numpy as np
import pytest

from tests.support.fleets import (
    Live,
    cancel,
    city_of,
    drives,
    on_edges,
    order,
    path,
    plan,
    replay,
    seconds,
    stops,
    street,
)
from tests.support.referee import moves_of
from tests.support.road_networks import network_of, paper_example, two_way


def two_roads():
    """From 1 to 4 by way of 2, or a little further by way of 3."""
    return network_of(two_way((0, 1, 1000), (1, 2, 500), (2, 4, 500), (1, 3, 550), (3, 4, 550)), max_kmh=36.0)


def test_the_papers_example_is_toured_in_15():
    said = plan(city_of(paper_example(1000)), order("a", 1), order("b", 3), order("c", 8))
    assert said.summary.total_km == pytest.approx(15)


def test_committed_steps_stand_when_a_nearer_order_appears():
    live = Live(city_of(street()))
    first = live.at(0, order("a", 3, service_s=60)).commands()[0]
    second = live.at(280, order("b", 1, 280, pickup=2)).commands()[0]
    assert moves_of(second)[:2] == moves_of(first)[3:5]
    assert stops(second) == [("dropoff", "3", "a"), ("pickup", "2", "b"), ("dropoff", "1", "b")]


def test_goods_aboard_stay_with_their_vehicle():
    city = city_of(street(), {"id": "near", "setup_cost": 0}, {"id": "far", "depot": {"node": "5"}, "setup_cost": 0})
    said = replay(city, order("a", 5, pickup=0, due=550), on_edges("traffic.counts", 150, (2, 3), vehicles=200))
    assert {status["vehicle"] for status in said.statuses("a")} == {"near"}
    assert said.history("a") == ["assigned", "aboard", "delivered"]
    assert not said.commands("far")


def test_quiet_windows_send_no_command():
    live = Live(city_of(street(), {"count": 3, "capacity": [2]}))
    live.at(0, *(order(f"r{node}", node, demand=[1], due=1000) for node in range(1, 6)))
    assert [live.at(5 * window).commands() for window in range(1, 11)] == [[]] * 10


def test_a_new_plan_counts_nothing_twice():
    said = replay(city_of(street()), order("a", 1), order("b", 3), order("c", 1, 150, pickup=2))
    assert len(said.commands()) == 2
    assert (said.summary.total_km, said.summary.terms.setup_cost) == (pytest.approx(6), 100)
    assert said.summary.terms.driving_h == pytest.approx(600 / 3600)


def test_an_early_vehicle_waits_at_the_stop():
    (command,) = replay(city_of(street(2, 30_000)), order("a", 1, earliest=3600, service_s=300)).commands()
    _, drive, stop, _ = command["steps"]
    assert (drive["end"], stop["start"], stop["end"]) == tuple(
        f"2026-03-10T{t}:00.000Z" for t in ("08:50", "09:00", "09:05")
    )


def test_the_route_and_the_eta_follow_the_traffic():
    live = Live(city_of(two_roads()))
    assert path(live.at(0, order("a", 4)).commands()[0]).startswith("0-1-2-4")
    said = live.at(10, on_edges("traffic.counts", 10, (1, 2), vehicles=100))
    assert path(said.commands()[0]).startswith("0-1-3-4")
    assert [seconds(live.statuses("a")[index]["eta"]) for index in (0, -1)] == pytest.approx([200, 210])


def test_parallel_edges_are_told_apart_by_key():
    live = Live(city_of(network_of([(0, 1, 1000), (0, 1, 1100), (1, 0, 1000)])))
    said = live.at(0, on_edges("traffic.counts", 0, (0, 1), vehicles=200), order("a", 1))
    assert drives(said.commands()[0])[0]["keys"] == [1]
    assert {"from": "0", "to": "1", "key": 1, "vehicles": 1} in said.of_type("route.load")[0]["edges"]


def test_a_request_waits_for_the_only_bridge():
    bridge = (2, 3), (3, 2)
    said = replay(
        city_of(street()), on_edges("road.closed", 0, *bridge), order("a", 4), on_edges("road.opened", 5000, *bridge)
    )
    assert said.statuses("a")[0]["reason"] == "unreachable"
    assert said.history("a") == ["unassigned", "assigned", "aboard", "delivered"]


def test_goods_aboard_wait_for_the_bridge():
    said = replay(
        city_of(street()), order("a", 4), on_edges("road.closed", 50, (2, 3)), on_edges("road.opened", 900, (2, 3))
    )
    assert said.history("a") == ["assigned", "aboard", "delivered"]
    assert [status.get("reason") for status in said.statuses("a")][2:] == ["unreachable", None, None]
    assert [path(command) for command in said.commands()][1:] == ["0-1-0", "0-1-2-3-4-3-2-1-0"]


def test_a_vehicle_that_is_cut_off_goes_home_when_the_road_opens():
    said = replay(
        city_of(street()), order("a", 4), on_edges("road.closed", 350, (3, 2)), on_edges("road.opened", 900, (3, 2))
    )
    assert [path(command) for command in said.commands()][1:] == ["3-4", "4-3-2-1-0"]


def test_a_closure_just_ahead_changes_committed_edges_and_one_under_the_vehicle_does_not():
    live = Live(city_of(two_roads()))
    live.at(0, order("a", 4))
    assert path(live.at(90, on_edges("road.closed", 90, (0, 1), (1, 2))).commands()[0]).startswith("0-1-3-4")


def test_a_closure_makes_a_dead_end_in_which_a_vehicle_may_turn():
    ring = [*two_way((0, 1, 500), (1, 2, 500), (2, 3, 500), (3, 4, 900)), (4, 0, 900)]
    live = Live(city_of(network_of(ring, max_kmh=36.0, lists_u_turns=False)))
    assert path(live.at(0, order("a", 2)).commands()[0]) == "0-1-2-3-4-0"
    assert path(live.at(20, on_edges("road.closed", 20, (2, 3))).commands()[0]) == "0-1-2-1-0"


def test_standing_traffic_gives_the_minimum_speed_and_repels():
    jam = on_edges("traffic.counts", 0, (0, 1), (1, 2), speed_kmh=0)
    (command,) = plan(city_of(two_roads()), jam, order("a", 4)).commands()
    assert drives(command)[0]["speeds_mps"][0] * 3.6 == pytest.approx(8.05, abs=1e-3)
    assert path(command).startswith("0-1-3-4")


def test_a_cancellation_before_its_request_holds_and_an_old_count_does_not():
    live = Live(city_of(street()))
    live.at(0, cancel("a", 0), on_edges("traffic.counts", 0, (0, 1), vehicles=0))
    live.at(5, order("a", 2), order("b", 1), on_edges("traffic.counts", -60, (0, 1), vehicles=200))
    (command,) = live.commands()
    assert live.history("a") == ["cancelled"]
    assert drives(command)[0]["speeds_mps"] == [10]


@pytest.mark.parametrize(("cancelled_s", "outcome"), [(160, "cancelled"), (175, "delivered"), (250, "delivered")])
def test_a_cancellation_is_declined_once_the_pickup_is_committed(cancelled_s, outcome):
    said = replay(city_of(street()), order("a", 4, pickup=2), cancel("a", cancelled_s), cancel("a", cancelled_s + 20))
    declined = [status for status in said.statuses("a") if status.get("reason") == "too_late_to_cancel"]
    assert (said.outcome("a")[0], len(declined)) == (outcome, outcome == "delivered")


def test_a_declined_cancellation_holds_if_a_closure_undoes_the_commitment():
    short = street(length_m=100)
    said = replay(city_of(short), order("a", 4, pickup=2), cancel("a", 5), on_edges("road.closed", 10, (1, 2)))
    assert said.history("a") == ["assigned", "cancelled"]


def test_a_speed_a_little_over_its_cap_is_put_right_only_as_its_edge_nears():
    live = Live(city_of(street()))
    live.at(0, order("a", 5))
    live.at(5, on_edges("traffic.counts", 5, (3, 4), vehicles=15))
    for time_s in range(10, 270, 5):
        live.at(time_s)
    _, second = live.commands()
    assert 240 < seconds(second["issued_at"]) < 270
    assert min(drives(second)[0]["speeds_mps"]) == pytest.approx(10 / (1 + (15 * 4.5 / 1000) ** 2), abs=1e-4)


@pytest.mark.parametrize(("min_saving_s", "moves"), [(0, True), (60, False)])
def test_a_route_changes_only_for_a_saving_that_is_worth_it(min_saving_s, moves):
    live = Live(city_of(two_roads(), planning={"min_saving_s": min_saving_s}))
    live.at(0, order("a", 4))
    (command,) = live.at(10, on_edges("traffic.counts", 10, (1, 2), vehicles=70)).commands()
    assert ("3" in path(command)) == moves


def test_the_route_load_counts_vehicles_and_is_withdrawn_when_they_are_home():
    said = replay(
        city_of(street(), {"count": 2, "capacity": [1]}), *(order(n, 2, demand=[1], latest=250) for n in "ab")
    )
    first, *_, last = said.of_type("route.load")
    assert {(row["from"], row["to"], row["vehicles"]) for row in first["edges"]} == {
        ("0", "1", 2),
        ("1", "2", 2),
        ("2", "1", 2),
        ("1", "0", 2),
    }
    assert seconds(last["valid_until"]) == pytest.approx(401, abs=10)


def test_two_components_settle_on_different_roads():
    """Each has 8 vans in step with the other's, and hears the other's route load a window later."""
    roads = network_of(two_way((0, 1, 9000), (1, 2, 60), (2, 4, 900), (1, 3, 61), (3, 4, 900)), max_kmh=36.0)
    settings = {"planning": {"min_saving_s": 0}, "roads": {"respect_capacity": False}}
    fleet = {"count": 8, "capacity": [1], "setup_cost": 0}
    lives = [Live(city_of(roads, fleet, component=name, **settings)) for name in ("post", "parcels")]
    heard = [[order(f"r{n}", 4, demand=[1], latest=1500) for n in range(8)]] * 2
    for window in range(100):
        said = [live.at(5 * window, *events) for live, events in zip(lives, heard, strict=True)]
        heard = [each.of_type("route.load") for each in reversed(said)]
    assert all(seconds(live.commands()[-1]["issued_at"]) < 400 for live in lives)
    first_ways = [[path(live.commands(f"van-{n + 1}")[-1])[4] for n in range(8)] for live in lives]
    assert 0 < np.isin(first_ways, "2").sum() < 16


def test_a_declined_cancellation_does_not_hide_a_later_reason():
    said = replay(city_of(street()), order("a", 4), cancel("a", 20), on_edges("road.closed", 50, (2, 3)))
    assert [status.get("reason") for status in said.statuses("a")][-2:] == ["too_late_to_cancel", "unreachable"]
