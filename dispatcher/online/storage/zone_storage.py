"""A zone's state as keyed records, each far below Kafka's limit on size.

`zone`, `vehicle/NAME`, `command/NAME` and `request/ID` hold JSON. Nodes and edges are stored by their names, so the
records also open on a changed map, as long as it has the roads that they use.
"""

from collections.abc import Mapping
from dataclasses import asdict, fields
from math import inf
from operator import attrgetter
from typing import Any

import numpy as np
import orjson

from dispatcher.errors import InputError
from dispatcher.messages.inputs import RequestCreated
from dispatcher.messages.outputs import VehicleCommand
from dispatcher.messages.times import parse_time
from dispatcher.online.city import City
from dispatcher.online.fleet.progress import Progress
from dispatcher.online.fleet.shifts import Duty
from dispatcher.online.fleet.vehicle import Contact, Vehicle
from dispatcher.online.requests.admission import Rejection, order_of
from dispatcher.online.requests.ledger import Request
from dispatcher.online.state import ZoneState
from dispatcher.planning.model.steps import Drive, Halt, Step
from dispatcher.roads.network import RoadNetwork

FORMAT = 1

Record = dict[str, Any]
_REQUEST_FIELDS = [field.name for field in fields(Request) if field.name not in ("order", "least_trip_s")]
_request_values = attrgetter(*_REQUEST_FIELDS)
_PROGRESS_FIELDS = [field.name for field in fields(Progress)]


