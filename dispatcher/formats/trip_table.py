"""Reads a CSV of trips. A row that cannot be used keeps its place, with the reason."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.formats.date_order import date_order
from dispatcher.formats.number_cells import read_degrees
from dispatcher.formats.tables import Row, Table, read_table
from dispatcher.formats.time_cells import is_date, read_time
from dispatcher.messages.order_columns import DateOrderName

_COLUMNS = {
    "start": ("start_time", "started_at", "departure", "pickup_datetime", "tpep_pickup_datetime"),
    "end": ("end_time", "ended_at", "arrival", "dropoff_datetime", "tpep_dropoff_datetime"),
    "from_lat": ("from_latitude", "start_lat", "origin_lat", "pickup_lat", "pickup_latitude"),
    "from_lon": (
        "from_lng",
        "from_longitude",
        "start_lon",
        "start_lng",
        "origin_lon",
        "pickup_lon",
        "pickup_longitude",
    ),
    "to_lat": ("to_latitude", "end_lat", "destination_lat", "dropoff_lat", "dropoff_latitude"),
    "to_lon": ("to_lng", "to_longitude", "end_lon", "end_lng", "destination_lon", "dropoff_lon", "dropoff_longitude"),
}


@dataclass(frozen=True)
class TripTable:
    """The arrays have one entry for each row, and NaN where a cell is empty or unreadable."""

    table: Table
    start_s: Floats
    end_s: Floats
    places: Floats  # [row, the latitude and longitude of its start and of its end]
    faults: dict[int, tuple[str, str]]  # by the row's position: the kind of its first fault, and the details


def read_trips(
    path: Path, text: str, timezone: ZoneInfo, *, needs_end: bool, order: DateOrderName | None = None
) -> TripTable:
    table = read_table(path, text, _COLUMNS, [name for name in _COLUMNS if needs_end or name != "end"])
    dates = order or date_order(path, table.cells_of(["start", "end"]))
    faults = {number: ("a malformed row", row.fault) for number, row in enumerate(table.rows) if row.fault}

    def time_s(cell: str) -> float:
        if ":" not in cell and is_date(cell):
            raise ValueError(f"{cell} has no time of day")
        return read_time(cell, timezone, dates).timestamp()

    def column(name: str, kind: str, read: Callable[[str], float]) -> Floats:
        def value(number: int, row: Row) -> float:
            try:
                return (
                    nan
                    if row.fault or (name == "end" and not needs_end and name not in row.cells)
                    else read(row.cells[name])
                )
            except KeyError:
                faults.setdefault(number, ("an empty cell", f"`{name}` is empty"))
            except ValueError as error:
                faults.setdefault(number, (f"an unreadable {kind}", f"`{name}`: {error}"))
            return nan

        return np.array([value(number, row) for number, row in enumerate(table.rows)], float)

    start_s, end_s = column("start", "time", time_s), column("end", "time", time_s)
    places = [
        column(f"{end}_{axis}", "place", read)
        for end in ("from", "to")
        for axis, read in (("lat", _latitude), ("lon", _longitude))
    ]
    return TripTable(table, start_s, end_s, np.column_stack(places), faults)


def _latitude(cell: str) -> float:
    return _within(read_degrees(cell, "N", "S"), 90)


def _longitude(cell: str) -> float:
    return _within(read_degrees(cell, "E", "W"), 180)


def _within(degrees: float, limit: int) -> float:
    if abs(degrees) > limit:
        raise ValueError(f"{degrees:g} is beyond {limit} degrees")
    return degrees
