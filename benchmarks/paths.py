"""Matrices after new traffic, beside SciPy's Dijkstra. Run as `python -m benchmarks.paths [MAP ...]`.

Without maps it takes Manhattan and Rhein-Neckar, or generated ones of their sizes. SciPy gets the same map
without its turn restrictions and finds weights only; the hierarchy obeys them and also sums cost, time and length.
"""

import sys
from dataclasses import replace
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
from scipy.sparse import csgraph, csr_array

from benchmarks.data import region, town
from dispatcher.arrays import Floats, Ints
from dispatcher.roads.connectivity import components
from dispatcher.roads.network import RoadNetwork
from dispatcher.roads.paths import RoadGraph
from dispatcher.roads.readers import load_network

STOPS = 1000
ROUNDS = 5
CHANGED_EDGES = (0, 1, 3, 10, 100)


def dijkstra(network: RoadNetwork, weight: Floats, stops: Ints) -> Floats:
    size, order = len(network.node_ids), np.argsort(network.tail, kind="stable")
    first = np.searchsorted(network.tail[order], np.arange(size + 1))
    matrix = csr_array((weight[order], network.head[order], first), shape=(size, size))
    return np.vstack([csgraph.dijkstra(matrix, indices=some)[:, stops] for some in np.array_split(stops, 20)])


def after_local_traffic(graph: RoadGraph, time_s: Floats, stops: Ints, random: np.random.Generator) -> str:
    """For each number of changed edges, the time for matrices that reuse the last, as a share of that for new ones."""
    shares = []
    for count in CHANGED_EDGES:
        metric, rounds = graph.metric(time_s, time_s, time_s), []
        metric.matrices(stops)
        for _ in range(5 * ROUNDS):
            time_s[random.integers(len(time_s), size=count)] *= 2 ** random.uniform(-1, 1, count)
            metric, fresh = graph.metric(time_s, time_s, time_s, metric), graph.metric(time_s, time_s, time_s)
            start_s, reused = perf_counter(), metric.matrices(stops)
            middle_s, expected = perf_counter(), fresh.matrices(stops)
            rounds.append((middle_s - start_s) / (perf_counter() - middle_s))
            np.testing.assert_array_equal(reused, expected)
        shares.append(f"{100 * median(rounds):.0f}")
    return " | ".join(shares)


def compare(source: Path) -> tuple[str, str]:
    """The map's rows in the two tables."""
    network, random = load_network(source), np.random.default_rng(0)
    strong = components(len(network.node_ids), network.tail, network.head, "strong")
    stops = random.choice(np.flatnonzero(strong == np.bincount(strong).argmax()), STOPS).astype(np.int32)
    free = RoadGraph(replace(network, forbidden_turns=()), "anywhere")

    start_s = perf_counter()
    graph = RoadGraph(network, "junctions")
    build_s = perf_counter() - start_s

    rounds = []
    for _ in range(1 + ROUNDS):  # the first loads the kernels
        time_s = 3.6 * network.length_m / network.max_kmh * random.uniform(1, 3, len(network.tail))
        marks = [perf_counter()]
        metric = graph.metric(time_s, time_s, time_s)
        marks.append(perf_counter())
        metric.matrices(stops)
        marks.append(perf_counter())
        for route in stops.reshape(-1, 10).tolist():
            metric.legs(route[-1], route)
        rounds.append(np.diff([*marks, perf_counter()]))
    metric_s, matrices_s, legs_s = map(median, zip(*rounds[1:], strict=True))

    start_s = perf_counter()
    expected = dijkstra(network, time_s, stops)
    scipy_s = perf_counter() - start_s
    np.testing.assert_allclose(free.metric(time_s, time_s, time_s).matrices(stops)[1], expected, rtol=1e-4)

    times = " | ".join(f"{seconds * 1e3:,.0f}" for seconds in (build_s, metric_s, matrices_s, legs_s, scipy_s))
    return (
        f"| {source.name} | {len(network.node_ids):,} | {times} | {scipy_s / (metric_s + matrices_s):.0f} |",
        f"| {source.name} | {after_local_traffic(graph, time_s, stops, random)} |",
    )


def main() -> None:
    sources = [Path(argument) for argument in sys.argv[1:]] or [town("networks/manhattan"), region()]
    all_new, local = zip(*map(compare, sources), strict=True)
    print("| Map | Nodes | Build, ms | New weights, ms | Matrices, ms | 1,000 legs, ms | SciPy, ms | Times faster |")
    print("|---|---|---|---|---|---|---|---|", *all_new, sep="\n")
    print(f"\n| Changed edges | {' | '.join(map(str, CHANGED_EDGES))} |")
    print("|---" + "|--:" * len(CHANGED_EDGES) + "|", *local, sep="\n")


if __name__ == "__main__":
    main()
