"""Where things are, as (longitude, latitude): the order of GeoJSON, which the page shares."""

from dispatcher.messages.fields import Place
from dispatcher.messages.inputs import VehicleState
from dispatcher.messages.outputs import DriveStep
from dispatcher.roads.network import RoadNetwork

Position = tuple[float, float]


def _position(lat: float, lon: float) -> Position:
    return round(float(lon), 6), round(float(lat), 6)


def node_position(network: RoadNetwork, node: int) -> Position:
    return _position(network.lat[node], network.lon[node])


def place_position(network: RoadNetwork, place: Place | VehicleState) -> Position | None:
    """None for a place that names neither a known node nor coordinates."""
    if place.node in network.node_index:
        return node_position(network, network.node_index[place.node])
    return None if place.lat is None or place.lon is None else _position(place.lat, place.lon)


def edge_line(network: RoadNetwork, edge: int) -> list[Position]:
    """The edge from end to end, with its bends."""
    start, end = node_position(network, network.tail[edge]), node_position(network, network.head[edge])
    return [start, *(_position(lat, lon) for lat, lon in network.bends_of(edge)), end]


def edges_of(network: RoadNetwork, drive: DriveStep) -> list[int]:
    nodes = drive["nodes"]
    return [network.edge_index[name] for name in zip(nodes[:-1], nodes[1:], drive["keys"], strict=True)]
