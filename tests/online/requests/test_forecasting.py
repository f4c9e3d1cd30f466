"""What a zone expects in the next hour. Usually an order a minute comes for the town's west, from eight to twelve."""

from random import Random

import pytest

from dispatcher.online.requests.admission import order_of
from dispatcher.online.requests.forecasting import Forecaster
from tests.support.fleets import EIGHT, city_of, grid, received
from tests.support.ordinary_days import DAY, HOUR
from tests.support.past_orders import stream, with_history

WEST, EAST = range(30), range(70, 100)
PLAIN = city_of(grid(10, Random(0)))


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    return with_history(
        PLAIN, tmp_path_factory.mktemp("past"), lambda at, week: stream(Random(week), at, 240, 60, WEST)
    )


def after_an_hour(city, events, at=0):
    forecaster = Forecaster(city, "default")
    forecaster.forecast(EIGHT + at, 0, is_streaming=False)
    for event in received(events):
        forecaster.note(order_of(event.content, city))
    return forecaster, forecaster.forecast(EIGHT + at + HOUR, 0, is_streaming=True)


def places(city, forecast):
    return {int(city.network.node_ids[node]) for node in forecast.examples.nodes[:, 1]}


def test_a_usual_day_keeps_the_history_in_force(learned):
    forecaster, forecast = after_an_hour(learned, stream(Random(99), 0, 60, 60, WEST))
    assert forecaster.trust > 0.9
    assert forecast.count == pytest.approx(60, abs=3)
    assert places(learned, forecast) == set(WEST)


@pytest.mark.parametrize(("nodes", "at"), [(EAST, 0), (WEST, 7 * HOUR)], ids=["another district", "another time"])
def test_a_history_that_today_contradicts_gives_way_to_the_orders_seen(learned, nodes, at):
    forecaster, forecast = after_an_hour(learned, stream(Random(99), at, 60, 60, nodes), at)
    assert forecaster.trust == 0
    assert forecast.count == pytest.approx(60, abs=3)
    assert places(learned, forecast) <= set(nodes)


def test_a_busier_day_raises_the_forecast(learned):
    assert 70 < after_an_hour(learned, stream(Random(99), 0, 90, 40, WEST))[1].count < 95


def test_with_no_history_the_orders_seen_are_expected_again():
    forecast = after_an_hour(PLAIN, stream(Random(99), 0, 120, 30, EAST))[1]
    assert forecast.count == pytest.approx(120, abs=4)
    assert places(PLAIN, forecast) <= set(EAST)


def test_a_few_orders_give_no_forecast():
    assert after_an_hour(PLAIN, stream(Random(99), 0, 5, 600, EAST))[1] is None


def test_each_kind_of_day_has_its_own_orders(tmp_path):
    def week(at, number):
        return stream(Random(number), at, 60, 60, WEST) + stream(Random(number), at + 4 * DAY, 20, 180, EAST)

    city = with_history(PLAIN, tmp_path, week)
    for days, count, nodes in ((1, 60, WEST), (4, 20, EAST)):
        forecast = Forecaster(city, "default").forecast(EIGHT + days * DAY - 1, 0, is_streaming=False)
        assert forecast.count == pytest.approx(count)
        assert places(city, forecast) <= set(nodes)
