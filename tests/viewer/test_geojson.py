import json
from random import Random

import pytest

from dispatcher.viewer.geojson import write_geojson
from tests.support import fleets
from tests.support.written_run import BEND, CONFIG, EVENTS, MARKUP, MESSAGES, NETWORK, A, B, C, command, drive, stamp


@pytest.fixture
def features(tmp_path):
    def of_kind(kind, messages=MESSAGES):
        write_geojson(tmp_path / "run.geojson", NETWORK, CONFIG, EVENTS, messages)
        written = json.loads((tmp_path / "run.geojson").read_bytes())
        return [feature for feature in written["features"] if feature["properties"]["kind"] == kind]

    return of_kind


def test_a_route_follows_the_bends_and_counts_the_edge_under_way_once(features):
    (route,) = features("route")
    assert route["geometry"] == {"type": "LineString", "coordinates": [list(p) for p in (A, B, BEND, C, BEND, B, A)]}
    assert route["properties"] == {"kind": "route", "vehicle": "van-1", "length_m": 4000}


def test_a_replaced_part_of_a_route_is_left_out(features):
    (route,) = features("route", [command(1, 0, drive(0, "abcba")), command(2, 100, drive(100, "ba"))])
    assert route["geometry"]["coordinates"] == [list(A), list(B), list(A)]


def test_a_route_breaks_where_the_vehicle_turned_up_elsewhere(features):
    (route,) = features("route", [command(1, 0, drive(0, "ab")), command(2, 500, drive(500, "cb"))])
    assert route["geometry"]["type"] == "MultiLineString"
    assert [piece[0] for piece in route["geometry"]["coordinates"]] == [list(A), list(C)]


def test_requests_carry_their_outcome_even_without_a_place(features):
    served, refused = features("dropoff")
    assert served["geometry"]["coordinates"] == list(C)
    assert (served["properties"]["eta"], served["properties"]["due"]) == (stamp(210), stamp(150))
    assert refused["geometry"] is None
    assert (refused["properties"]["request"], refused["properties"]["reason"]) == (MARKUP, "unknown_node")


def test_a_run_without_messages_still_has_its_depot(features):
    assert [depot["geometry"]["coordinates"] for depot in features("depot", [])] == [list(A)]


@pytest.mark.parametrize("seed", range(4))
def test_the_lines_of_a_replay_are_unbroken_and_as_long_as_it_drove(seed, tmp_path):
    random = Random(seed)
    city = fleets.city_of(fleets.grid(5, random), {"count": 2}, planning={"iterations": 20, "max_hold_s": 0})
    orders = [fleets.order(f"r{n}", random.randrange(25), 23 * n, pickup=random.randrange(25)) for n in range(10)]
    said = fleets.replay(city, *orders)
    write_geojson(tmp_path / "run.geojson", city.network, city.config, [], said.messages)
    written = json.loads((tmp_path / "run.geojson").read_bytes())["features"]
    routes = [feature for feature in written if feature["properties"]["kind"] == "route"]
    assert len(said.commands()) > len(routes)
    assert {route["geometry"]["type"] for route in routes} == {"LineString"}
    length_m = sum(route["properties"]["length_m"] for route in routes)
    assert length_m == pytest.approx(said.summary.total_km * 1000, abs=1)
