"""Times on the wire. Inside the program a time is Unix seconds."""

from datetime import UTC, datetime
from functools import lru_cache
from math import floor
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

# The years 2000 to 2100: narrow enough to tell seconds from milliseconds, and a time of day from either.
_FIRST_S = 946_684_800
_LAST_S = 4_102_444_800
_SECONDS = [f":{second:02}" for second in range(60)]
_MILLISECONDS = [f".{millisecond:03}Z" for millisecond in range(1000)]


def parse_time(value: object) -> float:
    """Read RFC 3339 with an offset, or Unix seconds or milliseconds."""
    if isinstance(value, str):
        seconds = _from_text(value)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        seconds = value / 1000 if _LAST_S < value <= _LAST_S * 1000 else value
    else:
        raise ValueError("a time is RFC 3339 text with an offset, or Unix seconds or milliseconds")
    if not _FIRST_S <= seconds <= _LAST_S:
        raise ValueError(f"{value!r:.40} is not a date and time between the years 2000 and 2100; numbers are Unix time")
    return float(seconds)


def _from_text(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not an RFC 3339 time such as 2026-03-10T08:00:00-04:00") from None
    if moment.tzinfo is None:
        raise ValueError(f"{text[:40]!r} has no offset from UTC; add one, such as Z or -04:00")
    return moment.timestamp()


def format_time(seconds: float) -> str:
    """Write RFC 3339 in UTC, rounded to the millisecond."""
    minutes, milliseconds = divmod(floor(seconds * 1000 + 0.5), 60_000)
    return _up_to_minute(minutes) + _SECONDS[milliseconds // 1000] + _MILLISECONDS[milliseconds % 1000]


@lru_cache(4096)  # a window writes thousands of times that lie close together
def _up_to_minute(minutes: int) -> str:
    return datetime.fromtimestamp(minutes * 60, UTC).isoformat(timespec="minutes")[:-6]


Time = Annotated[
    float,
    PlainValidator(parse_time),
    PlainSerializer(format_time, when_used="json"),
    WithJsonSchema({"anyOf": [{"type": "string", "format": "date-time"}, {"type": "number", "minimum": _FIRST_S}]}),
]
