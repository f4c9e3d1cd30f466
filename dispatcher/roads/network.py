"""A road map as arrays. Nodes and edges are known by their positions in them."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dispatcher.arrays import Floats, Ints

EdgeName = tuple[str, str, int]

EARTH_RADIUS_M = 6_371_009.0


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    node_ids: list[str]
    lat: Floats
    lon: Floats
    tail: Ints
    head: Ints
    key: Ints
    length_m: Floats
    max_kmh: Floats
    lanes: Floats
    # Runs of two or more edges that may not be driven one after another.
    forbidden_turns: tuple[tuple[int, ...], ...] = ()
    # False where the map leaves U-turns to the `u_turns` setting; true where all that is not listed is allowed.
    lists_u_turns: bool = True
    # The (lat, lon) points between the ends of edge e are bends[bend_offsets[e]:bend_offsets[e + 1]].
    bend_offsets: Ints | None = None
    bends: Floats | None = None
    # Each edge's id in the map that it came from, where that map names its edges, as SUMO's do.
    source_ids: list[str] | None = None
    # What each edge takes beyond its time at the speed limit when the street is empty, or None if the map does not say.
    delay_s: Floats | None = None
    turn_s: float = 0.0  # what a right-angled turn at a junction adds
    streets: list[str] | None = None  # the name of each edge's street, which may be empty

    def street_of(self, edge: int) -> str:
        return self.streets[edge] if self.streets else ""

    def without_delays(self) -> "RoadNetwork":
        return self if self.delay_s is None and not self.turn_s else replace(self, delay_s=None, turn_s=0.0)

    def bends_of(self, edge: int) -> Floats:
        if self.bends is None or self.bend_offsets is None:
            return np.empty((0, 2))
        return self.bends[self.bend_offsets[edge] : self.bend_offsets[edge + 1]]

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.node_ids)}

    @cached_property
    def tail_ids(self) -> NDArray[np.object_]:
        return np.array(self.node_ids, object)[self.tail]

    @cached_property
    def head_ids(self) -> NDArray[np.object_]:
        return np.array(self.node_ids, object)[self.head]

    @cached_property
    def edge_names(self) -> list[EdgeName]:
        ids = self.node_ids
        ends = zip(self.tail.tolist(), self.head.tolist(), self.key.tolist(), strict=True)
        return [(ids[tail], ids[head], key) for tail, head, key in ends]

    @cached_property
    def edge_index(self) -> dict[EdgeName, int]:
        return {name: index for index, name in enumerate(self.edge_names)}

    @cached_property
    def identity(self) -> str:
        """Equal for two maps on which stored node and edge positions mean the same."""
        digest = hashlib.sha256("\0".join(self.node_ids).encode())
        for column in (self.tail, self.head, self.key, np.round(self.length_m * 10)):
            digest.update(column.astype("<i8").tobytes())
        return digest.hexdigest()[:16]
