"""From a map's own coordinates to latitude and longitude."""

from collections.abc import Callable, Sequence

from pyproj import Transformer
from pyproj.exceptions import ProjError

from dispatcher.messages.faults import shorten
from dispatcher.roads.readers.geometry import Point

Projection = Callable[[Sequence[tuple[float, float]]], list[Point]]


def from_degrees(points: Sequence[tuple[float, float]]) -> list[Point]:
    for x, y in points:
        if not (abs(x) <= 180 and abs(y) <= 90):
            raise ValueError(f"x {x}, y {y} is no longitude and latitude; a projected map must name its `crs`")
    return [(round(y, 7), round(x, 7)) for x, y in points]


def projection_from(crs: str) -> Projection:
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise ValueError(f"the coordinate system '{shorten(crs)}' is unknown") from None
    return lambda points: from_degrees([transformer.transform(x, y) for x, y in points])
