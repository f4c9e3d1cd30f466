"""From a place in a message to a node of the map."""

from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from dispatcher.arrays import Flags, Floats, Ints
from dispatcher.messages.fields import Place
from dispatcher.roads.connectivity import components, cores
from dispatcher.roads.network import EARTH_RADIUS_M, RoadNetwork

_AT_NODE_M = 0.5
_NODE_PREFERENCE_M = 25.0  # a node wins over the middle of a road, such as a flyover, that is nearer by less
_MAIN_PREFERENCE_M = 50.0  # a through road wins over a stub or scrap that is nearer by less
_PIECE_M = 100.0
_MAX_EXTRA_PIECES = 1_000_000

_Segments = tuple[Floats, Floats, Ints]  # the start, end and edge of each straight part of each edge, in order


class NoSuchPlace(Exception):  # noqa: N818
    def __init__(self, reason: Literal["unknown_node", "off_network"], detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail


class Snapper:
    def __init__(self, network: RoadNetwork, max_snap_m: float) -> None:
        self._network, self._max_snap_m = network, max_snap_m

    @cached_property
    def _segments(self) -> _Segments:
        return _straight_segments(self._network)

    @cached_property
    def _index(self) -> "_RoadIndex":
        return _RoadIndex(self._network, self._segments)

    def node_of(self, place: Place) -> int:
        """The named node, or else the nearer end of the road at those coordinates."""
        if place.node is not None:
            if place.node not in self._network.node_index:
                raise NoSuchPlace("unknown_node", f"the map has no node {place.node!r}")
            return self._network.node_index[place.node]
        lat, lon = place.lat, place.lon
        assert lat is not None and lon is not None
        node = self._index.snap(lat, lon, self._max_snap_m)
        if node is not None:
            return node
        detail = f"lat {lat}, lon {lon} is more than {self._max_snap_m:g} m from any road of the map"
        if abs(lon) <= 90 and self._looks_swapped(lat, lon):
            detail += "; latitude and longitude look swapped"
        raise NoSuchPlace("off_network", detail)

    def along(self, edges: Ints, lat: float, lon: float) -> tuple[Floats, Floats]:
        """For each edge, the point's distance from it in metres, and how far along it the point is, from 0 to 1."""
        starts, ends, edge_of = self._segments
        first = np.searchsorted(edge_of, edges)
        counts = np.searchsorted(edge_of, edges, side="right") - first
        group, group_start = np.repeat(np.arange(len(edges)), counts), np.cumsum(counts) - counts
        segments = (first - group_start)[group] + np.arange(len(group))
        starts, ends = starts[segments], ends[segments]
        away_m, share = _project(_in_space(lat, lon), starts, ends)
        nearest = np.lexsort((away_m, group))[group_start]
        lengths_m = np.linalg.norm(ends - starts, axis=1)
        before_m = np.cumsum(lengths_m) - lengths_m
        along_m = (before_m + share * lengths_m)[nearest] - before_m[group_start]
        return away_m[nearest], (along_m / np.maximum(np.bincount(group, lengths_m), 1e-9)).clip(0, 1)

    def _looks_swapped(self, lat: float, lon: float) -> bool:
        swapped_m = self._index.rough_distance_m(lon, lat)
        is_on_a_road = self._index.snap(lon, lat, self._max_snap_m) is not None
        return is_on_a_road or swapped_m < min(10_000, self._index.rough_distance_m(lat, lon) / 100)


class _RoadIndex:
    """The roads cut into short straight pieces, each of which belongs to the nearer end of its edge."""

    def __init__(self, network: RoadNetwork, segments: _Segments) -> None:
        size = len(network.node_ids)
        self._nodes = _in_space(network.lat, network.lon)
        starts, ends, owners, self._piece_m = _pieces(network, segments)
        # Each node is also a piece of no length, so that one without edges is found too.
        self._starts, self._ends = np.vstack([self._nodes, starts]), np.vstack([self._nodes, ends])
        self._owners = np.concatenate([np.arange(size), owners])
        self._tree = KDTree((self._starts + self._ends) / 2, balanced_tree=False)

        self._strong = components(size, network.tail, network.head, "strong")
        weak = components(size, network.tail, network.head, "weak")
        self._is_stub = ~cores(self._strong, weak)
        self._is_island = weak != np.bincount(weak).argmax()

    def rough_distance_m(self, lat: float, lon: float) -> float:
        return float(self._tree.query(_in_space(lat, lon))[0])

    def snap(self, lat: float, lon: float, max_snap_m: float) -> int | None:
        point = _in_space(lat, lon)
        limit_m = max(max_snap_m, _AT_NODE_M)
        rough_m = self._tree.query(point, distance_upper_bound=limit_m + self._piece_m)[0]
        if np.isinf(rough_m):
            return None
        radius_m = rough_m + self._piece_m + _MAIN_PREFERENCE_M + _NODE_PREFERENCE_M
        pieces = np.array(self._tree.query_ball_point(point, radius_m, return_sorted=True))
        away_m, _ = _project(point, self._starts[pieces], self._ends[pieces])
        pieces, away_m = pieces[away_m <= limit_m], away_m[away_m <= limit_m]
        return self._choose(self._owners[pieces], away_m, pieces < len(self._nodes)) if len(pieces) else None

    def _choose(self, owners: Ints, away_m: Floats, is_node: Flags) -> int:
        node_away_m = np.where(is_node, away_m, np.inf)
        if node_away_m.min() <= _AT_NODE_M:
            return int(owners[node_away_m.argmin()])
        # An island's handicap vanishes on its own roads: a place that is really there must be found unreachable.
        island_m = np.minimum(_MAIN_PREFERENCE_M, 2 * away_m) * self._is_island[owners]
        road = (away_m + np.maximum(island_m, _MAIN_PREFERENCE_M * self._is_stub[owners])).argmin()
        node_away_m[self._strong[owners] != self._strong[owners[road]]] = np.inf
        is_near_a_node = node_away_m.min() <= away_m[road] + _NODE_PREFERENCE_M
        return int(owners[node_away_m.argmin() if is_near_a_node else road])


def _in_space(lat: Floats | float, lon: Floats | float) -> Floats:
    """Metres from the Earth's centre along three axes, which holds at the poles and across the date line."""
    lat, lon = np.radians(lat), np.radians(lon)
    direction: Floats = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return EARTH_RADIUS_M * direction


def _straight_segments(network: RoadNetwork) -> _Segments:
    nodes = _in_space(network.lat, network.lon)
    if network.bends is None or network.bend_offsets is None:
        return nodes[network.tail], nodes[network.head], np.arange(len(network.tail), dtype=np.int32)
    bends, offsets = _in_space(network.bends[:, 0], network.bends[:, 1]), network.bend_offsets
    starts = np.insert(bends, offsets[:-1], nodes[network.tail], axis=0)
    ends = np.insert(bends, offsets[1:], nodes[network.head], axis=0)
    return starts, ends, np.repeat(np.arange(len(network.tail), dtype=np.int32), np.diff(offsets) + 1)


def _pieces(network: RoadNetwork, segments: _Segments) -> tuple[Floats, Floats, Ints, float]:
    """Each piece's start, end and node, and a length that no piece exceeds."""
    starts, ends, edges = segments
    lengths_m = np.linalg.norm(ends - starts, axis=1)
    piece_m = max(_PIECE_M, lengths_m.sum() / _MAX_EXTRA_PIECES)
    edge_m = np.bincount(edges, lengths_m, len(network.tail))
    # Distances run along all edges laid end to end. A cut at each edge's middle parts its two ends' pieces.
    segment_ends_m, middles_m = np.cumsum(lengths_m), np.cumsum(edge_m) - edge_m / 2
    cuts_m = np.unique(np.concatenate([np.arange(0, lengths_m.sum(), piece_m), middles_m, segment_ends_m]).round(3))
    is_real = np.diff(cuts_m) > 0.01
    from_m, to_m = cuts_m[:-1][is_real], cuts_m[1:][is_real]
    segment = np.searchsorted(segment_ends_m, (from_m + to_m) / 2)

    def point_at(distance_m: Floats) -> Floats:
        left = (segment_ends_m[segment] - distance_m) / lengths_m[segment]
        points = ends[segment] + left[:, None] * (starts - ends)[segment]
        lifted: Floats = points * (EARTH_RADIUS_M / np.linalg.norm(points, axis=1, keepdims=True))
        return lifted

    edge = edges[segment]
    owners = np.where((from_m + to_m) / 2 < middles_m[edge], network.tail[edge], network.head[edge])
    return point_at(from_m), point_at(to_m), owners, piece_m


def _project(point: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The distance to each straight line's nearest point, and the share of the line that lies before it."""
    along, towards = ends - starts, point - starts
    share = ((towards * along).sum(axis=1) / np.maximum((along * along).sum(axis=1), 1e-9)).clip(0, 1)
    return np.linalg.norm(towards - share[:, None] * along, axis=1), share
