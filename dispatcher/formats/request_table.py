"""Turns the rows of a spreadsheet into `request.created` messages."""

import logging
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import orjson

from dispatcher.errors import InputError
from dispatcher.formats.number_cells import read_degrees, read_number
from dispatcher.formats.tables import COORDINATE_SYNONYMS, Row, Table, plain_name, read_table
from dispatcher.formats.time_cells import is_day_first, looks_like_a_time, read_time
from dispatcher.messages.faults import Fault, looks_like, shorten
from dispatcher.messages.parsing import parse, refuse
from dispatcher.messages.received import Received, Refusal

_log = logging.getLogger(__name__)

_REQUEST = {
    "id": ("order", "order_id", "order_no", "order_number", "request", "request_id", "identifier", "reference"),
    "at": ("created", "created_at", "ordered", "ordered_at", "order_time", "order_date", "timestamp"),
    "demand": ("quantity", "qty", "load", "weight", "parcels"),
    "zone": (),
    "priority": (),
    "skills": ("skill",),
    "late_per_hour": (),
}
_VISIT = {
    "node": ("node_id",),
    **COORDINATE_SYNONYMS,
    "earliest": ("earliest_time", "not_before", "ready_time", "window_start"),
    "due": ("deadline", "due_at", "due_by", "due_date", "due_time", "deliver_by", "window_end"),
    "latest": ("latest_time", "not_after"),
    "service_s": ("service_sec", "service_seconds", "service_time_s"),
    "service_min": ("service_minutes", "service_time_min"),
}
COLUMNS = {
    **_REQUEST,
    **{
        name: tuple(prefix + word for prefix in ("", "dropoff", "delivery") for word in (name, *synonyms))
        for name, synonyms in _VISIT.items()
    },
    **{f"pickup_{name}": tuple(f"pickup_{word}" for word in synonyms) for name, synonyms in _VISIT.items()},
}
_TIMES = ("at", "earliest", "due", "latest")
_NUMBERS = ("demand", "priority", "late_per_hour", "service_s", "service_min")
_NULL = ("", "NULL", "\\N")  # as databases export it
_NO_TIME = ("n/a", "na", "nat", "null", "none", "-")


def read_requests(path: Path, text: str, timezone: ZoneInfo) -> list[Received]:
    table = read_table(path, text, COLUMNS, ("id", "at"))
    if "node" not in table.columns and not {"lat", "lon"}.issubset(table.columns):
        raise InputError(f"{path}: a request needs the column `node`, or both `lat` and `lon`")
    _check_other_columns(table)
    reader = _RowReader(table, timezone)
    return [reader.message(row) for row in table.rows]


def _check_other_columns(table: Table) -> None:
    """A column that is not understood is kept in `meta`, unless it may hold a condition that would then vanish."""
    absent = {plain_name(name): name for name in COLUMNS if name not in table.columns}
    has_deadline = not {"due", "latest"}.isdisjoint(table.columns)
    others = [name for name in table.columns if name and name not in COLUMNS and not name.lower().startswith("meta")]
    for column in others:
        plain = plain_name(column)
        meant = absent.get(looks_like(plain, absent) or "")
        if re.fullmatch("(pickup)?service(time|duration)?", plain):
            meant = "service_s` or `service_min"
        elif not meant and not has_deadline and any(map(looks_like_a_time, table.column(column))):
            meant = "due"
        if meant:
            advice = f"did you mean `{meant}`? To keep it as a note, begin its name with meta_"
            raise InputError(f"{table.path}: unknown column `{shorten(column)}`; {advice}")
    if others:
        _log.warning("%s: not used for planning, and kept in `meta`: %s", table.path, shorten(", ".join(others)))


class _RowReader:
    def __init__(self, table: Table, timezone: ZoneInfo) -> None:
        self._table, self._timezone = table, timezone
        numeric = _columns_of(*_NUMBERS, "lat", "lon")
        self._marks = {name: table.decimal_mark(name, numeric) for name in numeric if name in table.columns}
        try:
            self._day_first = is_day_first(cell for name in _columns_of(*_TIMES) for cell in table.column(name))
        except ValueError as error:
            raise InputError(f"{table.path}: {error}") from None

    def message(self, row: Row) -> Received:
        document: dict[str, Any] = {"type": "request.created"}
        faults = [Fault("invalid_value", (), row.fault)] if row.fault else []
        for column in COLUMNS:
            text = row.cells.get(column, "")
            if text not in _NULL and not (column.removeprefix("pickup_") in _TIMES and text.lower() in _NO_TIME):
                faults += self._fill(document, row, column)
        document.setdefault("dropoff", {})
        if notes := {name: cell for name, cell in row.cells.items() if name and name not in COLUMNS}:
            document["meta"] = notes
        received = parse(orjson.dumps(document), self._table.place(row))
        if not faults:
            return received
        if not isinstance(received.content, Refusal):
            # If the row is published, the service must refuse it too.
            received = replace(received, raw=orjson.dumps({**document, "refused": str(faults[0])}))
        return replace(received, content=refuse(document, faults[0]))

    def _fill(self, document: dict[str, Any], row: Row, column: str) -> list[Fault]:
        """Put a cell's value into the message, or its text if that cannot be read."""
        kind = column.removeprefix("pickup_")
        visit = () if kind in _REQUEST else ("dropoff" if kind == column else "pickup",)
        target = document.setdefault(visit[0], {}) if visit else document
        key = "service_s" if kind == "service_min" else kind
        try:
            if key in target:
                raise ValueError("is given both in seconds and in minutes")
            target[key] = self._value(row, column, kind)
        except ValueError as error:
            target[key] = row.cells[column]
            return [Fault("invalid_value", (*visit, key), str(error))]
        return []

    def _value(self, row: Row, column: str, kind: str) -> object:
        text = row.cells[column]
        if kind in _TIMES:
            return self._time(row, column).isoformat()
        if kind in ("lat", "lon"):
            return read_degrees(text, "N", "S") if kind == "lat" else read_degrees(text, "E", "W")
        if kind == "skills":
            return [skill for part in re.split("[,;|]", text.strip("[]")) if (skill := part.strip(" '\""))]
        if kind == "demand" and text.startswith("["):
            return [read_number(part.strip(), ".") for part in text.strip("[]").split(",")]
        if kind == "demand":
            return [read_number(part.strip(), self._marks[column]) for part in re.split("[;|]", text)]
        if kind in _NUMBERS:
            return read_number(text, self._marks[column]) * (60 if kind == "service_min" else 1)
        return self._table.id_in(row, column)

    def _time(self, row: Row, column: str) -> datetime:
        text, is_deadline = row.cells[column], column.endswith(("due", "latest"))
        after = self._time(row, "at") if column != "at" and "at" in row.cells else None
        return read_time(text, self._timezone, day_first=self._day_first, is_deadline=is_deadline, after=after)


def _columns_of(*kinds: str) -> list[str]:
    return [name for name in COLUMNS if name.removeprefix("pickup_") in kinds]
