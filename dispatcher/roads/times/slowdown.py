"""Estimates from finished drives how much slower than usual the roads are, in the whole city and in each part of it.

It is a Kalman filter on log time. Each of its causes fades at its own rate, so a forecast returns to the history.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from dispatcher.arrays import Floats, Ints
from dispatcher.roads.times.layout import EdgeLayout, flat_m

_HOUR_S = 3600
_MAX_AREAS, _LEAST_AREA_M = 16, 1500
# For each cause, its usual size and how long it lasts. The third slows roads by how congested they usually are then.
PASSING, LASTING, CONGESTION, AREA = (
    (0.08, 1.5 * _HOUR_S),
    (0.08, 48 * _HOUR_S),
    (0.15, 48 * _HOUR_S),
    (0.1, 4 * _HOUR_S),
)
_CITY_CAUSES = 3
# A drive of ten minutes strays this far by chance, and a shorter one further.
_NOISE, _NOISE_BY_DURATION = 0.25, -0.25
# Much of that comes from not knowing its route, so one whose route was traced has this share of it.
_TRACED_NOISE = 0.4
# A drive that surprises by more standard deviations counts as one that surprises by this many.
_MOST_SURPRISE = 2.0
_MAX_LOG = 2.0
# The weight of the last drive in a trend, and the trends that chance explains.
_TREND_RATE, _CITY_TREND, _AREA_TREND = 0.25, 0.7, 0.3


@dataclass(frozen=True, eq=False)
class Forecast:
    at_s: float
    causes: Floats
    area_of: Ints  # by edge

    def factors(self, edges: Ints | slice, congestion: Floats, at_s: Floats | float) -> Floats:
        """By what the edges' usual times are multiplied. `congestion` is the log of those over their quiet times."""
        ahead_s, (passing, lasting, congested) = np.maximum(at_s - self.at_s, 0), self.causes[:_CITY_CAUSES]
        log = passing * np.exp(-ahead_s / PASSING[1]) + (lasting + congested * congestion) * np.exp(
            -ahead_s / LASTING[1]
        )
        log += self.causes[_CITY_CAUSES:][self.area_of[edges]] * np.exp(-ahead_s / AREA[1])
        factors: Floats = np.exp(np.clip(log, -_MAX_LOG, _MAX_LOG))
        return factors


class Slowdown:
    def __init__(self, layout: EdgeLayout, centres: Floats | None = None) -> None:
        """`centres` are the latitudes and longitudes of the areas, if they were chosen on an earlier map."""
        self.centres = _area_centres(layout) if centres is None else centres
        centres_m = flat_m(self.centres[:, 0], self.centres[:, 1], layout.origin)
        self._area_of: Ints = KDTree(centres_m).query(layout.middle_m(layout.origin))[1]
        self._size, self._lasts_s = np.array([PASSING, LASTING, CONGESTION, *[AREA] * len(self.centres)]).T
        self._chance_trend = np.where(np.arange(len(self._size)) < _CITY_CAUSES, _CITY_TREND, _AREA_TREND)
        self.at_s = 0.0
        self.trend: Floats = np.zeros(len(self._size))  # the recent mean surprise, in units of the noise
        self.causes: Floats = np.zeros(len(self._size))
        self.covariance: Floats = np.diag(self._size**2)

    def forecast(self) -> Forecast:
        return Forecast(self.at_s, self.causes, self._area_of)

    def change_since(self, earlier: Forecast) -> float:
        """The most by which any area's log time now differs from that forecast."""
        change = self.causes - earlier.causes * np.exp(-max(0.0, self.at_s - earlier.at_s) / self._lasts_s)
        return float(np.abs(change[0] + change[1] + change[2] / 2 + change[_CITY_CAUSES:]).max())

    def observe(
        self, edges: Ints, usual_s: Floats, congestion: Floats, ratio: float, at_s: float, *, is_traced: bool
    ) -> None:
        """Take in a drive that has ended, and took `ratio` times its usual time."""
        fade = np.exp(-max(0.0, at_s - self.at_s) / self._lasts_s)
        causes, covariance = self.causes * fade, self.covariance * np.outer(fade, fade)
        covariance += np.diag(self._size**2 * (1 - fade**2))
        shares = usual_s / usual_s.sum()
        exposure = np.append((1, 1, shares @ congestion), np.bincount(self._area_of[edges], shares, len(self.centres)))
        noise = _NOISE * (min(max(usual_s.sum(), 30), 3600) / 600) ** _NOISE_BY_DURATION
        noise *= _TRACED_NOISE if is_traced else 1.0
        # Surprises that keep pointing one way mean a sudden change, so the quick causes get room to follow it.
        is_quick, miss = self._lasts_s < LASTING[1], np.log(ratio) - exposure @ causes
        self.trend = self.trend * fade
        self.trend += (
            _TREND_RATE * exposure * is_quick * (np.clip(miss / noise, -_MOST_SURPRISE, _MOST_SURPRISE) - self.trend)
        )
        covariance += np.diag(exposure * (noise * np.maximum(0, np.abs(self.trend) - self._chance_trend)) ** 2)
        link = covariance @ exposure
        variance = exposure @ link + noise**2
        limit = _MOST_SURPRISE * variance**0.5
        surprise = min(max(miss, -limit), limit)
        self.causes, self.covariance = causes + link * surprise / variance, covariance - np.outer(link, link) / variance
        self.at_s = max(self.at_s, at_s)


def _area_centres(layout: EdgeLayout) -> Floats:
    """Of parts with equally many nodes, made by cutting across the longer side again and again."""
    network = layout.network
    nodes_m, parts = flat_m(network.lat, network.lon, layout.origin), [np.arange(len(network.lat), dtype=np.int32)]
    for _ in range(_MAX_AREAS.bit_length() - 1):
        halves: list[Ints] = []
        for part in parts:
            extent_m = np.ptp(nodes_m[part], axis=0)
            in_order = part[nodes_m[part, extent_m.argmax()].argsort(kind="stable")]
            halves += np.array_split(in_order, 2) if extent_m.max() > _LEAST_AREA_M else [part]
        parts = halves
    return np.array([(np.median(network.lat[part]), np.median(network.lon[part])) for part in parts])
