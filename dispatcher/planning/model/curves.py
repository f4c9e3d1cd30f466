"""What an emission curve and the prices say about speed.

A metre at speed v costs its CO2 plus (driving price + urgency) / v, where the urgency is what deadlines add to the
price of a second. That cost is stationary where the urgency is v² * (price of CO2) * curve'(v) - driving price.
"""

from functools import lru_cache
from itertools import pairwise
from math import inf

import numpy as np
from numpy.polynomial import polynomial

from dispatcher.arrays import Floats
from dispatcher.errors import InputError
from dispatcher.messages.config import Prices
from dispatcher.messages.curve import Curve

POWERS = np.arange(-3, 4)


def cost_coefficients(curve: Curve, prices: Prices) -> Floats:
    """The cost of a metre, CO2 and driving time, as the coefficients of `POWERS` of the speed in m/s."""
    coefficients: Floats = np.array(curve.coefficients) * 3.6**POWERS * prices.co2_per_kg / 1e6
    coefficients[POWERS == -1] += prices.driving_per_hour / 3600
    return coefficients


@lru_cache(maxsize=256)
def urgency_coefficients(curve: Curve, prices: Prices) -> Floats:
    """The urgency at which a speed is stationary, as the coefficients of its powers -2 to 4."""
    return cost_coefficients(curve, prices) * POWERS


@lru_cache(maxsize=256)
def irregular_ranges_mps(curve: Curve, prices: Prices) -> list[tuple[float, float]]:
    """The speeds at which going faster costs something, but each second saved costs no more than the last.

    Only there can the best speed jump as the urgency rises, and the exact method assumes that it does not. Where going
    faster is cheaper anyway, the shape of the curve does not matter, because waiting is free.
    """
    urgency = urgency_coefficients(curve, prices)
    slope = urgency * (POWERS + 1)
    ranges = []
    for low, high in pairwise(sorted({0.0, *_positive_roots(urgency), *_positive_roots(slope), inf})):
        inside = min((low + high) / 2, low + 1)
        if polynomial.polyval(inside, urgency) > 0 >= polynomial.polyval(inside, slope):
            ranges.append((low, high))
    return ranges


def is_regular(curve: Curve, prices: Prices, min_mps: Floats, max_mps: Floats) -> bool:
    """Whether the exact method applies to edges with these bounds. Those with no choice of speed do not count."""
    min_mps, max_mps = min_mps[is_free := min_mps < max_mps], max_mps[is_free]
    return not len(min_mps) or not any(
        low < max_mps.max() and min_mps.min() < high for low, high in irregular_ranges_mps(curve, prices)
    )


def best_speed_mps(
    curve: Curve, prices: Prices, min_mps: Floats, max_mps: Floats, urgency_per_s: float = 0.0
) -> Floats:
    """The cheapest speed on each edge, for any curve. Of equally cheap speeds, the highest."""
    stationary = _stationary_speeds_mps(curve, prices, urgency_per_s)
    coefficients = cost_coefficients(curve, prices)
    coefficients[POWERS == -1] += urgency_per_s
    best, least = max_mps, _cost_per_m(coefficients, max_mps)
    for speed in (*reversed(stationary), 0.0):
        candidate = np.clip(speed, min_mps, max_mps)
        cost = _cost_per_m(coefficients, candidate)
        best, least = np.where(cost < least - 1e-12 * np.abs(least), candidate, best), np.minimum(cost, least)
    return best


def check_curve(curve: Curve, low_kmh: float, high_kmh: float) -> None:
    """Refuse a curve that promises negative emissions between these speeds."""
    turning_points = _positive_roots(np.array(curve.coefficients) * POWERS)
    worst_kmh = min(np.clip([low_kmh, *turning_points, high_kmh], low_kmh, high_kmh).tolist(), key=curve.grams_per_km)
    if (grams := curve.grams_per_km(worst_kmh)) < -1e-9:
        raise InputError(
            f"co2_g_per_km is negative ({grams:.4g} g/km) at {worst_kmh:.1f} km/h; "
            f"it must not be between {low_kmh:.4g} and {high_kmh:.4g} km/h, the speeds that can be driven"
        )


@lru_cache(maxsize=256)
def _stationary_speeds_mps(curve: Curve, prices: Prices, urgency_per_s: float) -> list[float]:
    return _positive_roots(urgency_coefficients(curve, prices) - urgency_per_s * (POWERS == -1))


def _cost_per_m(coefficients: Floats, speeds_mps: Floats) -> Floats:
    return np.asarray(polynomial.polyval(speeds_mps, coefficients) / (speeds_mps * speeds_mps * speeds_mps))


def _positive_roots(coefficients: Floats) -> list[float]:
    roots = np.roots(coefficients[::-1])
    return sorted(float(root.real) for root in roots if root.real > 0 and abs(root.imag) <= 1e-7 * root.real)
