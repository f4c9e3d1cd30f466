"""Reads OpenStreetMap XML and PBF. An edge runs along one way, from one junction or end to the next."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import osmium

from dispatcher.roads.network import EdgeName
from dispatcher.roads.readers import tags
from dispatcher.roads.readers.delays import control_of, road_of
from dispatcher.roads.readers.draft import Draft, Edge
from dispatcher.roads.readers.geometry import Point, length_m
from dispatcher.roads.readers.restrictions import Restriction, Runs, forbid_turns

_BEFORE_JUNCTION_M = 30


class _Flow(NamedTuple):
    """One direction of a way."""

    direction: tags.Direction
    signed_kmh: float | None
    lanes: int | None


class _Way(NamedTuple):
    id: int
    highway: str
    nodes: list[int]
    flows: list[_Flow]
    street: str


def read(data: bytes, *, is_pbf: bool) -> Draft:
    draft = Draft("OpenStreetMap", lists_u_turns=False)
    source = osmium.io.FileBuffer(data, "pbf" if is_pbf else "osm")
    try:
        ways, restrictions = _read_ways(source, draft), list(_read_restrictions(source))
        points, facing = _read_points(source, {node for way in ways for node in way.nodes}, draft)
    except (RuntimeError, osmium.InvalidLocationError) as error:
        raise ValueError(str(error)) from None
    # A way is cut where the extract ends and at barriers.
    parts = [way._replace(nodes=nodes) for way in ways for nodes in _unbroken_parts(way.nodes, points)]
    uses = Counter(node for part in parts for node in (*part.nodes, part.nodes[0], part.nodes[-1]))
    draft.nodes = {str(node): points[node] for node, count in uses.items() if count > 1}
    defaults = tags.Defaults(draft, ((way.highway, flow.signed_kmh) for way in ways for flow in way.flows))
    runs: Runs = {}
    for part in parts:
        cuts = [index for index, node in enumerate(part.nodes) if uses[node] > 1]
        stretches = [part.nodes[start : end + 1] for start, end in pairwise(cuts)]
        runs.setdefault(part.id, []).extend(_add_edges(draft, part, stretches, points, facing, defaults))
    forbid_turns(draft, restrictions, runs)
    draft.assume_delays()
    return draft


def _read_ways(source: osmium.io.FileBuffer, draft: Draft) -> list[_Way]:
    ways = {}
    for way in osmium.FileProcessor(source, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway")):
        assert isinstance(way, osmium.osm.Way)
        way_tags = dict(way.tags)
        if way.deleted or not tags.is_road(way_tags):
            draft.dropped["ways that are paths, tracks, driveways or the like"] += 1
        elif flows := _flows(way_tags):
            nodes = [node for node, _ in groupby(node.ref for node in way.nodes)]
            ways[way.id] = _Way(
                way.id, way_tags["highway"], nodes, flows, way_tags.get("name") or way_tags.get("ref", "")
            )
        else:
            draft.dropped["roads that are closed to vans"] += 1
    return [ways[id_] for id_ in sorted(ways)]


def _flows(way_tags: tags.Tags) -> list[_Flow]:
    directions = tags.directions(way_tags)
    flows = []
    for direction in directions:
        if tags.access(way_tags, direction) is not False:
            names = (f"maxspeed:{direction}", "maxspeed", "maxspeed:type", "zone:maxspeed")
            limit = next((way_tags[name] for name in names if name in way_tags), "")
            lanes = tags.lanes(way_tags, direction, is_two_way=len(directions) == 2)
            flows.append(_Flow(direction, tags.signed_kmh(limit), lanes))
    return flows


def _read_restrictions(source: osmium.io.FileBuffer) -> Iterator[Restriction]:
    for relation in osmium.FileProcessor(source, osmium.osm.RELATION):
        assert isinstance(relation, osmium.osm.Relation)
        if not relation.deleted and (relation.tags.get("type") or "").startswith("restriction"):
            yield Restriction(dict(relation.tags), [(m.role, m.type, m.ref) for m in relation.members])


def _read_points(
    source: osmium.io.FileBuffer, wanted: set[int], draft: Draft
) -> tuple[dict[int, Point], dict[int, str]]:
    """The nodes' places, and the direction of travel that a sign or signal is for, where that is tagged.

    It is a pass of its own, since osmium's location index takes neither unsorted files nor an editor's negative ids.
    """
    points, facing = {}, {}
    for node in osmium.FileProcessor(source, osmium.osm.NODE):
        if node.id in wanted:
            assert isinstance(node, osmium.osm.Node)
            location = node.location
            if "barrier" in node.tags and tags.is_barrier(dict(node.tags)):
                draft.dropped["passages through bollards, locked gates and other barriers"] += 1
                wanted.remove(node.id)
            elif location.valid():
                points[node.id] = (location.lat, location.lon)
                if "highway" in node.tags and (control := control_of(node_tags := dict(node.tags))):
                    draft.controls[str(node.id)] = control
                    facing[node.id] = node_tags.get("traffic_signals:direction") or node_tags.get("direction", "")
    draft.dropped["road nodes that the file does not hold"] = len(wanted - points.keys())
    return points, facing


def _is_met(direction: tags.Direction, facing: str, sign: Point, line: list[Point], flows: int) -> bool:
    """An untagged sign just before one end of a two-way road is for the traffic that arrives there."""
    if facing in ("forward", "backward"):
        return facing == direction
    behind, ahead = (line[0], line[-1])[:: 1 if direction == "forward" else -1]
    behind_m = length_m([behind, sign])
    return flows == 1 or behind_m > _BEFORE_JUNCTION_M or behind_m > length_m([sign, ahead])


def _unbroken_parts(nodes: list[int], points: dict[int, Point]) -> list[list[int]]:
    parts = (list(part) for is_known, part in groupby(nodes, points.__contains__) if is_known)
    return [part for part in parts if len(part) > 1]


def _add_edges(
    draft: Draft,
    way: _Way,
    stretches: list[list[int]],
    points: dict[int, Point],
    facing: dict[int, str],
    defaults: tags.Defaults,
) -> list[list[EdgeName]]:
    """Return the way's edges in driving order, for each of its directions."""
    lines = [[points[node] for node in stretch] for stretch in stretches]
    measured = list(zip(stretches, lines, (round(length_m(line), 2) for line in lines), strict=True))
    runs = []
    for flow in way.flows:
        step = 1 if flow.direction == "forward" else -1
        run = []
        for stretch, line, metres in measured[::step]:
            max_kmh, lanes = defaults.max_kmh(way.highway, flow.signed_kmh), defaults.lanes(flow.lanes)
            tail, head = (str(stretch[0]), str(stretch[-1]))[::step]
            signs = (node for node in stretch[1:-1] if node in facing)
            met = (node for node in signs if _is_met(flow.direction, facing[node], points[node], line, len(way.flows)))
            road = road_of(way.highway, tuple(draft.controls[str(node)] for node in met))
            edge = Edge(metres, max_kmh, lanes, line[1:-1][::step], road=road, street=way.street)
            run.append(draft.add_edge(tail, head, edge))
        runs.append(run)
    return runs
