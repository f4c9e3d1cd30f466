"""A day of `parcels` with delays and breakdowns, with and without reports. Run as `python -m benchmarks.disruption`.

Lateness is what really happened in the simulated fleet. The exit status is 1 if a request ends neither delivered nor
stranded, or if the dispatcher and the fleet disagree on which. Arguments are the seeds.
"""

import sys
from dataclasses import replace

from benchmarks.data import scenario_files
from dispatcher.formats.config_file import load_config
from dispatcher.formats.event_files import read_events
from dispatcher.messages.inputs import RequestCreated
from dispatcher.online.city import City
from dispatcher.simulation.faults import Faults
from dispatcher.simulation.fleet import SimulatedFleet
from dispatcher.simulation.replay import replay

TROUBLE = Faults(delays=0.3, breakdowns=3)
CASES = {
    "None": Faults(),
    "Delays, breakdowns; no reports": replace(TROUBLE, reports=False),
    "Delays, breakdowns": TROUBLE,
    "Also wrong turns, lost and repeated messages": replace(
        TROUBLE, wrong_turns=0.01, lost_messages=0.05, repeated_messages=0.05
    ),
}


def run(faults: Faults) -> dict[str, float]:
    config_path, events_path = scenario_files("parcels")
    config = load_config(config_path)
    events, city = read_events(events_path, config), City.load(config)
    fleet = SimulatedFleet(config, city.network, faults)
    messages = replay(city, events, fleet=fleet).messages

    told = {message["id"]: message["status"] for message in messages if message["type"] == "request.status"}
    requests = [event.content for event in events if isinstance(event.content, RequestCreated)]
    late_s = fleet.lateness_s(requests)
    stranded = {request for vehicle in fleet.vehicles.values() if vehicle.is_broken for request in vehicle.aboard}
    truth = dict.fromkeys(late_s, "delivered") | dict.fromkeys(stranded, "stranded")
    return {
        "Delivered": len(late_s),
        "Stranded": len(stranded),
        "Unaccounted": sum(told.get(request.id) != truth.get(request.id, "cancelled") for request in requests),
        "Late": sum(seconds > 1 for seconds in late_s.values()),
        "Late, min": sum(late_s.values()) / 60,
        "Worst, min": max(late_s.values()) / 60,
        "km": sum(vehicle.driven_m for vehicle in fleet.vehicles.values()) / 1000,
        "Commands": sum(message["type"] == "vehicle.command" for message in messages),
    }


def main() -> None:
    seeds, unaccounted = [int(seed) for seed in sys.argv[1:]] or [0, 1, 2], 0.0
    for position, (name, faults) in enumerate(CASES.items()):
        runs = [run(replace(faults, seed=seed)) for seed in seeds]
        means = {column: sum(figures[column] for figures in runs) / len(runs) for column in runs[0]}
        if not position:
            print(f"| Faults | {' | '.join(means)} |\n|{'---|' * (1 + len(means))}")
        print(f"| {name} | {' | '.join(f'{mean:,.1f}' for mean in means.values())} |", flush=True)
        unaccounted += means["Unaccounted"]
    sys.exit(bool(unaccounted))


if __name__ == "__main__":
    main()
