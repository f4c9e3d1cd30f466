"""Where an idle van waits. Urgent pickups usually come at node 8, which is 800 s from the depot."""

from random import Random

import pytest

from tests.support.fleets import Live, city_of, drives, path, replay, street
from tests.support.ordinary_days import HOUR
from tests.support.past_orders import stream, with_history
from tests.support.referee import held_to_rules


def lunches(at, week=0):
    return stream(Random(week), at + 1200, 6, 1200, [7, 9], pickups=[8], notice_s=300, bound="due")


def town(tmp_path, vehicle=None, **planning):
    return with_history(city_of(street(11), vehicle or {}, planning={"window_s": 20} | planning), tmp_path, lunches)


def test_an_idle_van_moves_to_where_pickups_are_expected_and_has_its_way_home(tmp_path):
    (command,) = Live(town(tmp_path)).at(0).commands()
    assert [(drive["nodes"][0], drive["nodes"][-1]) for drive in drives(command)] == [("0", "8"), ("8", "0")]


def test_a_van_that_stands_by_is_not_told_again_in_every_window(tmp_path):
    live = Live(town(tmp_path))
    for time_s in range(0, 1200, 20):
        live.at(time_s)
    assert len(live.commands()) == 1


@pytest.mark.parametrize(
    ("vehicle", "planning", "at"),
    [({}, {"standby": False}, 0), ({}, {}, 6 * HOUR), ({"range_km": 20, "recharge_s": 600}, {}, 0)],
    ids=["switched off", "none expected", "short of range"],
)
def test_a_van_stays_at_its_depot(tmp_path, vehicle, planning, at):
    assert not any(map(path, Live(town(tmp_path, vehicle, **planning)).at(at).commands()))


def test_standing_by_makes_the_day_cheaper_and_the_van_ends_at_home(tmp_path):
    costs = []
    for standby in (False, True):
        said = replay(city := town(tmp_path, standby=standby), *lunches(0))
        held_to_rules(city, lunches(0), said.messages)
        costs.append(said.summary.cost)
    assert costs[1] < 0.9 * costs[0]
