"""Plans for 200 stops in half-hour slots, driven with no re-planning. Run as `python -m benchmarks.punctuality`.

The true times are learned from the second week of the taxi trips and the planner's from the first, so that it does not
know them. Each drive also strays by 25%. Arguments are the values of `punctuality` to try, on other stops than usual.
"""

import sys
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import numpy as np
import orjson

from benchmarks.travel_times import DEPOT, between, january_s, learned, manhattan, taxi_trips
from dispatcher.messages.parsing import parse
from dispatcher.online.city import City
from dispatcher.simulation.faults import Faults
from dispatcher.simulation.itinerary import EdgeDrive, read_moves
from dispatcher.simulation.replay import plan
from dispatcher.simulation.true_times import TrueTimes

STOPS, DAYS, DRAWS = 200, 6, 200
START_S = january_s(19, 7)
FLEET = [{"id": "van", "count": 40, "depot": {"node": DEPOT}, "setup_cost": 20}]


def requests_for(nodes: list[str], random: Random) -> dict[str, dict]:
    slots_s = {f"r{n}": START_S + 3600 + 1800 * random.randrange(8) for n in range(STOPS)}
    return {
        id_: {"node": random.choice(nodes), "earliest": slot_s, "due": slot_s + 1800, "service_s": 120}
        for id_, slot_s in slots_s.items()
    }


def driven(city: City, stops: dict[str, dict], truth: TrueTimes) -> tuple[float, float]:
    """The share of stops that are on time, and the real cost."""
    events = [{"type": "request.created", "id": id_, "at": START_S, "dropoff": stop} for id_, stop in stops.items()]
    run = plan(city, [parse(orjson.dumps(event), "benchmark") for event in events])
    prices, curve, conditions = (
        city.config.prices,
        city.config.vehicles[0].co2_g_per_km,
        city.traffic.conditions(START_S),
    )
    random, on_time, cost = Random(0), [], np.full(DRAWS, run.summary.terms.setup_cost)
    for command in (message for message in run.messages if message["type"] == "vehicle.command"):
        moves, clock_s, trail, luck = read_moves(command, city.network), np.zeros(DRAWS), (), np.ones(DRAWS)
        for move, following in zip(moves, [*moves[1:], None], strict=True):
            if isinstance(move, EdgeDrive):
                if move.waits_for_start:
                    clock_s, luck = np.maximum(clock_s, move.start_s), np.array([truth.luck(random) for _ in clock_s])
                ends_leg, length_m = not isinstance(following, EdgeDrive), city.network.length_m[move.edge]
                took_s = luck * truth.edge_s(move, trail, ends_leg, clock_s.mean(), conditions)
                co2_kg = curve.grams_per_km(length_m / took_s * 3.6) * length_m / 1e6
                cost += took_s * prices.driving_per_hour / 3600 + co2_kg * prices.co2_per_kg
                clock_s, trail = clock_s + took_s, (move.edge,)
                continue
            stop = stops[move.requests[0]] if move.unloads else {"earliest": move.start_s, "due": np.inf}
            clock_s, trail = np.maximum(clock_s, stop["earliest"]), ()
            on_time += [(clock_s <= stop["due"]).mean()] * move.unloads
            cost += np.maximum(0, clock_s - stop["due"]) * prices.late_per_hour / 3600
            clock_s = clock_s + move.duration_s
    assert len(on_time) == STOPS
    return float(np.mean(on_time)), float(cost.mean())


def main() -> None:
    city, tried = manhattan(), [float(value) for value in sys.argv[1:]]
    trips = taxi_trips(city)
    depot = city.network.node_index[DEPOT]
    nodes = [city.network.node_ids[node] for node in trips.target[:5000].tolist() if city.graph.connected(depot, node)]
    with TemporaryDirectory() as folder:
        known, true = (learned(city, between(trips, *days), Path(folder, str(days[0]))) for days in ((1, 8), (9, 15)))
        truth = TrueTimes(city.config, city.network, Faults(true_history=true, noise=0.25))
        planners = {
            "The true means, with no room": (true, {"punctuality": 0.5}, {}),
            "The true means": (true, {}, {}),
            "The history": (known, {}, {}),
            **{f"The history, punctuality {value}": (known, {"punctuality": value}, {}) for value in tried},
            **{f"The true means, punctuality {value}": (true, {"punctuality": value}, {}) for value in tried},
            "No history": (None, {}, {}),
            "The speed limits": (None, {}, {"delays": False}),
        }
        print("| Planned with | On time | Real cost | Of the first |\n|---|--:|--:|--:|")
        first = None
        for name, (history, planning, roads) in planners.items():
            planner = manhattan(history, vehicles=FLEET, planning={"iterations": 20_000} | planning, roads=roads)
            days = [driven(planner, requests_for(nodes, Random(day + 100 * bool(tried))), truth) for day in range(DAYS)]
            on_time, cost = np.mean(days, axis=0)
            first = first or cost
            print(f"| {name} | {on_time:.1%} | {cost:.0f} | {cost / first:.3f} |", flush=True)


if __name__ == "__main__":
    main()
