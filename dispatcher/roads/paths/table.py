"""Many-to-many paths: for a block of sources at once, sweep up from them and then down towards the targets."""

from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Flags, Floats32, Ints
from dispatcher.compiled import inlined, kernel, lean_kernel, routine, usable_cores
from dispatcher.roads.paths.customization import TOTALS, Climb
from dispatcher.roads.paths.lanes import LANES, Labels, copy_slot, offer

# A table has a plane for each total, and then one for the weight.
WEIGHT, PLANES = TOTALS, TOTALS + 1

_UNREACHED = 0  # the slot that stays infinite
_TILE = 32  # targets, which stay in the cache for all lanes
_CELLS_PER_THREAD = 100_000  # with fewer, another one is not worth starting


class Ends(NamedTuple):
    """The sources or the targets of a table, by row or column."""

    rank: Ints
    node: Ints  # between equal ones the totals are 0


class _Side(NamedTuple):
    climb: Climb
    ends: Ends
    order: Ints  # of the ends, as they are swept
    in_play: Ints  # their ranks and all that those climb to, ascending


class _Space(NamedTuple):
    """On the way down a vertex matters only to those below it, so its depth serves as its slot and all stay cached."""

    labels: Labels
    depth: Ints
    first_free_slot: int
    climbed_slot: Ints  # by rank
    is_needed: Flags  # by rank
    found: Floats32  # by column, plane and lane


def fill_table(
    up: Climb,
    down: Climb,
    depth: Ints,
    sources: Ends,
    targets: Ends,
    is_wanted: Flags,
    table: Floats32,
    threads: int = 1,
) -> None:
    """Write at least the wanted cells of `table[plane, source, target]`. Paths run backwards if the climbs swap."""
    wanted_in_row = np.count_nonzero(is_wanted, axis=1)
    rows = np.flatnonzero(wanted_in_row)
    if not len(rows):
        return
    # Sources close in rank share most of their climb and of their wanted columns, unless they want many.
    order = rows[np.lexsort((sources.rank[rows], wanted_in_row[rows] > len(targets.rank) // 8))].astype(np.int32)
    start = _Side(up, sources, order, _above(up, sources.rank[rows]))
    end = _Side(down, targets, np.argsort(-targets.rank).astype(np.int32), _above(down, targets.rank))
    blocks = SimpleQueue[Ints | None]()
    threads = min(threads, usable_cores(), 1 + int(wanted_in_row.sum()) // _CELLS_PER_THREAD)
    for block in [*np.split(order, range(LANES, len(order), LANES)), *[None] * threads]:
        blocks.put(block)

    def work() -> None:
        space = _space(depth, start, end)
        while (block := blocks.get()) is not None:
            _fill(start._replace(order=block), end, is_wanted, space, table)

    with ThreadPoolExecutor(threads) as pool:
        helpers = [pool.submit(work) for _ in range(threads - 1)]
        work()
    for helper in helpers:
        helper.result()


def _space(depth: Ints, start: _Side, end: _Side) -> _Space:
    first_free_slot, columns = int(depth[end.in_play].max()) + 2, len(end.order)
    return _Space(
        _labels(first_free_slot + len(start.in_play)),
        depth,
        first_free_slot,
        climbed_slot=np.zeros_like(depth),
        is_needed=np.zeros(len(depth), np.bool_),
        found=np.empty((columns, PLANES, LANES), np.float32),
    )


def _above(climb: Climb, ranks: Ints) -> Ints:
    is_marked = np.zeros(len(climb.first) - 1, np.bool_)
    is_marked[ranks] = True
    _mark_higher(climb, np.arange(len(is_marked), dtype=np.int32), is_marked)
    return np.flatnonzero(is_marked).astype(np.int32)


@kernel
def _labels(slots: int) -> Labels:
    """Unlike NumPy's arrays, a kernel's are aligned for vector instructions."""
    labels = Labels(np.empty((slots, LANES)), np.empty((slots, TOTALS, LANES), np.float32))
    labels.weight[_UNREACHED] = labels.totals[_UNREACHED] = np.inf
    return labels


@lean_kernel
def _mark_higher(climb: Climb, ranks: Ints, is_marked: Flags) -> None:
    for rank in ranks:
        if is_marked[rank]:
            for index in range(climb.first[rank], climb.first[rank + 1]):
                is_marked[climb.higher[index]] = True


@kernel
def _fill(start: _Side, end: _Side, is_wanted: Flags, space: _Space, table: Floats32) -> None:
    """For one block of sources."""
    is_in_block = np.zeros(len(end.order), np.bool_)
    for row in start.order:
        for column in range(len(is_in_block)):
            is_in_block[column] |= is_wanted[row, column]
    columns = np.flatnonzero(is_in_block).astype(np.int32)
    for wanted in columns:
        space.is_needed[end.ends.rank[wanted]] = True
    _mark_higher(end.climb, end.in_play, space.is_needed)
    _climb(start, space)
    _descend(end, space)
    _write(start.ends, start.order, end.ends, columns, space.found, table)


@routine
def _climb(start: _Side, space: _Space) -> None:
    climb, labels, slot_of, free_slot = start.climb, space.labels, space.climbed_slot, space.first_free_slot
    for rank in start.in_play:
        slot_of[rank] = _UNREACHED
    for lane, row in enumerate(start.order):
        rank = start.ends.rank[row]
        free_slot = _give_slot(labels, slot_of, rank, free_slot)
        labels.weight[slot_of[rank], lane] = labels.totals[slot_of[rank], :, lane] = 0.0
    for rank in start.in_play:
        if slot_of[rank] != _UNREACHED:
            for index in range(climb.first[rank], climb.first[rank + 1]):
                free_slot = _give_slot(labels, slot_of, climb.higher[index], free_slot)
                offer(labels, slot_of[rank], slot_of[climb.higher[index]], climb, index)


@inlined
def _give_slot(labels: Labels, slot_of: Ints, rank: int, free_slot: int) -> int:
    if slot_of[rank] != _UNREACHED:
        return free_slot
    slot_of[rank] = free_slot
    copy_slot(labels, _UNREACHED, free_slot)
    return free_slot + 1


@routine
def _descend(end: _Side, space: _Space) -> None:
    climb, labels, depth, found, passed = end.climb, space.labels, space.depth, space.found, 0
    for rank in end.in_play[::-1]:
        slot, is_needed = 1 + depth[rank], space.is_needed[rank]
        if is_needed:
            space.is_needed[rank] = False
            copy_slot(labels, space.climbed_slot[rank], slot)
            for index in range(climb.first[rank], climb.first[rank + 1]):
                offer(labels, 1 + depth[climb.higher[index]], slot, climb, index)
        while passed < len(end.order) and end.ends.rank[end.order[passed]] == rank:
            column, passed = end.order[passed], passed + 1
            for lane in range(LANES * is_needed):
                found[column, WEIGHT, lane] = labels.weight[slot, lane]
                for total in range(TOTALS):
                    found[column, total, lane] = labels.totals[slot, total, lane]


@routine
def _write(sources: Ends, rows: Ints, targets: Ends, columns: Ints, found: Floats32, table: Floats32) -> None:
    for first in range(0, len(columns), _TILE):
        for lane, row in enumerate(rows):
            node, cells = sources.node[row], table[:, row]
            for signed_column in columns[first : first + _TILE]:
                column = np.uint32(signed_column)  # spares the check for an index from the end
                for plane in range(PLANES):
                    cells[plane, column] = found[column, plane, lane]
                if targets.node[column] == node:
                    cells[:TOTALS, column] = 0.0
