"""The paper's experiments: its recipe for an instance, its traffic cases, and the figures that it reports."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import orjson

from dispatcher.arrays import Ints
from dispatcher.errors import InputError
from dispatcher.formats.output_files import write_messages
from dispatcher.messages.times import format_time, parse_time
from dispatcher.roads.network import RoadNetwork
from dispatcher.roads.paths import RoadGraph
from dispatcher.roads.readers import csv_folder
from dispatcher.studies.front import Point
from dispatcher.studies.study import Study
from dispatcher.studies.traffic_cases import TrafficCase, spread
from dispatcher.studies.weights import CO2, DRIVING, LONGEST

CASES = (TrafficCase(0), TrafficCase(0.5), TrafficCase(0.5, 0.10), TrafficCase(0.5, 0.15))

_KMH_PER_MPH = 1.609344
_START_S = parse_time("2026-03-10T08:00:00Z")
# The paper's curve, minimum speed, vehicle length, congestion and costs are the defaults.
_CONFIG = """\
network = "network"

[[vehicles]]
id = "van"
count = 5
depot = {{ node = {depot} }}
"""


def write_instance(folder: Path, network: RoadNetwork, nodes: Ints, customers: int, seed: int) -> tuple[Path, Path]:
    """Write the map as the paper sees it, a configuration and events. Depot and customers are among `nodes`."""
    if customers >= len(nodes):
        raise InputError(f"--customers {customers}: there are only {max(0, len(nodes) - 1)} nodes to draw them from")
    edges = len(network.tail)
    network = replace(network.without_delays(), max_kmh=np.full(edges, 25 * _KMH_PER_MPH), lanes=np.ones(edges))
    places = np.random.default_rng(seed).choice(nodes, customers + 1, replace=False)
    time_s = network.length_m / (10 * _KMH_PER_MPH / 3.6)
    from_depot_s = RoadGraph(network, "junctions").metric(time_s, time_s, time_s).matrices(places)[1][0, 1:]
    requests = (
        {
            "type": "request.created",
            "id": f"r{number}",
            "at": format_time(_START_S),
            "dropoff": {"node": network.node_ids[node], "due": format_time(_START_S + 2 / 3 * customers * seconds)},
        }
        for number, (node, seconds) in enumerate(zip(places[1:], from_depot_s.tolist(), strict=True), 1)
    )
    config, events = folder / "dispatcher.toml", folder / "events.jsonl"
    csv_folder.write(network, folder / "network")
    config.write_text(_CONFIG.format(depot=orjson.dumps(network.node_ids[places[0]]).decode()), encoding="utf-8")
    write_messages(events, requests)
    return config, events


def results_table(study: Study) -> Iterator[str]:
    """In Markdown. As in the paper, it compares a front's two ends: the shortest longest route, and the least CO2."""
    yield "| Traffic | Vehicles | Longest route, km | CO2, kg | CO2 saved, % | Driving saved, % | CO2, g/min |"
    yield "|---" * 7 + "|"
    for case, fronts in study.items():
        columns = np.array([_ends_compared(front.points) for front in fronts]).T.tolist()
        vehicles, longest, co2 = (
            " to ".join(spread(column, digits) if digits else f"{np.median(column):g}" for column in pair)
            for pair, digits in ((columns[0:2], 0), (columns[2:4], 2), (columns[4:6], 2))
        )
        yield f"| {' | '.join([str(case), vehicles, longest, co2, *(spread(column, 1) for column in columns[6:])])} |"


def _ends_compared(points: list[Point]) -> list[float]:
    ends = [min(points, key=lambda point: (round(point.terms[term], 3), point.terms[CO2])) for term in (LONGEST, CO2)]
    short, clean = (end.terms for end in ends)
    return [
        *(end.run.summary.vehicles for end in ends),
        *(terms[term] for term in (LONGEST, CO2) for terms in (short, clean)),
        *(100 * (1 - clean[term] / short[term]) for term in (CO2, DRIVING)),
        1000 * clean[CO2] / (60 * clean[DRIVING]),
    ]
