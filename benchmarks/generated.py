"""Inputs that stand in for the public data: towns, days of orders, past trips and routing instances."""

import gzip
from datetime import datetime
from itertools import product
from math import hypot
from pathlib import Path
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dispatcher.cli.starter import reachable_from_the_middle
from dispatcher.formats.output_files import write_messages
from dispatcher.formats.tables import write_table
from dispatcher.roads.network import RoadNetwork

NEW_YORK = ZoneInfo("America/New_York")
_START_S = datetime(2026, 3, 10, 8, tzinfo=NEW_YORK).timestamp()
_BLOCK_DEGREES = 0.0012


class _Scenario(NamedTuple):
    orders: int
    vehicles: int
    hours: float = 0  # over which the orders come
    notice_h: tuple[float, float] = (2, 6)
    has_pickups: bool = False
    setup_cost: float = 20
    window_s: float = 60


SCENARIOS = {
    "paper-small": _Scenario(6, 10, setup_cost=100),
    "paper-large": _Scenario(10, 10, setup_cost=100),
    "batch-200": _Scenario(200, 25),
    "batch-1000": _Scenario(1000, 125),
    "parcels": _Scenario(600, 60, hours=4, notice_h=(1.5, 3)),
    "courier": _Scenario(400, 80, hours=2, notice_h=(0.6, 1), has_pickups=True, setup_cost=5, window_s=30),
}


def write_town(path: Path, size: int) -> None:
    """A crooked grid as OpenStreetMap XML. Every sixth street is a main road, and some side streets are missing."""
    random, nodes, ways = Random(size), [], []
    for x, y in product(range(size), repeat=2):
        lat, lon = (
            origin + (step + random.uniform(-0.3, 0.3)) * _BLOCK_DEGREES for origin, step in ((40.7, y), (-74, x))
        )
        signals = '<tag k="highway" v="traffic_signals"/>' * (x % 6 == y % 6 == 0)
        nodes.append(f'<node id="{x * size + y + 1}" version="1" lat="{lat:.7f}" lon="{lon:.7f}">{signals}</node>')
        for step, along, is_main in ((1, y, x % 6 == 0), (size, x, y % 6 == 0)):
            if along + 1 < size and (is_main or random.random() < 0.6):
                kind, kmh = ("secondary", 50) if is_main else ("residential", 30)
                ways.append(
                    f'<way id="{len(ways) + 1}" version="1"><nd ref="{len(nodes)}"/><nd ref="{len(nodes) + step}"/>'
                    f'<tag k="highway" v="{kind}"/><tag k="maxspeed" v="{kmh}"/></way>'
                )
    path.write_bytes(gzip.compress("\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"]).encode()))


def write_scenario(folder: Path, name: str, source: Path, network: RoadNetwork) -> None:
    scenario, random = SCENARIOS[name], Random(name)
    depot, *nodes = (network.node_ids[node] for node in reachable_from_the_middle(network).tolist())
    planning = f"planning = {{ window_s = {scenario.window_s}, budget_s = 0.1 }}\n" * bool(scenario.hours)
    (folder / "dispatcher.toml").write_text(
        f"network = '{source}'\ntimezone = '{NEW_YORK}'\n{planning}[[vehicles]]\nid = 'van'\n"
        f"count = {scenario.vehicles}\ndepot = {{ node = '{depot}' }}\ncapacity = [60]\n"
        f"setup_cost = {scenario.setup_cost}\n"
    )
    events = []
    for number, at_s in enumerate(
        sorted(_START_S + 3600 * scenario.hours * random.random() for _ in range(scenario.orders))
    ):
        dropoff = {
            "node": random.choice(nodes),
            "service_s": 90,
            "due": at_s + 3600 * random.uniform(*scenario.notice_h),
        }
        pickup = {"pickup": {"node": random.choice(nodes), "service_s": 60}} if scenario.has_pickups else {}
        request = {"id": f"r{number}", "at": at_s, "demand": [random.randint(1, 5)], "dropoff": dropoff}
        events.append({"type": "request.created", **request, **pickup})
    write_messages(folder / "events.jsonl.gz", events)


def write_trips(path: Path, network: RoadNetwork) -> None:
    """15 days from 1 January 2016. Trips are slower by day and in the west, and each strays by 20%."""
    random, nodes, rows = Random(0), reachable_from_the_middle(network).tolist(), []
    first_s, middle = datetime(2016, 1, 1, tzinfo=NEW_YORK).timestamp(), network.lon.mean()
    for start_s in sorted(first_s + 15 * 86_400 * random.random() for _ in range(10_000)):
        (lat, lon), (to_lat, to_lon) = ((network.lat.item(n), network.lon.item(n)) for n in random.sample(nodes, 2))
        slowness = (1.5 if 7 <= (start_s - first_s) / 3600 % 24 < 19 else 1) * (1.3 if lon + to_lon < 2 * middle else 1)
        duration_s = (40 + 17_000 * (abs(to_lat - lat) + 0.76 * abs(to_lon - lon))) * slowness
        rows.append(
            (round(start_s), round(start_s + duration_s * random.lognormvariate(0, 0.2)), lat, lon, to_lat, to_lon)
        )
    write_table(path, ("start", "end", "from_lat", "from_lon", "to_lat", "to_lon"), rows)


def write_instance(path: Path, customers: int, window: int, is_clustered: bool) -> None:
    """In Solomon's format, with time windows of this length in a day of 1,500."""
    random = Random(path.name)
    centres = [(random.uniform(30, 270), random.uniform(30, 270)) for _ in range(12)]
    rows = ["0 150 150 0 0 1500 0"]
    for number in range(1, customers + 1):
        x, y = (round(random.gauss(c, 12) if is_clustered else random.uniform(0, 300)) for c in random.choice(centres))
        way = int(hypot(x - 150, y - 150)) + 1
        closes = random.randint(way, 1490 - way)
        rows.append(f"{number} {x} {y} {random.randint(1, 30)} {max(0, closes - window)} {closes} 10")
    header = "CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME"
    path.write_text(
        f"{path.stem}\n\nVEHICLE\nNUMBER CAPACITY\n{customers // 3} 300\n\nCUSTOMER\n{header}\n\n"
        + "\n".join(rows)
        + "\n"
    )