class Storage:
    def __init__(self, city: City, zone: str, records: Mapping[str, bytes]) -> None:
        self._city, self._network = city, city.network
        self.state = ZoneState.new(city, zone)
        self._commands: dict[str, bytes] = {}
        self._unsaved: dict[str, bytes | None] = {}
        self._zone_record = b""
        self._restore(records)

    def note_commands(self, commands: list[VehicleCommand]) -> None:
        """They are kept byte for byte, so that a revision published again has the same content."""
        for command in commands:
            name = command["vehicle"]
            self._commands[name] = self._unsaved[f"command/{name}"] = orjson.dumps(command)

    def commands(self) -> list[VehicleCommand]:
        return [orjson.loads(command) for command in self._commands.values()]

    def take_changes(self) -> dict[str, bytes | None]:
        state, ledger = self.state, self.state.ledger
        changes, self._unsaved = self._unsaved, {}
        for vehicle in state.vehicles.values():
            if vehicle.is_changed:
                changes[f"vehicle/{vehicle.name}"], vehicle.is_changed = self._vehicle_record(vehicle), False
        for id_ in ledger.changed:
            request = ledger.requests.get(id_)
            changes[f"request/{id_}"] = None if request is None else _request_record(request)
        ledger.changed.clear()
        if changes and (record := self._own_record()) != self._zone_record:
            changes["zone"] = self._zone_record = record
        return changes

    def _own_record(self) -> bytes:
        state = self.state
        return orjson.dumps(
            {
                "format": FORMAT,
                "map": self._network.identity,
                "origin_s": state.origin_s,
                "commands": state.commands,
                "reassignments": state.reassignments,
                "finished": state.ledger.finished,
                "arrivals_s": state.arrivals.moments_s,
            }
        )

    def _vehicle_record(self, vehicle: Vehicle) -> bytes:
        """Its drives are in the command; halts are here too, because the command leaves out recharging and lateness."""
        ids = self._network.node_ids
        steps = [
            step.start_s
            if isinstance(step, Drive)
            else [step.do, ids[step.node], step.requests, step.start_s, step.end_s, step.late_s, step.late_cost]
            for step in vehicle.steps
        ]
        return orjson.dumps(
            {
                "base": self._progress_record(vehicle.base),
                "standing": self._progress_record(vehicle.progress),
                "steps": steps,
                "done": vehicle.done,
                "revision": vehicle.revision,
                "duty": vehicle.duty,
                "contact": asdict(vehicle.contact),
            },
            default=float,
        )

    def _progress_record(self, progress: Progress) -> Record:
        record = {name: getattr(progress, name) for name in _PROGRESS_FIELDS}
        trail = [self._network.edge_names[edge] for edge in progress.trail]
        return record | {"node": self._network.node_ids[progress.node], "trail": trail}

    def _restore(self, records: Mapping[str, bytes]) -> None:
        if "zone" not in records:
            return
        own, state = orjson.loads(records["zone"]), self.state
        if own["format"] != FORMAT:
            raise InputError(
                f"zone {state.name!r}: its stored state has format {own['format']}; this release reads format {FORMAT}"
            )
        state.origin_s, state.commands, state.reassignments = own["origin_s"], own["commands"], own["reassignments"]
        state.ledger.finished.update(own["finished"])
        state.arrivals.moments_s = own["arrivals_s"]
        by_kind: dict[str, dict[str, bytes]] = {"vehicle": {}, "command": {}, "request": {}}
        for key, value in records.items():
            kind, _, name = key.partition("/")
            by_kind.get(kind, {})[name] = value
        try:
            for record in sorted(map(orjson.loads, by_kind["request"].values()), key=lambda record: record["stage_s"]):
                self._restore_request(record)
            for name, value in by_kind["vehicle"].items():
                self._restore_vehicle(name, orjson.loads(value), by_kind["command"].get(name))
        except _Missing as error:
            raise InputError(
                f"zone {state.name!r}: its state was stored with map {own['map']}, and map {self._network.identity} "
                f"does not fit it: {error}; finish the open work on the old map first"
            ) from None

    def _restore_request(self, record: Record) -> None:
        spec, request = record.pop("spec", None), Request(**record)
        if spec is not None:
            request.spec = orjson.dumps(spec)
            try:
                request.order = order_of(RequestCreated.model_validate(spec), self._city)
            except Rejection as rejection:
                if request.stage in ("waiting", "aboard"):
                    raise _Missing(f"request {request.id!r}: {rejection.detail}") from None
        self.state.ledger.add(request)

    def _restore_vehicle(self, name: str, record: Record, stored_command: bytes | None) -> None:
        vehicle = self.state.vehicles.get(name)
        command = orjson.loads(stored_command) if stored_command else None
        is_busy = record["done"] < len(record["steps"]) or record["standing"]["aboard"]
        if vehicle is None:
            if is_busy or any(request.vehicle == name for request in self.state.ledger.open.values()):
                raise InputError(
                    f"zone {self.state.name!r}: vehicle {name!r} has work in the stored state but is not in the zone's "
                    "fleet; put it back until it is idle, or report it out of service first"
                )
            return
        vehicle.progress = vehicle.base = self._progress(record["standing"], name)
        if command is not None and stored_command is not None:
            self._commands[name], vehicle.issued_s = stored_command, parse_time(command["issued_at"])
            try:
                base, steps = self._progress(record["base"], name), self._steps(record["steps"], command)
                vehicle.base, vehicle.steps, vehicle.done = base, steps, record["done"]
            except _Missing:
                if is_busy:
                    raise
        vehicle.revision, vehicle.contact = record["revision"], Contact(**record["contact"])
        vehicle.duty = Duty(**{key: inf if value is None else value for key, value in record["duty"].items()})

    def _progress(self, record: Record, vehicle: str) -> Progress:
        edges = [self._network.edge_index.get(tuple(name)) for name in record["trail"]]
        trail = () if None in edges else tuple(edges)
        node = _node(self._network, record["node"], vehicle)
        record = record | {"node": node, "trail": trail, "aboard": tuple(record["aboard"])}
        return Progress(**record)

    def _steps(self, stored: list[Any], command: Record) -> list[Step]:
        drives = (step for step in command["steps"] if step["do"] == "drive")
        steps: list[Step] = []
        for entry in stored:
            if isinstance(entry, list):
                do, node, requests, *times = entry
                steps.append(Halt(do, _node(self._network, node, command["vehicle"]), tuple(requests), *times))
            else:
                steps.append(self._drive(next(drives), entry, command["vehicle"]))
        return steps

    def _drive(self, step: Record, start_s: float, vehicle: str) -> Drive:
        network, edges = self._network, []
        for tail, head, key, length_m in zip(
            step["nodes"], step["nodes"][1:], step["keys"], step["lengths_m"], strict=False
        ):
            edge = network.edge_index.get((tail, head, key))
            if edge is None or abs(network.length_m[edge] - length_m) > 0.05:
                raise _Missing(
                    f"vehicle {vehicle!r} is to drive from {tail} to {head}, and that road is gone or changed"
                )
            edges.append(edge)
        return Drive.starting(start_s, np.array(edges, np.int32), network.length_m[edges], np.array(step["speeds_mps"]))


def _request_record(request: Request) -> bytes:
    record = dict(zip(_REQUEST_FIELDS, _request_values(request), strict=True))
    record["spec"] = request.spec and orjson.Fragment(request.spec)
    return orjson.dumps(record)


class _Missing(Exception):  # noqa: N818
    """The map lacks something that the records need."""


def _node(network: RoadNetwork, name: str, vehicle: str) -> int:
    if name not in network.node_index:
        raise _Missing(f"vehicle {vehicle!r} needs node {name}")
    return network.node_index[name]
