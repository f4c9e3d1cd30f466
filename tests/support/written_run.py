"""A run written out by hand: one van on a street a - b - c, whose second kilometre bends."""

from pathlib import Path

import numpy as np

from dispatcher.messages.config import Config
from dispatcher.messages.inputs import RequestCreated, RoadChange, TrafficCounts
from dispatcher.messages.received import Received
from dispatcher.messages.times import format_time
from dispatcher.roads.network import RoadNetwork

START_S = 1_773_144_000  # 08:00 in New York
MARKUP = "</script><img src=x onerror=\"document.title='broken'\">$style<!--"
A, B, C, BEND = (10.0, 50.0), (10.014, 50.0), (10.028, 50.0), (10.021, 50.003)

NETWORK = RoadNetwork(
    node_ids=["a", "b", "c"],
    lat=np.array([A[1], B[1], C[1]]),
    lon=np.array([A[0], B[0], C[0]]),
    tail=np.array([0, 1, 2, 1], np.int32),
    head=np.array([1, 2, 1, 0], np.int32),
    key=np.zeros(4, np.int32),
    length_m=np.full(4, 1000.0),
    max_kmh=np.full(4, 50.0),
    lanes=np.ones(4),
    bend_offsets=np.array([0, 0, 1, 2, 2], np.int32),
    bends=np.array([BEND[::-1], BEND[::-1]]),
)
CONFIG = Config(
    network=Path("street"), timezone="America/New_York", vehicles=[{"id": "van", "count": 2, "depot": {"node": "a"}}]
)


def stamp(after_s):
    return format_time(START_S + after_s)


def drive(start_s, nodes):
    """At 36 km/h, so 100 s an edge."""
    count = len(nodes) - 1
    edges = {"keys": [0] * count, "lengths_m": [1000.0] * count, "speeds_mps": [10.0] * count}
    return {"do": "drive", "start": stamp(start_s), "end": stamp(start_s + 100 * count), "nodes": list(nodes), **edges}


def stop(do, start_s, node, request):
    return {"do": do, "node": node, "requests": [request], "start": stamp(start_s), "end": stamp(start_s + 10)}


def command(revision, issued_s, *steps, vehicle="van-1"):
    head = {"type": "vehicle.command", "vehicle": vehicle, "revision": revision, "issued_at": stamp(issued_s)}
    return head | {"steps": list(steps)}


def status(request, at_s, state, **more):
    return {"type": "request.status", "id": request, "at": stamp(at_s), "status": state, **more}


def received(event):
    return Received("test", b"", event)


def order(request, **dropoff):
    return received(RequestCreated(type="request.created", id=request, at=START_S, dropoff=dropoff))


EVENTS = [
    order("parcel", node="c", due=START_S + 150),
    order(MARKUP, node="nowhere"),
    received(TrafficCounts(type="traffic.counts", at=START_S, edges=[{"from": "a", "to": "b", "speed_kmh": 40}])),
    received(RoadChange(type="road.closed", at=START_S + 350, edges=[{"from": "b", "to": "c"}])),
]
_REST = [stop("dropoff", 210, "c", "parcel"), drive(220, "cba")]
MESSAGES = [
    command(1, 0, stop("load", 0, "a", "parcel"), drive(10, "abc"), *_REST),
    status("parcel", 0, "assigned", vehicle="van-1", eta=stamp(210)),
    status(MARKUP, 0, "rejected", reason="unknown_node", detail=MARKUP),
    command(2, 190, drive(110, "bc"), *_REST),
]
