"""Writes our own route load, which tells the city's other components which edges we plan to use."""

from collections.abc import Iterable

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.messages.outputs import OwnLoadRow, OwnRouteLoad
from dispatcher.messages.times import format_time
from dispatcher.online.city import City
from dispatcher.online.fleet.vehicle import Vehicle
from dispatcher.planning.model.steps import Drive, drives_in, split_by_end

# Half of Kafka's limit on a record. Beyond it, the edges that are reached soonest are kept.
_MAX_BYTES = 500_000
_ROW_BYTES_BESIDE_IDS = 42
_REFRESH_S = 60
# What a vehicle drives after standing still for longer than this is no load yet.
_LONG_STANDSTILL_S = 3600


def _soon(drives: list[Drive], now_s: float) -> list[Drive]:
    for count, drive in enumerate(drives):
        if drive.start_s > (drives[count - 1].end_s if count else now_s) + _LONG_STANDSTILL_S:
            return drives[:count]
    return drives


class RouteLoadWriter:
    def __init__(self, city: City, zone: str, is_empty: bool = True) -> None:
        self._city, self._zone = city, zone
        self._told: bytes | None = b"" if is_empty else None
        self._checked_s = 0.0
        self._max_rows = _MAX_BYTES // (_ROW_BYTES_BESIDE_IDS + 2 * max(map(len, city.network.node_ids)))

    def update(self, vehicles: Iterable[Vehicle], now_s: float, *, has_new_commands: bool) -> list[OwnRouteLoad]:
        """The load, if it has changed. Without new commands it can only shrink, so it is checked less often."""
        if not has_new_commands and now_s < self._checked_s + _REFRESH_S:
            return []
        self._checked_s = now_s
        ahead = [_soon(drives_in(split_by_end(vehicle.remaining, now_s)[1]), now_s) for vehicle in vehicles]
        edge_count = len(self._city.network.tail)
        counts, first_s = np.zeros(edge_count, np.int32), np.full(edge_count, np.inf)
        for own in filter(None, ahead):
            edges = np.concatenate([drive.edges for drive in own])
            counts[edges] += 1  # once for a vehicle, however often it passes
            np.minimum.at(first_s, edges, np.concatenate([drive.times_s[:-1] for drive in own]))
        edges = np.flatnonzero(counts).astype(np.int32)
        if len(edges) > self._max_rows:
            edges = np.sort(edges[first_s[edges].argsort(kind="stable")[: self._max_rows]])
        until_s = max((own[-1].end_s for own in ahead if own), default=now_s)
        content = edges.tobytes() + counts[edges].tobytes() + (str(round(until_s)).encode() if len(edges) else b"")
        if content == self._told:
            return []
        self._told = content
        return [
            {
                "type": "route.load",
                "component": self._city.config.component,
                "zone": self._zone,
                "at": format_time(now_s),
                "valid_until": format_time(max(until_s, now_s + self._city.config.planning.window_s) + 1),
                "edges": self._rows(edges, counts[edges]),
            }
        ]

    def _rows(self, edges: Ints, counts: Ints) -> list[OwnLoadRow]:
        network = self._city.network
        columns = network.tail_ids[edges], network.head_ids[edges], network.key[edges], counts
        return [
            {"from": tail, "to": head, "key": key, "vehicles": vehicles}
            if key
            else {"from": tail, "to": head, "vehicles": vehicles}
            for tail, head, key, vehicles in zip(*(column.tolist() for column in columns), strict=True)
        ]
