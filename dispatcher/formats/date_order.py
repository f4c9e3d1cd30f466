"""Decides which part of a date such as 03/04/26 is the day, from all the dates of a file."""

import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import NamedTuple

from dispatcher.errors import InputError
from dispatcher.messages.order_columns import DateOrderName

_log = logging.getLogger(__name__)

NUMERIC_DATE = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|(?<!-)\d\d)(?!\d)")
WORDS_AROUND_A_DATE = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|(?<=sep)t\b", re.I)
_YEAR_FIRST = re.compile(r"(20\d\d)[/.-]\d")
_ORDERS: tuple[DateOrderName, ...] = ("dmy", "mdy", "ymd")
_ADVICE = "Write it as 2026-03-10, or set `date_order` in the configuration"


class _Written(NamedTuple):
    line: int
    parts: re.Match[str]


def numeric_date(parts: re.Match[str], order: DateOrderName) -> date | None:
    """None if there is no such day."""
    if order == "ymd" and len(parts[4]) == 4:
        return None
    numbers = dict(zip(order, map(int, parts.group(1, 3, 4)), strict=True))
    with suppress(ValueError):
        return date(numbers["y"] + 2000 * (len(parts[4]) == 2), numbers["m"], numbers["d"])
    return None


def date_order(path: Path, cells: Iterable[tuple[int, str]], today: date | None = None) -> DateOrderName:
    """The cells come with their lines. Raises InputError if the order matters and they do not tell it."""
    written, years = dict[str, _Written](), set[int]()
    for line, cell in cells:
        if found := _YEAR_FIRST.match(cell):
            years.add(int(found[1]))
        elif found := NUMERIC_DATE.match(WORDS_AROUND_A_DATE.sub("", cell[:64]).strip(", ")):
            written.setdefault(found[0], _Written(line, found))
    dates = [each for each in written.values() if any(numeric_date(each.parts, order) for order in _ORDERS)]
    readings = {order: [numeric_date(each.parts, order) for each in dates] for order in _ORDERS}
    possible = {order: list(filter(None, days)) for order, days in readings.items() if all(days)}
    if not possible:
        odd = dates[max(readings["dmy"].index(None), readings["mdy"].index(None))]
        raise InputError(f"{path}, line {odd.line}: some dates have the day first and others the month. {_ADVICE}")
    if "ymd" in possible and len(possible) > 1 and dates:
        possible = _by_year(path, dates[0], possible, years, today or datetime.now(UTC).date())
    if "dmy" in possible and all(each.parts[2] == "." for each in dates):
        return "dmy"  # wherever dates have points, the day is first
    for position, each in enumerate(dates):
        if len({days[position] for days in possible.values()}) > 1:
            question = "year first or last" if "ymd" in possible else "day or month first"
            raise InputError(f"{path}, line {each.line}: the date {each.parts[0]} is ambiguous: {question}? {_ADVICE}")
    return next(iter(possible))


def _by_year(
    path: Path, first: _Written, possible: dict[DateOrderName, list[date]], years: set[int], today: date
) -> dict[DateOrderName, list[date]]:
    """The readings whose years lie together with the file's others, or failing that, clearly nearest to this year."""
    spans = {order: max(own := years | {day.year for day in days}) - min(own) for order, days in possible.items()}
    possible = {order: days for order, days in possible.items() if spans[order] <= max(1, min(spans.values()))}
    away = {order: abs(days[0].year - today.year) for order, days in possible.items()}
    near = {order: days for order, days in possible.items() if away[order] <= min(away.values()) + 2}
    if len(near) == 1 < len(possible):
        _log.warning("%s, line %d: %s is read as %s", path, first.line, first.parts[0], next(iter(near.values()))[0])
    return near
