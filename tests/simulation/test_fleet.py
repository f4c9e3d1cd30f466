from itertools import pairwise

import click
import pytest
from click.testing import CliRunner

from dispatcher.cli.fault_options import fault_options
from dispatcher.messages.config import Config, RoadRules
from dispatcher.messages.inputs import RequestCreated, RoadChange, VehicleState
from dispatcher.messages.times import format_time
from dispatcher.roads.traffic import Traffic
from dispatcher.simulation.faults import Faults
from dispatcher.simulation.fleet import SimulatedFleet
from tests.support.road_networks import network_of, two_way

START_S = 1_800_000_000
# a - b - c - d, with x - y beside b - c. Every edge takes 10 s, as commanded and at its limit.
TOWN = network_of(two_way(*((*pair, 100) for pair in ("ab", "bc", "cd", "bx", "xy", "yc"))), max_kmh=36)


def command(revision, at, *steps, vehicle="van-1", issued=None):
    """A step is a string of nodes to drive through, or (action, node, requests) for a stop of 20 s."""
    message = {"vehicle": vehicle, "revision": revision, "issued_at": format_time(START_S + (issued or at))}
    written = []
    for step in steps:
        if isinstance(step, str):
            edges = len(step) - 1
            body, took = {"do": "drive", "nodes": [*step], "keys": [0] * edges, "speeds_mps": [10] * edges}, 10 * edges
        else:
            body, took = {"do": step[0], "node": step[1], "requests": [*step[2]]}, 20
        written.append(body | {"start": format_time(START_S + at), "end": format_time(START_S + at + took)})
        at += took
    return message | {"steps": written}


TRIP = (("load", "a", "r"), "abcd", ("dropoff", "d", "r"), "dcba")


class SimulatedDay:
    def __init__(self, **faults):
        config = Config(network="town", vehicles=[{"id": "van", "count": 2, "depot": {"node": "a"}}])
        self.fleet = SimulatedFleet(config, TOWN, Faults(**faults))
        self.van, self.now, self.reports = self.fleet.vehicles["van-1"], 0, []

    def send(self, message):
        self.fleet.receive(message, START_S + self.now)
        return self

    def until(self, end):
        for self.now in range(self.now + 1, end + 1):  # noqa: B020
            self.reports += map(VehicleState.model_validate, self.fleet.advance(START_S + self.now))
        return self

    @property
    def delivered(self):
        return {request: round(at - START_S, 2) for request, at in self.fleet.goods.delivered_s.items()}

    @property
    def visited(self):
        nodes = [report.node for report in self.reports if report.vehicle == "van-1"]
        return "".join(node for before, node in pairwise([None, *nodes]) if node != before)


def test_without_faults_a_vehicle_keeps_to_its_command_and_reports_when_it_was_where():
    run = SimulatedDay().send(command(1, 100, *TRIP)).until(137)
    last = run.reports[-1]
    assert (last.node, last.at - START_S, last.aboard, last.done, last.revision) == ("b", 130, ("r",), (), 1)
    assert run.fleet.is_busy
    run.until(200)
    assert (run.delivered, run.visited, run.van.driven_m) == ({"r": 150}, "abcdcba", 600)
    assert (run.reports[-1].aboard, run.reports[-1].done) == ((), ("r",))
    assert not run.fleet.is_busy


def test_lateness_is_measured_on_what_really_happened():
    run = SimulatedDay().send(command(1, 0, ("load", "a", "rs"), "ab", ("dropoff", "b", "rs"))).until(60)
    dues = {"r": START_S + 10, "s": None, "never": START_S}
    requests = [
        RequestCreated(type="request.created", id=name, at=START_S, dropoff={"node": "b", "due": due})
        for name, due in dues.items()
    ]
    assert run.fleet.lateness_s(requests) == {"r": 20, "s": 0}


def test_the_highest_revision_wins_and_the_move_under_way_is_not_made_twice():
    run = SimulatedDay().send(command(1, 0, *TRIP)).until(5)
    run.send(command(2, 0, *TRIP, issued=5)).until(25)
    run.send(command(4, 20, "abxycd", *TRIP[2:], issued=25)).send(command(3, 20, *TRIP[1:], issued=25))
    run.send(command(9, 0, *TRIP, vehicle="of-another-fleet")).until(200)
    assert (run.delivered, run.visited) == ({"r": 70}, "abxycdcba")


