"""What OpenStreetMap's tags mean for a delivery van. OSMnx keeps the same tags in GraphML."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from statistics import median_low
from typing import Literal

from dispatcher.roads.readers.draft import DEFAULT_KMH, Draft, is_absurd

Tags = Mapping[str, str]
Direction = Literal["forward", "backward"]

VEHICLE_CLASSES = ("goods", "motorcar", "motor_vehicle", "vehicle")  # the most specific first
USUAL_KMH = {
    "motorway": 100.0,
    "motorway_link": 60.0,
    "trunk": 80.0,
    "trunk_link": 50.0,
    "primary": 50.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 40.0,
    "residential": 30.0,
    "road": 30.0,
    "service": 20.0,
    "living_street": 10.0,
}
NOT_FOR_CARS = {"footway", "path", "cycleway", "pedestrian", "steps", "bridleway", "corridor", "construction"}

_OPEN = {"yes", "permissive", "designated", "destination", "delivery", "customers", "discouraged", "unknown"}
_MINOR_SERVICE = {"parking_aisle", "driveway", "drive-through", "emergency_access"}
_BLOCKING = {"bollard", "block", "bus_trap", "cycle_barrier", "fence", "jersey_barrier", "stile", "sump_buster", "wall"}
_NAMED_KMH = {"walk": 7.0, "living_street": 10.0, "urban": 50.0, "rural": 80.0, "motorway": 120.0, "none": 130.0}
_KMH_PER_UNIT = {"": 1.0, "mph": 1.609344, "knots": 1.852}
_ENOUGH_SIGNED_EDGES = 20


def access(tags: Tags, direction: Direction | None = None) -> bool | None:
    """Whether a van may pass, by the most specific tag; None if no tag says."""
    for name in (*VEHICLE_CLASSES, "access"):
        if value := tags.get(f"{name}:{direction}") or tags.get(name):
            return not _OPEN.isdisjoint(re.findall(r"\w+", value))
    return None


def is_road(tags: Tags) -> bool:
    return tags.get("highway") in USUAL_KMH and tags.get("area") != "yes" and tags.get("service") not in _MINOR_SERVICE


def is_barrier(tags: Tags) -> bool:
    """Gates count as open unless they are tagged otherwise."""
    may_pass = access(tags)
    return "barrier" in tags and (tags["barrier"] in _BLOCKING if may_pass is None else not may_pass)


def directions(tags: Tags) -> tuple[Direction, ...]:
    """The directions in which traffic runs along a way. None is certain on a way that changes with the hour."""
    is_implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    names = (*(f"oneway:{name}" for name in VEHICLE_CLASSES), "oneway")
    match next((tags[name].lower() for name in names if name in tags), "yes" if is_implied else "no"):
        case "yes" | "true" | "1":
            return ("forward",)
        case "-1" | "reverse":
            return ("backward",)
        case "reversible":
            return ()
    return ("forward", "backward")


@lru_cache(maxsize=1024)
def signed_kmh(text: str) -> float | None:
    """The lowest limit in a `maxspeed` value, such as 50, 25 mph, DE:zone30, walk, or a list of them."""
    text = text.lower()
    numbers = re.findall(r"(-?\d+(?:\.\d+)?)\s*(mph|knots|)", text)
    unit = "mph" if re.search(r"\b(gb|uk|us):|\d;\s*\d+ mph", text) else ""
    limits = [round(float(number) * _KMH_PER_UNIT[own_unit or unit], 2) for number, own_unit in numbers]
    limits += [_NAMED_KMH[word] for word in re.findall("[a-z_]+", text) if word in _NAMED_KMH]
    return min(limits, default=None)


def lanes(tags: Tags, direction: Direction | None, *, is_two_way: bool) -> int | None:
    """Lanes in one direction; the plain tag counts both."""
    for name, shares in ((f"lanes:{direction}", 1), ("lanes", 2 if is_two_way else 1)):
        if counts := re.findall(r"(?<![\d.])\d{1,2}(?!\d)", tags.get(name, "")):
            return max(1, min(map(int, counts)) // shares)
    return None


class Defaults:
    """Fills in what an edge's tags leave out, and keeps the tally."""

    def __init__(self, draft: Draft, limits: Iterable[tuple[str, float | None]]) -> None:
        """`limits` has each edge's class of road and signed limit."""
        self._draft = draft
        signed = defaultdict(list)
        for highway, kmh in limits:
            if kmh is not None and not is_absurd(kmh):
                signed[highway].append(kmh)
        local = {highway: median_low(kmh) for highway, kmh in signed.items() if len(kmh) >= _ENOUGH_SIGNED_EDGES}
        self._usual_kmh = USUAL_KMH | local

    def max_kmh(self, highway: str, signed: float | None) -> float:
        if signed is not None and not is_absurd(signed):
            return signed
        usual = self._usual_kmh.get(highway, DEFAULT_KMH)
        kind = f"{highway} edges" if highway in USUAL_KMH else "edges"
        if signed is None:
            self._draft.assumed[f"{kind} with no speed limit: {usual:g} km/h"] += 1
        else:
            self._draft.suspect[f"{kind} with the absurd speed limit {signed:.0f} km/h: {usual:g} km/h is used"] += 1
        return usual

    def lanes(self, tagged: int | None) -> int:
        self._draft.assumed["edges with no lane count: 1 lane"] += tagged is None
        return tagged or 1
