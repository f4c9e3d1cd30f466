"""Vehicles that say where they are. An edge of `street` takes 100 s."""

import pytest

from tests.support.fleets import EIGHT, Live, city_of, order, path, plan, replay, report, seconds, stops, street
from tests.support.road_networks import lat_lon, network_of, two_way


@pytest.fixture
def under_way():
    live = Live(city_of(street()))
    live.at(0, order("a", 4, service_s=60))
    return live


def test_a_van_two_minutes_behind_is_planned_from_where_it_is(under_way):
    said = under_way.at(220, report(220, node="1"))
    (command,) = said.commands()
    assert (path(command), seconds(command["steps"][0]["start"])) == ("1-2-3-4-3-2-1-0", 220)
    assert seconds(said.statuses("a")[-1]["eta"]) == 520


def test_a_van_off_its_route_is_planned_from_there():
    live = Live(city_of(network_of(two_way((0, 1, 1000), (1, 2, 1000), (1, "side", 300)))))
    live.at(0, order("a", 2))
    (command,) = live.at(100, report(100, node="side")).commands()
    assert (path(command), stops(command)) == ("side-1-2-1-0", [("dropoff", "2", "a")])


def test_small_drift_causes_no_command(under_way):
    lat, lon = lat_lon(2500, 8)
    assert not under_way.at(110, report(110, node="1", aboard=["a"])).commands()
    assert not under_way.at(245, report(245, lat=lat, lon=lon)).commands()


def test_coordinates_in_mid_edge_keep_that_edge_under_way(under_way):
    lat, lon = lat_lon(1700, 0)
    (command,) = under_way.at(290, report(290, lat=lat, lon=lon)).commands()
    assert path(command).startswith("1-2-3")
    assert seconds(command["steps"][0]["start"]) == pytest.approx(220, abs=1)


def test_old_repeated_and_reordered_reports_do_no_harm(under_way):
    late = report(220, node="1")
    under_way.at(220, late)
    assert not under_way.at(260, late, report(100, node="0"), report(50, node="5", aboard=[])).messages
    assert not under_way.at(330, report(325, node="2"), report(310, node="0")).commands()


def test_a_report_from_the_future_does_not_hide_later_ones(under_way):
    assert under_way.at(10, report(1e6, node="5")).of_type("dead.letter")[0]["field"] == "at"
    assert under_way.at(220, report(220, node="1")).commands()


def test_what_was_taken_as_delivered_is_delivered_after_all(under_way):
    assert under_way.at(470).history("a")[-1] == "delivered"
    said = under_way.at(480, report(480, node="3", aboard=["a"]))
    assert (said.outcome("a"), stops(said.commands()[0])) == (("aboard", None), [("dropoff", "4", "a")])


def test_goods_that_were_not_loaded_are_fetched(under_way):
    (command,) = under_way.at(100, report(100, node="1", aboard=[])).commands()
    assert stops(command) == [("load", "0", "a"), ("dropoff", "4", "a")]


def test_a_vehicle_that_is_ahead_skips_no_stop_that_it_has_not_reported():
    live = Live(city_of(street()))
    live.at(0, order("a", 2), order("b", 4))
    (command,) = live.at(100, report(100, node="3")).commands()
    assert {stop[2] for stop in stops(command)} == {"a", "b"}
    (command,) = live.at(105, report(105, node="3", done=["a"])).commands()
    assert stops(command) == [("dropoff", "4", "b")]


def test_a_breakdown_strands_what_is_aboard_and_frees_the_rest():
    city = city_of(street(), {"count": 2})
    first = Live(city).at(0, order("a", 5), order("b", 5, pickup=4)).commands()[0]["vehicle"]
    said = replay(
        city,
        order("a", 5),
        order("b", 5, pickup=4),
        report(200, first, node="2", status="out_of_service"),
        order("a again", 5, 210, pickup=2),
    )
    assert said.outcome("a") == ("stranded", "vehicle_out_of_service")
    assert "node 2" in said.statuses("a")[-1]["detail"]
    assert said.commands(first)[-1]["steps"] == []
    assert all(said.statuses(id_)[-1]["vehicle"] != first for id_ in ("b", "a again"))
    assert said.outcome("b") == said.outcome("a again") == ("delivered", None)