@pytest.mark.parametrize("reports", [True, False])
def test_a_late_vehicle_first_makes_the_stops_that_a_new_command_takes_as_made(reports):
    run = SimulatedDay(reports=reports).until(30)
    run.send(command(1, 0, ("load", "a", "rs"), "ab", ("dropoff", "b", "r"), "bcd", ("dropoff", "d", "s")))
    run.until(55).send(command(2, 50, "bc", "cy", ("dropoff", "y", "s"), issued=55)).until(200)
    assert run.delivered == {"r": 60, "s": 100}


def test_a_vehicle_that_reports_gives_up_an_overdue_pickup_that_its_new_command_leaves_out():
    run = SimulatedDay().until(100).send(command(1, 0, "abc", ("pickup", "c", "r"), "cd", ("dropoff", "d", "r")))
    run.until(105).send(command(2, 100, "aba", issued=105)).until(200)
    assert (run.fleet.goods.taken_by, run.visited) == ({}, "aba")


def test_a_command_that_starts_elsewhere_is_joined_by_road():
    run = SimulatedDay().send(command(1, 0, "xy", ("pickup", "y", "r"), "ycd", ("dropoff", "d", "r"))).until(100)
    assert (run.delivered, run.visited) == ({"r": 70}, "abxycd")


def test_goods_are_taken_once():
    run = SimulatedDay().send(command(1, 5, *TRIP)).send(command(1, 0, *TRIP, vehicle="van-2")).until(200)
    assert (run.fleet.goods.taken_by, run.delivered) == ({"r": "van-2"}, {"r": 50})


def test_a_vehicle_drives_round_a_closure_and_waits_where_there_is_no_way():
    traffic, run = Traffic(TOWN, RoadRules(), "freight"), SimulatedDay()

    def change(kind, *pairs):
        edges = [{"from": tail, "to": head} for tail, head in pairs]
        traffic.apply(RoadChange(type=kind, at=START_S + run.now, edges=edges), START_S + run.now)
        run.fleet.advance(START_S + run.now, traffic.conditions(START_S + run.now))

    change("road.closed", "bc", "cd")
    run.send(command(1, 0, *TRIP)).until(100)
    assert (run.visited, run.fleet.is_busy) == ("ab", False)
    change("road.opened", "cd")
    assert (run.until(300).delivered, run.visited) == ({"r": 140}, "abxycdcba")


def test_delays_are_seeded_and_within_their_share():
    arrivals = [
        SimulatedDay(delays=0.3, seed=seed).send(command(1, 0, *TRIP)).until(70).delivered["r"]
        for seed in [*range(30), 0]
    ]
    assert arrivals[0] == arrivals[-1]
    assert min(arrivals) == 50, "a stop never starts before its time"
    assert 56 < max(arrivals) <= 59


def test_wrong_turns_and_a_bad_radio_cost_time_but_the_work_is_done():
    faults = {"wrong_turns": 0.3, "lost_messages": 0.3, "repeated_messages": 0.3}
    runs = [SimulatedDay(**faults, seed=seed).send(command(1, 0, *TRIP)).until(700) for seed in range(12)]
    assert all(run.delivered.keys() == {"r"} and run.van.node == 0 for run in runs)
    assert any(run.van.driven_m > 600 for run in runs)
    assert any(run.van.driven_m == 600 and run.delivered["r"] == 110 for run in runs), "a command came late"
    assert any(first.at > second.at + 30 for first, second in pairwise(runs[0].reports)), "an old report came again"


def test_a_breakdown_strikes_a_moving_vehicle_and_is_reported_even_with_reports_off():
    run = SimulatedDay(breakdowns=1, breakdown_gap_s=10, reports=False).send(command(1, 0, *TRIP)).until(50)
    run.send(command(2, 50, *TRIP[1:])).send(command(1, 50, "aba", vehicle="van-2")).until(200)
    assert {(report.vehicle, report.status, report.aboard) for report in run.reports} == {
        ("van-1", "out_of_service", ("r",))
    }
    assert (run.delivered, run.fleet.vehicles["van-2"].driven_m) == ({}, 200)


def test_the_options_become_one_argument():
    seen = []

    @click.command()
    @click.option("--seed", type=int)
    @fault_options
    def simulate(seed, faults):
        seen.append(faults)

    for line in ("", "--delays 0.3 --lost-messages 0.1 --breakdowns 3 --no-reports --seed 7"):
        CliRunner().invoke(simulate, line)
    assert seen == [Faults(), Faults(delays=0.3, lost_messages=0.1, breakdowns=3, reports=False, seed=7)]
    assert [faults.any for faults in seen] == [False, True]
    assert {CliRunner().invoke(simulate, ["--delays", bad]).exit_code for bad in ("30", "-1", "nan")} == {2}
