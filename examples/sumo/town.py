"""SUMO itself: the roads, the other traffic, and the detectors that watch it."""

import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from typing import Any

import libsumo

import sumo
from dispatcher.roads.network import RoadNetwork

_CAR = "car-"
_ATTEMPTS_PER_STEP = 10
_SHARE_DRAWN_TO_ONE_ROAD = 0.4  # so that queues form in some streets and not in others


def generate_grid(path: Path, size: int = 6) -> Path:
    """Blocks of 200 m, with traffic lights."""
    options = ["--grid", f"--grid.number={size}", "--grid.length=200", "--default-junction-type=traffic_light"]
    netgenerate = Path(sumo.SUMO_HOME, "bin", "netgenerate")
    subprocess.run([netgenerate, *options, "--output-file", path], check=True, capture_output=True)
    return path


@contextmanager
def running_sumo(net: Path, seed: int) -> Iterator[None]:
    """libsumo is TraCI inside this process, so no port is opened."""
    libsumo.start(["sumo", "--net-file", str(net), f"--seed={seed}", "--time-to-teleport=120", "--no-warnings"])
    try:
        yield
    finally:
        libsumo.close()


class Town:
    """Keeps a number of cars on random trips. One step is one second."""

    def __init__(self, network: RoadNetwork, cars_per_km: float, seed: int) -> None:
        assert network.source_ids is not None
        self._names = dict(zip(network.source_ids, network.edge_names, strict=True))
        self._roads = list(self._names)
        self._wanted = cars_per_km * network.length_m.sum() / 1000
        self._random = Random(seed)
        self._popular_road = self._random.choice(self._roads)
        self._cars = self._trips = self._samples = 0
        self._seen: Counter[str] = Counter()
        self._speed_sums_mps: defaultdict[str, float] = defaultdict(float)

    def step(self) -> None:
        for _ in range(_ATTEMPTS_PER_STEP):
            if self._cars < self._wanted:
                self._start_trip()
        libsumo.simulationStep()
        self._cars -= sum(name.startswith(_CAR) for name in libsumo.simulation.getArrivedIDList())
        self._samples += 1
        for name in libsumo.vehicle.getIDList():
            if name.startswith(_CAR):
                road = libsumo.vehicle.getRoadID(name)
                self._seen[road] += 1
                self._speed_sums_mps[road] += libsumo.vehicle.getSpeed(name)

    def take_counts(self, *, with_speeds: bool) -> list[dict[str, Any]]:
        """The rows of a `traffic.counts` message: means since the last call, without our own vans."""
        rows = []
        for road, (tail, head, key) in self._names.items():
            row = {"from": tail, "to": head, "key": key, "vehicles": round(self._seen[road] / self._samples, 2)}
            if with_speeds and self._seen[road]:
                row["speed_kmh"] = round(3.6 * self._speed_sums_mps[road] / self._seen[road], 1)
            rows.append(row)
        self._samples = 0
        self._seen.clear()
        self._speed_sums_mps.clear()
        return rows

    def _start_trip(self) -> None:
        origin, destination = self._random.choices(self._roads, k=2)
        is_drawn = self._random.random() < _SHARE_DRAWN_TO_ONE_ROAD
        roads = libsumo.simulation.findRoute(origin, self._popular_road if is_drawn else destination).edges
        if roads:
            name = f"{_CAR}{self._trips}"
            libsumo.route.add(name, roads)
            libsumo.vehicle.add(name, name, departLane="best")
            self._cars += 1
            self._trips += 1
