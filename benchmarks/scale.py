"""`plan` with 100, 1,000 and 10,000 requests on Rhein-Neckar. Run as `python -m benchmarks.scale [COUNT ...]`.

Time and memory are those of the whole command, with the map cached. Each plan is checked.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.data import checked_cost, region, timed_command
from dispatcher.formats.output_files import write_messages
from dispatcher.messages.times import format_time
from dispatcher.roads.network import RoadNetwork
from dispatcher.roads.paths import RoadGraph
from dispatcher.roads.readers import load_network

BUDGET_S = {100: 1, 1000: 5, 10_000: 20}
START_S = 1_773_129_600
CONFIG = """network = '{network}'
[[vehicles]]
id = "van"
count = {count}
depot = {{ node = "{depot}" }}
capacity = [60]
setup_cost = 20
"""


def places(network: RoadNetwork, count: int) -> list[str]:
    """A depot in the middle, and random nodes that can be served from it."""
    graph = RoadGraph(network, "junctions")
    nodes = np.random.default_rng(0).permutation(len(network.node_ids)).tolist()
    central = np.hypot(network.lat - np.median(network.lat), network.lon - np.median(network.lon)).argsort().tolist()
    depot = next(node for node in central if sum(graph.connected(node, other) for other in nodes[:10]) > 5)
    served = (node for node in nodes if graph.connected(depot, node))
    return [network.node_ids[node] for node in (depot, *(next(served) for _ in range(count)))]


def requests(nodes: list[str]) -> list[dict[str, object]]:
    random = np.random.default_rng(1)
    return [
        {
            "type": "request.created",
            "id": f"r{number}",
            "at": format_time(START_S),
            "demand": [int(random.integers(1, 6))],
            "dropoff": {"node": node, "service_s": 120, "due": format_time(START_S + 3600 * random.uniform(2, 6))},
        }
        for number, node in enumerate(nodes)
    ]


def main() -> None:
    source = region()
    counts = [int(count) for count in sys.argv[1:]] or list(BUDGET_S)
    depot, *nodes = places(load_network(source), max(counts))
    print(
        "| Requests | Vehicles | Budget, s | Whole command, s | Peak, MB | Cost a request |\n|--:|--:|--:|--:|--:|--:|"
    )
    with TemporaryDirectory() as name:
        config, events, out = (Path(name, file) for file in ("dispatcher.toml", "events.jsonl", "out.jsonl"))
        for count in counts:
            config.write_text(CONFIG.format(network=source.resolve(), count=count // 8, depot=depot))
            write_messages(events, requests(nodes[:count]))
            budget_s = BUDGET_S.get(count, 20)
            seconds, megabytes = timed_command("plan", config, events, "--out", out, "--budget-s", str(budget_s))
            cost = checked_cost(config, events, out)
            print(
                f"| {count:,} | {count // 8:,} | {budget_s} | {seconds:.1f} | {megabytes:,.0f} | {cost / count:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
