"""The live map on a real HTTP server, told of the windows of real zones."""

import json
import tracemalloc

import pytest

from dispatcher.online.zone import Zone
from streams.clock import Clock
from streams.web import LiveMap
from streams.web.shown_requests import MAX_FINISHED
from tests.support.fleets import EIGHT, city_of, order, received, report, street
from tests.support.http import served


class Watched:
    def __init__(self, city, live_map, ask):
        self.city, self.live_map, self.ask = city, live_map, ask
        self.zones = {name: Zone(city, name) for name in city.config.zones}

    def window(self, zone, at_s, *events):
        for event in received(events):
            self.zones[zone].apply(event)
            self.live_map.on_event(event)
        window = self.zones[zone].window(EIGHT + at_s)
        self.publish(zone, window.messages, window.report)

    def publish(self, zone, messages, window_report=None):
        self.live_map.on_window(zone, messages, window_report, self.city.traffic.conditions(EIGHT))

    def changes(self, since=""):
        return json.loads(self.ask("GET", "/map/changes", params={"since": since})[1])

    def shown(self, kind):
        return {entry["id"]: entry for entry in self.changes()["entries"] if entry["kind"] == kind}


@pytest.fixture
def watched():
    planning = {"max_hold_s": 0, "max_open_requests": 100}
    city = city_of(street(), {"zone": "west"}, {"id": "lorry", "zone": "east"}, planning=planning)
    live_map = LiveMap(city, Clock(origin_s=EIGHT + 1000))
    with served(live_map.routes()) as ask:
        yield Watched(city, live_map, ask)


def status(name, state):
    return {"type": "request.status", "id": name, "at": "2026-03-10T08:00:00Z", "status": state}


def test_it_is_read_only(watched):
    assert {route.method for route in watched.live_map.routes()} == {"GET"}
    status_code, text = watched.ask("GET", "/map/city", headers={"Accept-Encoding": "identity"})
    assert (status_code, json.loads(text)["takes_clicks"]) == (200, False)


def test_figures_follow_an_order_to_its_delivery(watched):
    watched.window("west", 0, order("late", 2, due=80, zone="west"))
    first = watched.changes()
    assert {entry["kind"] for entry in first["entries"]} == {"command", "order", "status", "traffic"}
    assert dict(first["figures"])["Running late"] == "1, by 2.0 min"
    watched.window("west", 500)
    later = watched.changes(first["cursor"])
    assert [entry["status"] for entry in later["entries"]] == ["delivered"]
    # 4 km at 36 km/h, at 505 g each
    assert dict(later["figures"]).items() >= {"Delivered": "1", "Running late": "0", "CO₂": "2.0 kg"}.items()


def test_another_order_under_the_same_id_does_not_move_the_first(watched):
    watched.window("west", 0, order("twice", 2, due=900, zone="west"), order("twice", 3, zone="west"))
    watched.window("west", 5, order("twice", 4, zone="west"))
    watched.window("west", 500)
    assert watched.shown("order")["twice"]["dropoff"]["due"] == EIGHT + 900


def test_a_lost_zone_leaves_the_map(watched):
    watched.window("west", 0, order("w", 2, zone="west"))
    watched.window("east", 0, order("e", 2, zone="east"))
    watched.live_map.on_zone_lost("west")
    assert watched.changes()["zones"] == ["east"]
    assert [list(watched.shown(kind)) for kind in ("command", "order", "status")] == [["lorry"], ["e"], ["e"]]


def test_the_newest_report_stands_unless_it_is_from_the_future(watched):
    def status_after(*reports):
        for event in received(reports):
            watched.live_map.on_event(event)
        return {name: entry["status"] for name, entry in watched.shown("state").items()}

    broken = status_after(report(20, status="out_of_service"), report(10, status="active"), report(30))
    assert broken == {"van": "out_of_service"}
    mended = status_after(report(10**6, status="out_of_service"), report(40, status="active"))
    assert mended == status_after(report(50, "stranger", status="active")) == {"van": "active"}


def test_memory_is_bounded_and_open_requests_are_kept(watched):
    def flood(batch):
        names = [f"{batch}-{number}" for number in range(MAX_FINISHED + 1)]
        for event in received(order(name + repeat, 1) for name in names for repeat in ("", " unanswered")):
            watched.live_map.on_event(event)
        watched.publish("west", [status(name, "delivered") for name in names])
        return tracemalloc.get_traced_memory()[0]

    watched.publish("west", [status("waiting", "unassigned")])
    tracemalloc.start()
    sizes = [flood(batch) for batch in range(3)]
    tracemalloc.stop()
    assert sizes[2] < sizes[1] * 1.1
    assert len(watched.shown("status")) == 1 + MAX_FINISHED // 2
    assert {"waiting", f"2-{MAX_FINISHED}"} <= watched.shown("status").keys()