@pytest.mark.parametrize(("aboard", "outcome"), [(["a"], "delivered"), ([], "stranded")])
def test_a_vehicle_comes_back_with_what_it_says_it_has(aboard, outcome):
    said = replay(
        city_of(street()),
        order("a", 4),
        report(200, node="2", status="out_of_service"),
        order("b", 1, 250),
        report(300, node="3"),
        report(400, status="active", aboard=aboard),
    )
    assert said.statuses("b")[0]["reason"] == "no_vehicle"
    assert path(said.commands()[-1]).startswith("3-")
    assert (said.outcome("a")[0], said.outcome("b")[0]) == (outcome, "delivered")


def test_with_reports_state_only_reports_move_a_request_on():
    live = Live(city_of(street(), {"reports_state": True}))
    live.at(0, order("a", 1), order("b", 2))
    live.at(50, report(50, aboard=["a", "b"]))
    live.at(250)
    assert live.history("a") == live.history("b") == ["assigned", "aboard"]
    live.at(300, report(300, node="1", done=["a", "b"]))
    assert live.history("a")[-1] == live.history("b")[-1] == "delivered"
    assert len(live.commands()) == 1


def test_a_silent_vehicle_gets_no_new_work_until_it_speaks():
    live = Live(city_of(street(), {"reports_state": True}, planning={"silence_s": 100}))
    live.at(0, report(0))
    assert live.at(150, order("a", 1, 150)).outcome("a") == ("unassigned", "no_vehicle")
    assert live.zone.window(EIGHT + 155).report.silent_vehicles == 1
    assert live.at(160, report(160)).outcome("a") == ("assigned", None)


def test_one_vehicle_cannot_claim_anothers_goods():
    live = Live(city_of(street(), {"id": "one", "setup_cost": 0}, {"id": "two"}))
    live.at(0, order("a", 4))
    said = live.at(50, report(50, "two", node="0", aboard=["a"]), report(51, "two", done=["a"]))
    assert (said.commands(), said.statuses("a")[-1]["vehicle"], said.outcome("a")[0]) == ([], "one", "aboard")


def test_an_unknown_vehicle_or_node_is_a_dead_letter_but_a_breakdown_still_counts(under_way):
    said = under_way.at(100, report(100, "bus"), report(100, node="nowhere", status="out_of_service"))
    assert [letter["code"] for letter in said.of_type("dead.letter")] == ["unknown_vehicle", "unknown_node"]
    assert said.outcome("a")[0] == "stranded"


def test_a_vehicle_that_knows_a_higher_revision_gets_one_that_it_will_accept(under_way):
    assert under_way.at(100, report(100, revision=41)).commands()[0]["revision"] == 42


def test_plan_starts_from_vehicles_under_way_with_goods_aboard():
    said = plan(city_of(street()), order("a", 5, pickup=1), report(60, node="3", aboard=["a"]))
    (command,) = said.commands()
    assert (path(command), stops(command)) == ("3-4-5-4-3-2-1-0", [("dropoff", "5", "a")])


def test_with_reports_state_a_breakdown_strands_what_was_last_reported_aboard():
    live = Live(city_of(street(), {"reports_state": True}))
    live.at(0, order("a", 1), order("b", 3, pickup=2))
    live.at(50, report(50, aboard=["a"]))
    live.at(350)
    live.at(360, report(360, status="out_of_service"))
    assert (live.outcome("a"), live.outcome("b")) == (
        ("stranded", "vehicle_out_of_service"),
        ("unassigned", "no_vehicle"),
    )


def test_a_van_that_has_passed_a_node_keeps_the_edge_that_it_is_on():
    live = Live(city_of(street()))
    live.at(0, order("a", 5))
    (command,) = live.at(225, report(220, node="1"), order("urgent", 0, 225, due=0)).commands()
    assert path(command).startswith("1-2-1-0")
