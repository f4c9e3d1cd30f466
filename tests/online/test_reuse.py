"""Matrix entries that are kept from one window to the next."""

import numpy as np
import pytest

from dispatcher.roads.paths import metric, reuse
from tests.support.fleets import Live, city_of, on_edges, order, replay, street
from tests.support.random_days import random_day


@pytest.mark.parametrize("seed", range(10))
def test_they_change_no_message(seed, monkeypatch):
    def messages():
        city, events = random_day(seed)
        return replay(city, *events).messages

    monkeypatch.setattr(reuse, "_CHANGED_ARCS", (50, 50))
    with_reuse = messages()
    monkeypatch.setattr(metric, "recall", lambda *given: np.ones(given[-1].shape[1:], bool))
    assert with_reuse == messages()


def test_a_jam_leaves_those_of_other_roads_alone(monkeypatch):
    stale = []
    monkeypatch.setattr(metric, "recall", lambda *given: (stale.append(reuse.recall(*given)), stale[-1])[1])
    live = Live(city_of(street(12)))
    live.at(0, *(order(f"r{node}", node) for node in range(2, 12)))
    assert live.at(5, on_edges("traffic.counts", 5, (10, 11), vehicles=200)).commands()
    assert 0 < stale[-1].mean() < 0.25
