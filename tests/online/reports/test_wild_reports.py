"""Reports that no real fleet would send leave the plan consistent."""

import random
from collections import Counter
from itertools import pairwise

import pytest

from tests.support.fleets import Live, cancel, report
from tests.support.random_days import SIZE, random_city, random_order
from tests.support.referee import moves_of
from tests.support.road_networks import lat_lon


def wild_report(rng, now_s, ids):
    fields = {
        "aboard": rng.sample(ids, min(len(ids), rng.randint(0, 2))),
        "done": rng.sample(ids, rng.randint(0, 1)),
        "status": rng.choice(["active", "active", "out_of_service"]),
        "revision": rng.randint(0, 30),
    }
    fields = {name: value for name, value in fields.items() if rng.random() < 0.4}
    lat, lon = lat_lon(rng.uniform(0, 600), rng.uniform(0, 600))
    place = rng.choice([{}, {"node": str(rng.randrange(SIZE**2))}, {"lat": lat, "lon": lon}])
    return report(now_s - rng.choice([0, 0, 3, 50, 400]), rng.choice(["van-1", "van-2", "cart"]), **place, **fields)


@pytest.mark.parametrize("seed", [*range(6), 18, 24])
def test_every_request_has_one_vehicle_or_a_reason(seed):
    rng = random.Random(seed)
    live, ids = Live(random_city(rng, reports_state=rng.random() < 0.5)), []
    for now_s in range(0, 600, 15):
        events = []
        if now_s < 300:
            ids.append(f"r{len(ids)}")
            events.append(random_order(rng, ids[-1], now_s))
        events += [wild_report(rng, now_s, ids) for _ in range(rng.randint(0, 2))]
        events += [cancel(rng.choice(ids), now_s)] * (rng.random() < 0.1)
        for command in live.at(now_s, *events).commands():
            acts = moves_of(command)
            assert all(a.where[1] == b.where[0] and a.end_s < b.start_s + 0.01 for a, b in pairwise(acts))
        if rng.random() < 0.1:
            live.restart()
        assert_consistent(live, ids, now_s)


def assert_consistent(live, ids, now_s):
    last = {command["vehicle"]: command for command in live.commands()}
    drops = [
        (act.requests[0], vehicle)
        for vehicle, command in last.items()
        for act in moves_of(command)
        if act.do == "dropoff" and act.end_s > now_s - 0.01
    ]
    open_ids = [id_ for id_ in ids if live.outcome(id_)[0] in ("assigned", "aboard", "unassigned")]
    assert max(Counter(id_ for id_, _ in drops if id_ in open_ids).values(), default=0) <= 1
    for id_ in open_ids:
        status = live.statuses(id_)[-1]
        awaits_word = live.zone.state.ledger.requests[id_].stage == "delivered"
        assert "reason" in status or awaits_word or (id_, status["vehicle"]) in drops, status
