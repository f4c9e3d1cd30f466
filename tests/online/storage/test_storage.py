"""A zone that is restored from its records carries on as if nothing had happened."""

from pathlib import Path

import orjson
import pytest

from dispatcher.errors import InputError
from dispatcher.online.storage.records import FORMAT
from dispatcher.online.zone import Zone
from tests.support.fleets import EIGHT, Live, city_of, order, path, report, street
from tests.support.random_days import random_day
from tests.support.referee import held_to_rules

STORED_VAN = {"reports_state": True, "range_km": 50, "recharge_s": 60}


@pytest.mark.parametrize("seed", range(100, 106))
def test_a_restart_before_every_window_breaks_no_rule(seed):
    city, events = random_day(seed, orders=8)
    live, pending, now_s = Live(city), list(events), 0
    while pending or live.zone.is_busy:
        due = [event for event in pending if event["at"] <= EIGHT + now_s]
        live.at(now_s, *due)
        live.restart()
        pending, now_s = pending[len(due) :], now_s + city.config.planning.window_s
    held_to_rules(city, events, live.messages)
    last = {message.get("id") or message.get("vehicle"): message for message in live.messages if "edges" not in message}
    assert sorted(map(orjson.dumps, live.zone.current_messages())) == sorted(map(orjson.dumps, last.values()))


@pytest.fixture
def records():
    live = Live(city_of(street(), {"count": 2}))
    live.at(0, order("a", 3))
    live.at(50)
    live.restart()
    return live.records


def test_a_larger_map_and_fleet_carry_on(records):
    live = Live(city_of(street(9), {"count": 3}), records)
    (command,) = live.at(100, order("b", 8, pickup=4)).commands()
    assert (command["revision"], path(command)[:16]) == (2, "1-2-3-4-5-6-7-8-")


@pytest.mark.parametrize(
    ("network", "vehicle", "cause"),
    [
        (street(3), {"count": 2}, "does not fit it: request 'a'"),
        (street(length_m=900), {"count": 2}, "does not fit it: vehicle 'van-.' is to drive from 0 to 1"),
        (street(), {"id": "bike"}, "vehicle 'van-.' has work"),
    ],
)
def test_a_map_or_fleet_that_lacks_what_is_in_use_is_refused(records, network, vehicle, cause):
    with pytest.raises(InputError, match=cause):
        Zone(city_of(network, vehicle), "default", records)


def test_a_newer_format_is_refused(records):
    records["zone"] = orjson.dumps(orjson.loads(records["zone"]) | {"format": 99})
    with pytest.raises(InputError, match="format 99"):
        Zone(city_of(street()), "default", records)


def test_a_vehicle_that_leaves_the_fleet_and_comes_back_goes_on_from_its_revision(records):
    live = Live(city_of(street(), {"count": 2}), records)
    live.at(1000)
    live.restart(city_of(street(), {"id": "bike"}))
    live.at(1100, order("b", 1, 1100))
    live.at(2000)
    live.restart(city_of(street(), {"count": 2}))
    assert live.at(2100, order("c", 1, 2100)).commands()[0]["revision"] == 2


def stored(number):
    """Never write one of these files anew: it stands for what users have stored."""
    content = orjson.loads(Path(__file__).with_name(f"format_{number}.json").read_bytes())
    return {key: orjson.dumps(value) for key, value in content.items()}


def test_a_migration_is_stored_whole_even_for_a_vehicle_that_has_left_the_fleet():
    records = stored(1)
    idle = orjson.loads(records["vehicle/van"])
    records["vehicle/sold"] = orjson.dumps(idle | {"standing": idle["base"], "steps": [], "done": 0, "revision": 7})
    live = Live(city_of(street(), STORED_VAN), records)
    live.restart()
    assert orjson.loads(live.records["zone"])["format"] == FORMAT
    live.restart(city_of(street(), STORED_VAN, {"id": "sold"}))
    assert live.zone.state.vehicles["sold"].revision == 7
    assert live.records["command/van"] == records["command/van"]


def test_what_is_written_is_exactly_the_current_format():
    """If this fails, the records have changed. That needs a new format, with its migration and its file."""
    live = Live(city_of(street(), STORED_VAN), stored(1))
    live.zone.state.vehicles["van"].is_changed = True
    live.zone.state.ledger.changed |= set(live.zone.state.ledger.requests)
    live.restart()
    assert {key: orjson.loads(value) for key, value in live.records.items()} == {
        key: orjson.loads(value) for key, value in stored(FORMAT).items()
    }


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_records_of_every_format_open(number):
    live = Live(city_of(street(), STORED_VAN), stored(number))
    assert [m["status"] for m in live.zone.current_messages() if "id" in m and m["id"] != "b"] == [
        "aboard",
        "rejected",
    ]
    assert not live.at(160, order("a", 3, due=100)).commands()
    live.at(900, report(900, node="0", aboard=[], done=["a", "b"]))
    summary = live.engine.totals(EIGHT)
    assert (summary.statuses, summary.total_km, summary.late_stops) == ({"delivered": 2, "rejected": 1}, 8, 1)
