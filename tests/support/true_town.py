"""A grid town whose true times are known, and trips driven through it."""

import csv
from datetime import UTC, datetime
from functools import cache
from random import Random

import networkx as nx
from click.testing import CliRunner

from dispatcher.cli import commands
from dispatcher.roads.readers import csv_folder
from tests.support.road_networks import network_of, two_way

SIZE, BLOCK_M = 9, 400
MONDAY_S = datetime(2026, 3, 2, tzinfo=UTC).timestamp()
HOUR, DAY = 3600, 86_400
COLUMNS = ["start", "end", "from_lat", "from_lon", "to_lat", "to_lon"]
CONFIG = """network = "map"
{}
planning = {{ iterations = 100, threads = 1 }}
vehicles = [{{ id = "van", depot = {{ node = "0" }} }}]
"""


@cache
def town(missing=None, east_m=0):
    """Node x * SIZE + y. A block takes 40 s at the limit."""
    places = {x * SIZE + y: (east_m + x * BLOCK_M, y * BLOCK_M) for x in range(SIZE) for y in range(SIZE)}
    places.pop(missing, None)
    pairs = [(a, a + step) for a in places for step in (1, SIZE) if a + step in places and (step > 1 or (a + 1) % SIZE)]
    return network_of(two_way(*((a, b, BLOCK_M) for a, b in pairs)), places=places, max_kmh=36.0)


def is_rush(at_s):
    return (at_s - MONDAY_S) // DAY % 7 < 5 and 7 <= at_s % DAY / HOUR < 11


def true_block_s(tail, head, at_s):
    """Half as long again as at the limit, and in the western streets twice that on weekday mornings."""
    return 60 * (2 if is_rush(at_s) and max(tail, head) // SIZE < 4 else 1)


@cache
def _times_s(at_s):
    roads = nx.DiGraph()
    roads.add_weighted_edges_from((int(a), int(b), true_block_s(int(a), int(b), at_s)) for a, b, _ in town().edge_names)
    return dict(nx.all_pairs_dijkstra_path_length(roads))


def true_s(origin, target, at_s):
    return _times_s(MONDAY_S + 9 * HOUR * is_rush(at_s))[origin][target]


def trip(origin, target, start_s, duration_s=None):
    network = town()
    times = [
        f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S}" for time_s in (start_s, start_s + (duration_s or 0))
    ]
    nodes = [network.node_index[str(node)] for node in (origin, target)]
    return [
        times[0],
        times[1] * bool(duration_s),
        *(axis[node] for node in nodes for axis in (network.lat, network.lon)),
    ]


def trips(count, first_day=0, days=14, slower=1.0, seed=0):
    random, rows = Random(seed), []
    for start_s in sorted(MONDAY_S + DAY * (first_day + days * random.random()) for _ in range(count)):
        origin, target = random.sample(range(SIZE**2), 2)
        rows.append(
            trip(origin, target, start_s, slower * true_s(origin, target, start_s) * random.lognormvariate(0, 0.2))
        )
    return rows


def write_trips(path, rows, columns=COLUMNS):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *rows])
    return path


def write_config(folder, history=None, network=None):
    csv_folder.write(network or town(), folder / "map")
    path = folder / "dispatcher.toml"
    path.write_text(CONFIG.format(f"history = '{history}'" if history else ""))
    return path


def run(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False).stdout


def estimated(folder, history, rows, network=None):
    """What `dispatcher eta` adds to each row, with None for an empty cell."""
    run(
        "eta", write_config(folder, history, network), write_trips(folder / "in.csv", rows), "--out", folder / "out.csv"
    )
    with (folder / "out.csv").open() as file:
        return [tuple(float(cell) if cell else None for cell in row[-2:]) for row in list(csv.reader(file))[1:]]
