"""Which requests are served, and what the others are told."""

import pytest

from tests.support.fleets import EIGHT, Live, cancel, city_of, order, path, plan, replay, seconds, stops, street
from tests.support.road_networks import lat_lon, network_of, two_way


def at(east_m, north_m):
    return dict(zip(("lat", "lon"), lat_lon(east_m, north_m), strict=True))


def test_orders_in_the_sea_or_on_an_island_do_not_stop_the_others():
    places = {0: (0, 0), 1: (1000, 0), 8: (0, 5000), 9: (1000, 5000)}
    city = city_of(network_of(two_way((0, 1, 1000), (8, 9, 1000)), places=places))
    said = replay(
        city, order("a", 1), order("b", at(990, 30)), order("sea", at(0, -9000)), order("island", at(5, 5000))
    )
    assert [said.outcome(id_) for id_ in ("a", "b", "sea", "island")] == [
        ("delivered", None),
        ("delivered", None),
        ("rejected", "off_network"),
        ("rejected", "unreachable"),
    ]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"to": 1, "demand": [11]}, "exceeds_capacity"),
        ({"to": 1, "demand": [1, 6]}, "exceeds_capacity"),
        ({"to": 1, "skills": ["crane"]}, "no_skill"),
        ({"to": 1, "skills": ["cold"], "demand": [5]}, "exceeds_capacity"),
        ({"to": 77}, "unknown_node"),
        ({"to": 1, "zone": "moon"}, "unknown_zone"),
        ({"to": 5, "latest": 499}, "deadline_impossible"),
        ({"to": 1, "pickup": 5, "latest": -1}, "deadline_impossible"),
    ],
)
def test_what_can_never_be_served_is_rejected_with_its_reason(fields, reason):
    city = city_of(street(), {"capacity": [10, 5]}, {"id": "fridge", "capacity": [2, 2], "skills": ["cold"]})
    said = plan(city, order("a", **fields), order("b", 1, demand=[10]))
    assert said.outcome("a") == ("rejected", reason)
    assert said.statuses("a")[0]["detail"]
    assert said.outcome("b") == ("assigned", None)


def test_an_idle_vehicle_is_used_whatever_its_set_up_costs():
    city = city_of(street(), {"count": 3, "capacity": [1], "setup_cost": 1e9}, planning={"iterations": 0})
    said = plan(city, *(order(id_, 5, demand=[1], latest=500) for id_ in "abc"))
    assert said.summary.statuses == {"assigned": 3}


def test_a_misspelt_key_is_a_dead_letter_and_a_rejection():
    said = plan(city_of(street()), order("r9", {"node": "1", "deu": EIGHT + 60}), order("b", 1))
    (letter,) = said.of_type("dead.letter")
    assert (letter["code"], letter["field"], letter["id"], letter["source"]) == (
        "unknown_field",
        "dropoff.deu",
        "r9",
        "line 1",
    )
    assert "due" in letter["detail"]
    assert (said.outcome("r9"), said.outcome("b")) == (("rejected", "invalid"), ("assigned", None))


@pytest.mark.parametrize(("due", "cause"), [(36000, "Unix time"), ("2026-03-10T09:00:00", "offset")])
def test_a_time_that_could_mean_several_things_is_refused(due, cause):
    said = plan(city_of(street()), order("a", {"node": "1", "due": due}))
    assert said.outcome("a") == ("rejected", "invalid")
    assert cause in said.of_type("dead.letter")[0]["detail"]


def test_of_two_distant_stops_in_one_slot_one_is_late_or_refused():
    def outcomes(bound):
        city = city_of(street(11), {"depot": {"node": "5"}})
        said = replay(city, *(order(id_, node, earliest=600, **{bound: 1200}) for id_, node in (("a", 0), ("b", 10))))
        return sorted(said.outcome(id_) for id_ in "ab"), said.summary.late_stops

    assert outcomes("due") == ([("delivered", None)] * 2, 1)
    assert outcomes("latest") == ([("delivered", None), ("rejected", "deadline_impossible")], 0)


def test_priorities_do_not_add_up():
    small = [order(f"s{n}", 1, demand=[1], latest=150, priority=10) for n in range(11)]
    said = plan(city_of(street(), {"capacity": [11]}), *small, order("big", 1, demand=[11], latest=150, priority=100))
    assert said.outcome("big") == ("assigned", None)
    assert said.summary.statuses == {"assigned": 1, "unassigned": 11}


def test_swapped_coordinates_are_pointed_out():
    lat, lon = lat_lon(1000, 0)
    (status,) = plan(city_of(street()), order("a", {"lat": lon, "lon": lat})).statuses("a")
    assert (status["reason"], "swapped" in status["detail"]) == ("off_network", True)


def test_a_repeat_changes_nothing_and_another_request_under_its_id_is_a_dead_letter():
    live = Live(city_of(street()))
    live.at(0, order("a", 2))
    live.at(5)
    assert not live.at(10, order("a", 2), order("a", 2, at=3)).messages
    said = live.at(15, order("a", 3), order("a", {"node": "2", "deu": 1}))
    assert [message.get("code") for message in said.messages] == ["duplicate_id", "unknown_field"]


def test_the_dearer_lateness_is_served_first():
    city = city_of(street(), {"depot": {"node": "2"}})
    said = plan(city, order("cheap", 1, due=0, late_per_hour=1), order("dear", 5, due=0, late_per_hour=500))
    assert [stop[2] for stop in stops(said.commands()[0])[1:]] == ["dear", "cheap"]


def test_goods_aboard_are_delivered_past_latest_and_say_so():
    jam = {"type": "traffic.counts", "at": EIGHT + 20, "edges": [{"from": "2", "to": "3", "speed_kmh": 10}]}
    said = replay(city_of(street()), order("a", 4, latest=420), jam)
    assert [(status["status"], status.get("reason")) for status in said.statuses("a")][-2:] == [
        ("aboard", "deadline_impossible"),
        ("delivered", None),
    ]


def test_a_request_dated_ahead_is_not_loaded_before_it_is_made():
    live = Live(city_of(street()))
    assert live.at(0, order("a", 1, at=600)).outcome("a") == ("unassigned", "no_vehicle")
    assert seconds(live.at(600).commands()[0]["steps"][0]["start"]) == 600


def test_a_zone_takes_only_so_many_open_requests():
    said = plan(city_of(street(), planning={"max_open_requests": 2}), *(order(id_, 1) for id_ in "abc"))
    assert [said.outcome(id_)[1] for id_ in "abc"] == [None, None, "overloaded"]


def test_finished_requests_are_forgotten():
    live = Live(city_of(street(), planning={"forget_after_s": 1000}))
    zone = live.zone
    live.at(0, order("a", 1), cancel("never made", 0))
    live.at(900)
    assert zone.knows("a")
    live.at(1200)
    assert not zone.state.ledger.requests
    assert zone.take_changes()["request/a"] is None


def test_a_request_goes_to_its_zone_or_else_to_the_nearest_depots():
    city = city_of(street(), {"id": "west", "zone": "w"}, {"id": "east", "zone": "e", "depot": {"node": "5"}})
    said = plan(
        city,
        order("a", 4),
        order("b", 1),
        order("c", 1, zone="e"),
        order("c", 1, zone="w"),
        cancel("d", 0),
        order("d", 4),
    )
    assert [said.statuses(id_)[-1].get("vehicle") for id_ in "abcd"] == ["east", "west", "east", None]
    assert [letter["id"] for letter in said.of_type("dead.letter")] == ["c"]
    assert path(said.commands("west")[0]) == "0-1-0"
