"""Learned road times. They are tied to places rather than to a map's edges, so they outlast a change of map."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy.spatial import KDTree

from dispatcher.arrays import Floats, Ints
from dispatcher.roads.times.layout import EdgeLayout

SLOT_S = 1800
SLOTS = 7 * 48  # from Monday at 00:00, local time

_WEEK_S = SLOTS * SLOT_S
_EPOCH_AFTER_MONDAY_S = 3 * 86_400
# Roads that point opposite ways count as twice this far apart.
_HEADING_M = 100.0
_SAME_EDGE_M, _SAME_ROAD_M, _SAME_AREA_M = 5.0, 60.0, 1000.0
_LEAST_OVERLAP = 0.05


class Spread(NamedTuple):
    """How much longer than typical one drive in ten takes, on a log scale."""

    at_ten_minutes: float = 0.35
    by_duration: float = -0.2  # the exponent of the drive's typical time
    by_congestion: float = 0.0  # and that of its ratio to the time on empty streets

    def p90_s(self, typical_s: Floats, empty_s: Floats) -> Floats:
        congestion = np.clip(typical_s / np.maximum(empty_s, 1e-9), 0.5, 4)
        scale = (np.clip(typical_s, 60, 7200) / 600) ** self.by_duration * congestion**self.by_congestion
        p90_s: Floats = typical_s * np.exp(self.at_ten_minutes * scale)
        return p90_s


@dataclass(frozen=True, eq=False)
class History:
    """An edge takes its usual time on an empty street, times exp(`level` + `by_slot[group, slot]`)."""

    timezone: ZoneInfo
    origin: tuple[float, float]
    # For each edge of the map that it was learned on:
    middle_m: Floats  # [edge, east and north of the origin]
    heading: Floats
    length_m: Floats
    usual_s: Floats
    level: Floats
    area_level: Floats  # the part of `level` that also holds for roads nearby
    group: Ints
    by_slot: Floats  # [group, slot]; group 0 is for roads far from all trips
    far_level: float
    approach_s: float  # added to each drive, for pulling out and finding the door
    spread: Spread
    trips: int


class OtherCityError(Exception):
    """The history and the map have next to no roads in common."""


class RoadHistory:
    """A history on the edges of one map."""

    def __init__(self, history: History, layout: EdgeLayout) -> None:
        self.approach_s, self.spread, self._timezone = history.approach_s, history.spread, history.timezone
        own, learned = _keys(layout.middle_m(history.origin), layout.heading), _keys(history.middle_m, history.heading)
        away_m, nearest = KDTree(learned).query(own, k=[1, 2])
        # Parallel edges share their ends, so their lengths tell them apart.
        nearest = np.minimum(nearest, len(learned) - 1)
        misfit = np.abs(history.length_m[nearest] / layout.network.length_m[:, None] - 1)
        choice = np.arange(len(own)), (away_m + np.minimum(misfit, 1)).argmin(axis=1)
        away_m, nearest, misfit = away_m[choice], nearest[choice], misfit[choice]
        if np.count_nonzero(away_m < _SAME_ROAD_M) < _LEAST_OVERLAP * min(len(own), len(learned)):
            raise OtherCityError
        level = np.where(away_m < _SAME_AREA_M, history.area_level[nearest], history.far_level)
        level = np.where(away_m < _SAME_ROAD_M, history.level[nearest], level)
        # The same edge keeps its learned time, even if the map now assumes other delays for it.
        is_same = (away_m < _SAME_EDGE_M) & (misfit < 0.05)
        self._level_s: Floats = np.where(is_same, history.usual_s[nearest], layout.usual_s) * np.exp(level)
        self._group = np.where(away_m < _SAME_AREA_M, history.group[nearest], 0)
        self._factor = np.exp(np.column_stack((history.by_slot, history.by_slot[:, :1])))
        self.quiet_s: Floats = self._level_s * self._factor.min(axis=1)[self._group]

    def edges_s(self, edges: Ints | slice, at_s: Floats | float) -> Floats:
        """The typical times of edges that are entered at these Unix times. They change smoothly with the clock."""
        position = slot_positions(at_s, self._timezone)
        slot, group = position.astype(np.int32), self._group[edges]
        before, after = self._factor[group, slot], self._factor[group, slot + 1]
        times_s: Floats = self._level_s[edges] * (before + (position - slot) * (after - before))
        return times_s


def slot_positions(at_s: Floats | float, timezone: ZoneInfo) -> Floats:
    """The local time of the week, in slots."""
    at_s = np.asarray(at_s, float)
    first_s, last_s = (at_s.min(), at_s.max()) if at_s.size else (0.0, 0.0)
    offset_s: Floats | float = _offset_s(first_s, timezone)
    if last_s - first_s > _WEEK_S or offset_s != _offset_s(last_s, timezone):
        slots, where = np.unique(at_s // SLOT_S, return_inverse=True)
        offset_s = np.array([_offset_s(slot * SLOT_S, timezone) for slot in slots.tolist()])[where]
    positions: Floats = np.minimum((at_s + offset_s + _EPOCH_AFTER_MONDAY_S) % _WEEK_S / SLOT_S, SLOTS - 1e-9)
    return positions


def _offset_s(time_s: float, timezone: ZoneInfo) -> float:
    offset = datetime.fromtimestamp(time_s, timezone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _keys(middle_m: Floats, heading: Floats) -> Floats:
    return np.column_stack((middle_m, _HEADING_M * np.sin(heading), _HEADING_M * np.cos(heading)))
