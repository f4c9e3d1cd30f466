"""Orders, cancellations, closures, reports, breakdowns and restarts, in any order, on vehicles that misbehave."""

import random
from collections import Counter

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from dispatcher.simulation.faults import Faults
from dispatcher.simulation.fleet import SimulatedFleet
from tests.support.fleets import EIGHT, Live, cancel, on_edges
from tests.support.random_days import random_city, random_order

FINAL = ("delivered", "cancelled", "rejected", "stranded")
WINDOW_S = 10


class Day(RuleBasedStateMachine):
    @initialize(seed=st.integers(0, 10**6))
    def begin(self, seed):
        self.rng = rng = random.Random(seed)
        self.city = random_city(rng, reports_state=True)
        faults = Faults(
            delays=0.3,
            wrong_turns=0.05,
            repeated_messages=0.1,
            breakdowns=rng.randint(0, 2),
            breakdown_gap_s=150,
            seed=seed,
        )
        self.fleet, self.live = SimulatedFleet(self.city.config, self.city.network, faults), Live(self.city)
        self.now_s, self.orders, self.inbox, self.old_reports, self.closed = 0, {}, [], [], []

    @rule(count=st.integers(1, 4))
    def order(self, count):
        for _ in range(count):
            id_ = f"r{len(self.orders)}"
            self.orders[id_] = random_order(self.rng, id_, self.now_s)
            self.inbox.append(self.orders[id_])

    @rule(number=st.integers(0, 12))
    def cancel(self, number):
        self.inbox.append(cancel(f"r{number}", self.now_s))

    @rule()
    def close_roads(self):
        edges = [name[:2] for name in self.rng.sample(self.city.network.edge_names, 4)]
        self.closed += edges
        self.inbox.append(on_edges("road.closed", self.now_s, *edges))

    @rule()
    def open_roads(self):
        self.inbox.append(on_edges("road.opened", self.now_s + 0.5, *self.closed))

    @rule()
    def hear_old_messages_again(self):
        old = self.old_reports + list(self.orders.values())
        self.inbox += self.rng.sample(old, min(5, len(old)))

    @rule()
    def restart(self):
        self.wait(1)
        self.live.restart()

    @rule(windows=st.integers(1, 12))
    def wait(self, windows):
        for _ in range(windows):
            self.now_s += WINDOW_S
            reports = self.fleet.advance(EIGHT + self.now_s, self.city.traffic.conditions(EIGHT + self.now_s))
            inbox, self.inbox = self.inbox + reports, []
            self.old_reports += reports
            for command in self.live.at(self.now_s, *inbox).commands():
                self.fleet.receive(command, EIGHT + self.now_s)
            self.no_vehicle_is_over_its_capacity()

    def no_vehicle_is_over_its_capacity(self):
        for kind in self.city.config.vehicles:
            for name in kind.names:
                demands = [self.orders[id_]["demand"] for id_ in self.fleet.vehicles[name].aboard]
                assert all(sum(d[axis] for d in demands) <= room for axis, room in enumerate(kind.capacity))

    @invariant()
    def goods_never_jump_and_a_final_status_is_the_last(self):
        assert not self.live.of_type("dead.letter")
        for id_ in self.orders:
            statuses = self.live.statuses(id_)
            assert len({status["vehicle"] for status in statuses if status["status"] in ("aboard", "delivered")}) <= 1
            assert not set(self.live.history(id_)[:-1]) & set(FINAL)

    def teardown(self):
        if not hasattr(self, "live"):
            return
        self.open_roads()
        self.wait(2)
        while self.fleet.is_busy or self.live.zone.is_busy:
            self.wait(6)
            assert self.now_s < 20_000
        self.wait(1)
        self.goods_never_jump_and_a_final_status_is_the_last()
        for id_ in self.orders:
            status, reason = self.live.outcome(id_)
            assert status in FINAL or reason, (id_, status)
            assert (status == "delivered") == (id_ in self.fleet.goods.delivered_s), (id_, status)
        revisions = Counter((command["vehicle"], command["revision"]) for command in self.live.commands())
        assert set(revisions.values()) <= {1}


TestDay = Day.TestCase
TestDay.settings = settings(
    max_examples=15,
    stateful_step_count=20,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
