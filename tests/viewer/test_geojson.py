import json

import pytest

from dispatcher.viewer.geojson import write_geojson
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
