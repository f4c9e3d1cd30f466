"""One-to-one paths in a customized hierarchy, down to their edges."""

from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.compiled import kernel
from dispatcher.roads.paths.customization import Climb


class Trail(NamedTuple):
    """Working space for a climb from one end, by rank. `weight` is infinite between searches."""

    weight: Floats
    lower: Ints
    shortcut: Ints

    @classmethod
    def blank(cls, size: int) -> "Trail":
        return cls(np.full(size, np.inf), np.empty(size, np.int32), np.empty(size, np.int32))


class Finder(NamedTuple):
    parent: Ints
    up: Climb
    down: Climb
    halves: Ints
    forward: Trail
    backward: Trail
    path: Ints  # room for the longest path

    def weight(self, source: int, target: int) -> float:
        return _meet(self.parent, self.up, self.down, self.forward, self.backward, source, target)[0]

    def edges(self, source: int, target: int) -> Ints | None:
        _, top = _meet(self.parent, self.up, self.down, self.forward, self.backward, source, target)
        if top < 0:
            return None
        return self.path[: _unpack(self.halves, self.forward, self.backward, source, top, target, self.path)].copy()


@kernel
def _meet(
    parent: Ints, up: Climb, down: Climb, forward: Trail, backward: Trail, source: int, target: int
) -> tuple[float, int]:
    """The least weight and the highest rank of its path, or infinity and -1."""
    least, top = np.inf, -1
    forward.weight[source] = backward.weight[target] = 0.0
    while source >= 0 or target >= 0:
        rank = min(source, target) if min(source, target) >= 0 else max(source, target)
        if forward.weight[rank] + backward.weight[rank] < least:
            least, top = forward.weight[rank] + backward.weight[rank], rank
        if rank == source:
            _leave(up, forward, rank, least)
            source = parent[rank]
        if rank == target:
            _leave(down, backward, rank, least)
            target = parent[rank]
    return least, top


@kernel
def _leave(climb: Climb, trail: Trail, rank: int, bound: float) -> None:
    so_far = trail.weight[rank]
    trail.weight[rank] = np.inf
    if so_far < bound:
        for index in range(climb.first[rank], climb.first[rank + 1]):
            higher = climb.higher[index]
            if so_far + climb.weight[index] < trail.weight[higher]:
                trail.weight[higher] = so_far + climb.weight[index]
                trail.lower[higher], trail.shortcut[higher] = rank, climb.shortcut[index]


@kernel
def _unpack(halves: Ints, forward: Trail, backward: Trail, source: int, top: int, target: int, path: Ints) -> int:
    """Write the edges to the start of `path`, whose end serves as the stack of shortcuts, and return their number."""
    count, stack = 0, len(path)
    rank = top
    while rank != source:
        stack -= 1
        path[stack] = forward.shortcut[rank]
        rank = forward.lower[rank]
    rank = top
    while stack < len(path) or rank != target:
        if stack < len(path):
            shortcut = path[stack]
            stack += 1
        else:
            shortcut = backward.shortcut[rank]
            rank = backward.lower[rank]
        while halves[shortcut, 0] >= 0:
            stack -= 1
            path[stack] = halves[shortcut, 1]
            shortcut = halves[shortcut, 0]
        path[count] = halves[shortcut, 1]
        count += 1
    return count
