"""A run as GeoJSON (RFC 7946): a line for each vehicle, and a point for each depot, pickup and dropoff."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import orjson

from dispatcher.messages.config import Config
from dispatcher.messages.outputs import Output, VehicleCommand
from dispatcher.messages.received import Received
from dispatcher.messages.times import format_time, parse_time
from dispatcher.roads.network import RoadNetwork
from dispatcher.viewer.geometry import Position, edge_line, edges_of, place_position
from dispatcher.viewer.history import History, read_history

Feature = dict[str, Any]


def write_geojson(
    path: Path, network: RoadNetwork, config: Config, events: Sequence[Received], messages: Sequence[Output]
) -> None:
    history = read_history(events, messages)
    depots = [
        _point(place_position(network, kind.depot), kind="depot", vehicle_type=kind.id, zone=kind.zone)
        for kind in config.vehicles
    ]
    features = [*_routes(network, history), *depots, *_visits(network, history)]
    path.write_bytes(orjson.dumps({"type": "FeatureCollection", "features": features}) + b"\n")


def _point(position: Position | None, **properties: object) -> Feature:
    geometry = position and {"type": "Point", "coordinates": position}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _visits(network: RoadNetwork, history: History) -> Iterator[Feature]:
    for order in history.orders.values():
        status: dict[str, object] = dict(history.last_status.get(order.id, {}))
        outcome = {name: status.get(name) for name in ("status", "vehicle", "eta", "reason", "detail")}
        for kind, visit in (("pickup", order.pickup), ("dropoff", order.dropoff)):
            if visit is not None:
                due = visit.due and format_time(visit.due)
                yield _point(place_position(network, visit), kind=kind, request=order.id, due=due, **outcome)


def _routes(network: RoadNetwork, history: History) -> Iterator[Feature]:
    for vehicle, commands in history.commands.items():
        edges = [
            edge
            for command, successor in zip_longest(commands, commands[1:])
            for edge in _edges_before(network, command, _takes_over_s(successor))
        ]
        if edges:
            yield {
                "type": "Feature",
                "geometry": _line(network, edges),
                "properties": {
                    "kind": "route",
                    "vehicle": vehicle,
                    "length_m": round(network.length_m[edges].sum().item()),
                },
            }


def _takes_over_s(command: VehicleCommand | None) -> float:
    """A command begins with the edge or stop that is under way, which its predecessor must leave to it."""
    if command is None:
        return math.inf
    return min(parse_time(stamp) for stamp in [command["issued_at"], *(step["start"] for step in command["steps"][:1])])


def _edges_before(network: RoadNetwork, command: VehicleCommand, limit_s: float) -> Iterator[int]:
    """An edge is judged by its middle, since rounding moves its ends a little from one command to the next."""
    for step in command["steps"]:
        if step["do"] == "drive":
            time_s = parse_time(step["start"])
            for edge, length_m, mps in zip(edges_of(network, step), step["lengths_m"], step["speeds_mps"], strict=True):
                if time_s + length_m / mps / 2 >= limit_s:
                    return
                yield edge
                time_s += length_m / mps


def _line(network: RoadNetwork, edges: list[int]) -> dict[str, object]:
    """One line, broken only where the vehicle reported itself somewhere else."""
    pieces: list[list[Position]] = []
    for edge in edges:
        line = edge_line(network, edge)
        if pieces and pieces[-1][-1] == line[0]:
            pieces[-1] += line[1:]
        else:
            pieces.append(line)
    if len(pieces) == 1:
        return {"type": "LineString", "coordinates": pieces[0]}
    return {"type": "MultiLineString", "coordinates": pieces}
