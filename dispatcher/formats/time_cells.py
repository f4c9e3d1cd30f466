"""Reads dates and times as they are written in spreadsheets."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

from dispatcher.messages.faults import shorten
from dispatcher.messages.times import parse_time

_EXAMPLE = "2026-03-10 08:30"
_CLOCK = re.compile(
    r"(?P<day>.*?)(?:^|[\s,T]+|\s+at\s+)"
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>[a-z]{1,5})?\s*(?P<offset>[+-]\d{1,2}(?::?\d\d)?)?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|(?<!-)\d\d)(?!\d)")
_WORDS_AROUND_A_DATE = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|(?<=sep)t\b", re.I)
_DATE_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%b %d %y", "%Y %b %d")
_SPREADSHEET_DAYS = range(36_526, 73_051)  # the years 2000 to 2100


def looks_like_a_time(text: str) -> bool:
    return bool(re.search(r"\d:\d\d|\d{4}-\d\d-\d\d", text) or _YEAR_LAST.fullmatch(text))


def is_day_first(cells: Iterable[str]) -> bool:
    """Whether 01/02/2026 is in February, by the file's other dates. Raises if it matters and they do not tell."""
    dates = [found for cell in cells if (found := _YEAR_LAST.match(_WORDS_AROUND_A_DATE.sub("", cell).strip(", ")))]
    orders = {int(found[1]) > 12 for found in dates if (int(found[1]) > 12) != (int(found[3]) > 12)}
    doubtful = [found for found in dates if int(found[1]) != int(found[3]) and max(int(found[1]), int(found[3])) <= 12]
    if len(orders) > 1:
        raise ValueError(f"some dates have the day first and others the month; write them as {_EXAMPLE}")
    if not orders and any(found[2] != "." for found in doubtful):
        raise ValueError(f"the date {doubtful[0][0]} is ambiguous: day or month first? Write it as {_EXAMPLE}")
    return orders != {False}


def read_time(text: str, zone: ZoneInfo, *, day_first: bool, is_deadline: bool, after: datetime | None) -> datetime:
    """A time with no offset is in `zone`. One with no date is on the day of `after`, and must not lie before it.

    A date alone means its start, but is refused as a deadline, where it might as well mean its end.
    """
    text = " ".join(text.replace("\u2212", "-").split())
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return _from_number(float(text.replace(",", ".")))
    if re.fullmatch(r"\d{8}T\d{4,6}\S*|\d{4}-\d\d-\d\dT\d\d:\d\d.*", text):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment if moment.tzinfo else _localise(moment, zone, None)
    parts = _CLOCK.fullmatch(text)
    if parts is None:
        day = _read_date(text, day_first)
        if is_deadline:
            raise ValueError(f"'{shorten(text)}' has no time of day; write it as {_EXAMPLE}")
        return _localise(datetime.combine(day, time()), zone, None)
    if parts["day"]:
        return _on_day(_read_date(parts["day"], day_first), parts, zone)
    if after is None:
        raise ValueError(f"'{shorten(text)}' has no date; write it as {_EXAMPLE}")
    moment = _on_day(after.astimezone(zone).date(), parts, zone)
    if moment.timestamp() < after.timestamp():
        raise ValueError(f"{text} is ambiguous: it has no date, and is earlier in the day than `at`")
    return moment


def _from_number(number: float) -> datetime:
    if _SPREADSHEET_DAYS.start <= number < _SPREADSHEET_DAYS.stop:
        raise ValueError(f"{number:g} could be a spreadsheet's day number or seconds of the day; write {_EXAMPLE}")
    return datetime.fromtimestamp(parse_time(number), UTC)


def _read_date(text: str, day_first: bool) -> date:
    bare = _WORDS_AROUND_A_DATE.sub("", text).strip(", ")
    words = " ".join(re.split(r"[\s,./-]+", bare)).strip()
    if found := _YEAR_LAST.fullmatch(bare.rstrip(".")):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        words = f"{found[4] if len(found[4]) == 4 else '20' + found[4]} {month} {day}"
    for format_ in _DATE_FORMATS:
        with suppress(ValueError):
            return datetime.strptime(words, format_).date()  # noqa: DTZ007
    raise ValueError(f"'{shorten(text)}' is not a date and time such as {_EXAMPLE}")


def _on_day(day: date, parts: re.Match[str], zone: ZoneInfo) -> datetime:
    hour, minute, second = (
        int(parts["hour"]),
        int(parts["minute"] or 0),
        float((parts["second"] or "0").replace(",", ".")),
    )
    is_real = (
        minute < 60 and second < 60 and (1 <= hour <= 12 if parts["half"] else (hour, minute, second) <= (24, 0, 0))
    )
    if not is_real or not 2000 <= day.year < 2100:
        raise ValueError(f"'{shorten(parts[0])}' is not a date and time between the years 2000 and 2100")
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] in "pP" else 0)
    moment = datetime.combine(day, time()) + timedelta(hours=hour, minutes=minute, seconds=second)
    name = (parts["zone"] or "").upper()
    if parts["offset"] or name in ("Z", "UTC", "GMT"):
        return moment.replace(tzinfo=timezone(_offset(parts["offset"] or "+0")))
    return _localise(moment, zone, name or None)


def _offset(text: str) -> timedelta:
    digits = text[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    if hours > 14 or minutes > 59:
        raise ValueError(f"{text} is not an offset from UTC")
    return timedelta(hours=hours, minutes=minutes) * (-1 if text[0] == "-" else 1)


def _localise(moment: datetime, zone: ZoneInfo, abbreviation: str | None) -> datetime:
    parse_time(moment.replace(tzinfo=UTC).isoformat())  # refuses years in which the arithmetic below overflows
    first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.timestamp() > second.timestamp():
        raise ValueError(f"{moment} does not exist in {zone}: the clocks go forward for daylight saving")
    if abbreviation is not None:
        if abbreviation not in (first.tzname(), second.tzname()):
            raise ValueError(f"{abbreviation} is not the time in {zone} then; give an offset such as {first:%z}")
        return first if first.tzname() == abbreviation else second
    if first.timestamp() < second.timestamp():
        advice = f"add the offset {first:%z} or {second:%z}"
        raise ValueError(f"{moment} is ambiguous in {zone}: it comes twice as daylight saving ends; {advice}")
    return first
