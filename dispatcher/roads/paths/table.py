"""Many-to-many paths: for a block of sources at once, sweep up from them and then down towards the targets."""

from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Flags, Floats, Floats32, Ints
from dispatcher.compiled import kernel
from dispatcher.roads.paths.customization import TOTALS, Climb

_LANES = 64


class Ends(NamedTuple):
    """The sources or the targets of a table."""

    rank: Ints
    node: Ints
    position: Ints  # row or column

    def select(self, which: Flags | slice) -> "Ends":
        return Ends(self.rank[which], self.node[which], self.position[which])


class _Labels(NamedTuple):
    """The best paths so far. Each rank in play has a slot, and each source of the block a lane."""

    slot_of: Ints
    weight: Floats  # by slot and lane
    totals: Floats32  # by slot, total and lane


def fill_table(up: Climb, down: Climb, sources: Ends, targets: Ends, table: Floats32) -> None:
    """Write cost, time and length to `table[:, source position, target position]`."""
    if not len(sources.rank) or not len(targets.rank):
        return
    above_sources, above_targets = _above(up, sources.rank), _above(down, targets.rank)
    in_play = np.union1d(above_sources, above_targets)
    slot_of = np.empty(len(up.first), np.int32)
    slot_of[in_play] = np.arange(len(in_play))
    labels = _Labels(slot_of, np.empty((len(in_play), _LANES)), np.zeros((len(in_play), TOTALS, _LANES), np.float32))
    downwards = above_targets[::-1].copy()
    for start in range(0, len(sources.rank), _LANES):
        block = sources.select(slice(start, start + _LANES))
        slots, lanes = slot_of[block.rank], np.arange(len(block.rank))
        labels.weight.fill(np.inf)
        labels.weight[slots, lanes] = labels.totals[slots, :, lanes] = 0.0
        _sweep(up, _above(up, block.rank), labels, True)
        _sweep(down, downwards, labels, False)
        _write(block, targets, labels, table)


def _above(climb: Climb, ranks: Ints) -> Ints:
    """These ranks and all that their shortcuts climb to, ascending."""
    is_marked = np.zeros(len(climb.first) - 1, np.bool_)
    is_marked[ranks] = True
    _mark_higher(climb, is_marked)
    return np.flatnonzero(is_marked).astype(np.int32)


@kernel
def _mark_higher(climb: Climb, is_marked: Flags) -> None:
    for rank in range(len(is_marked)):
        if is_marked[rank]:
            for index in range(climb.first[rank], climb.first[rank + 1]):
                is_marked[climb.higher[index]] = True


@kernel
def _sweep(climb: Climb, ranks: Ints, labels: _Labels, leads_up: bool) -> None:
    slot_of, weight, totals = labels
    is_better = np.empty(weight.shape[1], np.bool_)
    for rank in ranks:
        for index in range(climb.first[rank], climb.first[rank + 1]):
            lower, higher = slot_of[rank], slot_of[climb.higher[index]]
            tail, head = (lower, higher) if leads_up else (higher, lower)
            # The loops over lanes have no branches, so they compile to vector instructions.
            step = climb.weight[index]
            for lane in range(len(is_better)):
                offer, best = weight[tail, lane] + step, weight[head, lane]
                is_better[lane] = offer < best
                weight[head, lane] = offer if offer < best else best
            for total in range(TOTALS):
                more = climb.totals[index, total]
                for lane in range(len(is_better)):
                    offered, kept = totals[tail, total, lane] + more, totals[head, total, lane]
                    totals[head, total, lane] = offered if is_better[lane] else kept


@kernel
def _write(sources: Ends, targets: Ends, labels: _Labels, table: Floats32) -> None:
    slot_of, weight, totals = labels
    for first in range(0, len(targets.rank), 16):  # a tile of targets stays in the cache for all lanes
        for lane in range(len(sources.rank)):
            row = sources.position[lane]
            for target in range(first, min(first + 16, len(targets.rank))):
                slot, column = slot_of[targets.rank[target]], targets.position[target]
                is_there, is_reached = targets.node[target] == sources.node[lane], weight[slot, lane] < np.inf
                for total in range(TOTALS):
                    table[total, row, column] = 0.0 if is_there else totals[slot, total, lane] if is_reached else np.inf
