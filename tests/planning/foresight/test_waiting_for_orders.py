"""Which orders go now and which wait. The street has 1 km blocks of 100 s, and times are seconds after eight."""

from random import Random

import pytest

from dispatcher.online.requests.forecasting import Forecaster
from dispatcher.planning.foresight.advice import Foresight
from dispatcher.planning.model.budget import Budget
from dispatcher.planning.model.task import Task
from tests.support.fleets import EIGHT, Live, city_of, grid, order, replay, seconds, stops, street
from tests.support.ordinary_days import HOUR
from tests.support.past_orders import stream, with_history
from tests.support.referee import held_to_rules

HOURLY = {"window_s": HOUR, "commit_s": 0, "max_hold_s": 8 * HOUR, "iterations": 4000}
VANS = {"count": 4, "depot": {"node": "10"}, "setup_cost": 0, "capacity": [10]}


def eastern_wave(at, _week=0):
    """Every day at nine, three orders come for the east end. None ever comes for the west."""
    return [order(f"east{n}", 18 + n, at + HOUR, demand=[1], latest=at + 2 * HOUR) for n in range(3)]


def loaded_s(said, id_):
    return next(seconds(status["at"]) for status in said.statuses(id_) if status["status"] in ("aboard", "delivered"))


def hourly_day(tmp_path, *events, **planning):
    city = with_history(city_of(street(21), VANS, planning=HOURLY | planning), tmp_path, eastern_wave)
    said = replay(city, *events, *eastern_wave(0))
    held_to_rules(city, [*events, *eastern_wave(0)], said.messages)
    return said


def test_an_order_waits_for_those_that_usually_follow_and_shares_their_trip(tmp_path):
    said = hourly_day(tmp_path, order("early", 19, demand=[1], latest=3 * HOUR))
    assert loaded_s(said, "early") >= HOUR
    assert said.summary.total_km == 20


def test_a_waiting_order_says_why_and_until_when(tmp_path):
    first, *_, last = hourly_day(tmp_path, order("early", 19, demand=[1], latest=3 * HOUR)).statuses("early")
    assert (first["status"], first.get("reason")) == ("assigned", None)
    assert seconds(first["held_until"]) == pytest.approx(HOUR, abs=5)
    assert "further orders" in first["detail"]
    assert "held_until" not in last


@pytest.mark.parametrize(("latest", "planning"), [(HOUR + 800, {}), (3 * HOUR, {"max_hold_s": 0})])
def test_an_order_that_may_not_wait_goes_at_once(tmp_path, latest, planning):
    said = hourly_day(tmp_path, order("early", 19, demand=[1], latest=latest), **planning)
    assert said.summary.statuses == {"delivered": 4}
    assert said.summary.total_km == 38


def test_an_order_is_served_although_the_expected_ones_never_come(tmp_path):
    city = with_history(city_of(street(21), VANS, planning=HOURLY), tmp_path, eastern_wave)
    live = Live(city)
    live.at(0, order("early", 19, demand=[1], latest=3 * HOUR))
    for hour in (1, 2, 3, 4):
        live.at(hour * HOUR)
    assert live.outcome("early")[0] == "delivered"
    assert seconds(live.statuses("early")[-1]["at"]) <= 3 * HOUR


def test_a_held_order_is_still_held_after_a_restart(tmp_path):
    live = Live(with_history(city_of(street(21), VANS, planning=HOURLY), tmp_path, eastern_wave))
    live.at(0, order("early", 19, demand=[1], latest=3 * HOUR))
    live.restart()
    assert live.zone.state.ledger.open["early"].held_until_s is not None
    (command,) = [command for command in live.at(HOUR, *eastern_wave(0)).commands() if command["steps"]]
    assert {id_ for _, _, *ids in stops(command) for id_ in ids} == {"early", "east0", "east1", "east2"}


@pytest.mark.parametrize("has_pickups", [False, True])
@pytest.mark.parametrize(("window_s", "seed"), [(20, 0), (120, 1), (600, 2), (900, 3), (1800, 4)])
def test_imagined_orders_cost_no_real_one_and_appear_nowhere(tmp_path, window_s, seed, has_pickups):
    rng, nodes = Random(seed), range(36)

    def day(at, week=0):
        # Usually there are far more orders than the fleet can serve.
        return stream(rng, at, *((120, 30) if week else (24, 150)), nodes, pickups=nodes if has_pickups else ())

    planning = {"window_s": window_s, "iterations": 600}
    city = with_history(city_of(grid(6, rng), {"count": 2, "capacity": [4]}, planning=planning), tmp_path, day, 3)
    said = replay(city, *(events := day(0)))
    held_to_rules(city, events, said.messages)
    assert said.summary.statuses == {"delivered": 24}
    named = {id_ for command in said.commands() for _, _, *ids in stops(command) for id_ in ids}
    assert named == {status["id"] for status in said.of_type("request.status")} == {event["id"] for event in events}


@pytest.mark.parametrize(("pickups", "share"), [(range(36), 1 / 61), ((), 1)])
def test_pickups_to_come_share_the_set_up_of_a_new_vehicle(tmp_path, pickups, share):
    def day(at, week):
        return stream(Random(week), at + 30, 60, 60, range(36), pickups=pickups)

    city = with_history(city_of(grid(6, Random(0))), tmp_path, day)
    task = Task(
        EIGHT, [], [], orders_per_s=0.01, forecast=Forecaster(city, "default").forecast(EIGHT, 0, is_streaming=True)
    )
    assert Foresight(task, city.config.planning, Budget(iterations=0), 0).setup_share == pytest.approx(share)
