"""Many-to-many paths: climb from each source, then sweep down towards the targets for a block of sources at once."""

from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Flags, Floats, Floats32, Ints
from dispatcher.compiled import kernel
from dispatcher.roads.paths.customization import COST, LENGTH, TIME, TOTALS, Climb

_LANES = 32


class Ends(NamedTuple):
    """The sources or the targets of a table."""

    rank: Ints
    node: Ints
    position: Ints  # row or column

    def select(self, which: Flags | Ints) -> "Ends":
        return Ends(self.rank[which], self.node[which], self.position[which])


class _Labels(NamedTuple):
    """The best path so far to each slot from each source of the block."""

    slot_of: Ints  # by rank
    weight: Floats
    totals: Floats32


def fill_table(parent: Ints, up: Climb, down: Climb, sources: Ends, targets: Ends, table: Floats32) -> None:
    """Write cost, time and length to `table[:, source position, target position]`."""
    if not len(sources.rank) or not len(targets.rank):
        return
    is_swept, is_climbed = _above(down, targets.rank, len(parent)), _above(up, sources.rank, len(parent))
    slot_of = np.cumsum(is_swept | is_climbed, dtype=np.int32)  # ranks of neither kind never need their own
    slot_of[~(is_swept | is_climbed)] = 0
    shape = (int(slot_of.max()) + 1, _LANES)
    labels = _Labels(slot_of, np.empty(shape), np.zeros((*shape, TOTALS), np.float32))
    swept = np.flatnonzero(is_swept)[::-1].astype(np.int32)
    for start in range(0, len(sources.rank), _LANES):
        block = Ends(*(column[start : start + _LANES] for column in sources))
        labels.weight.fill(np.inf)
        _climb(parent, up, block.rank, labels)
        _sweep(down, swept, labels)
        _write(block, targets, labels, table)


def _above(climb: Climb, ranks: Ints, size: int) -> Flags:
    is_marked = np.zeros(size, np.bool_)
    is_marked[ranks] = True
    _mark_higher(climb, is_marked)
    return is_marked


@kernel
def _mark_higher(climb: Climb, is_marked: Flags) -> None:
    for rank in range(len(is_marked)):
        if is_marked[rank]:
            for index in range(climb.first[rank], climb.first[rank + 1]):
                is_marked[climb.higher[index]] = True


@kernel
def _climb(parent: Ints, up: Climb, sources: Ints, labels: _Labels) -> None:
    slot_of, weight, totals = labels
    for lane in range(len(sources)):
        rank = sources[lane]
        weight[slot_of[rank], lane] = 0.0
        for column in range(TOTALS):
            totals[slot_of[rank], lane, column] = 0.0
        while rank >= 0:
            slot = slot_of[rank]
            so_far = weight[slot, lane]
            if so_far < np.inf:
                for index in range(up.first[rank], up.first[rank + 1]):
                    higher = slot_of[up.higher[index]]
                    if so_far + up.weight[index] < weight[higher, lane]:
                        weight[higher, lane] = so_far + up.weight[index]
                        for column in range(TOTALS):
                            totals[higher, lane, column] = totals[slot, lane, column] + up.totals[index, column]
            rank = parent[rank]


@kernel
def _sweep(down: Climb, swept: Ints, labels: _Labels) -> None:
    slot_of, weight, totals = labels
    best, via = np.empty(_LANES), np.empty(_LANES, np.int64)
    for rank in swept:
        slot = slot_of[rank]
        for lane in range(_LANES):
            best[lane], via[lane] = weight[slot, lane], -1
        # Only weights are compared, without a branch, so that this compiles to vector instructions.
        for index in range(down.first[rank], down.first[rank + 1]):
            higher, step = slot_of[down.higher[index]], down.weight[index]
            for lane in range(len(best)):
                offer = weight[higher, lane] + step
                via[lane] = index if offer < best[lane] else via[lane]
                best[lane] = offer if offer < best[lane] else best[lane]
        for lane in range(_LANES):
            weight[slot, lane] = best[lane]
            if via[lane] >= 0:
                index = via[lane]
                higher = slot_of[down.higher[index]]
                for column in range(TOTALS):
                    totals[slot, lane, column] = totals[higher, lane, column] + down.totals[index, column]


@kernel
def _write(sources: Ends, targets: Ends, labels: _Labels, table: Floats32) -> None:
    slot_of, weight, totals = labels
    for lane in range(len(sources.rank)):
        row = sources.position[lane]
        for target in range(len(targets.rank)):
            slot, column = slot_of[targets.rank[target]], targets.position[target]
            for total in (COST, TIME, LENGTH):
                if targets.node[target] == sources.node[lane]:
                    table[total, row, column] = 0.0
                else:
                    table[total, row, column] = totals[slot, lane, total] if weight[slot, lane] < np.inf else np.inf
