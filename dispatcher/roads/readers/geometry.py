"""Lines on the Earth: their length, heading and their well-known text."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from dispatcher.messages.faults import shorten
from dispatcher.roads.network import EARTH_RADIUS_M

Point = tuple[float, float]  # latitude, longitude


def length_m(points: Sequence[Point]) -> float:
    return sum(_great_circle_m(*start, *end) for start, end in pairwise(points))


def _great_circle_m(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    across = math.cos(math.radians(lat1)) * math.cos(math.radians(lat2)) * math.sin(math.radians(lon2 - lon1) / 2) ** 2
    return 2 * EARTH_RADIUS_M * math.asin(min(1.0, math.sqrt(math.sin(math.radians(lat2 - lat1) / 2) ** 2 + across)))


def heading(start: Point, end: Point) -> float:
    """Degrees clockwise from north, over a short distance."""
    return math.degrees(math.atan2((end[1] - start[1]) * math.cos(math.radians(start[0])), end[0] - start[0]))


def line_from_wkt(text: str) -> list[tuple[float, float]]:
    """The (x, y) points of a LINESTRING."""
    found = re.fullmatch(r"LINESTRING\s*Z?\s*\((.*)\)", text.strip(), re.IGNORECASE | re.DOTALL)
    try:
        points = [(float(x), float(y)) for x, y, *_ in map(str.split, found[1].split(","))] if found else []
    except ValueError:
        points = []
    if len(points) < 2 or not math.isfinite(sum(x + y for x, y in points)):
        raise ValueError(f"'{shorten(text)}' is not a line such as LINESTRING (7.42 43.73, 7.43 43.74)")
    return points


def line_to_wkt(points: Sequence[Sequence[float]]) -> str:
    return f"LINESTRING ({', '.join(f'{lon} {lat}' for lat, lon in points)})"
