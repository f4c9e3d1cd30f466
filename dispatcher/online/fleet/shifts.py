"""Turns daily shifts into Unix times, so that they are right across daylight-saving changes."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from math import inf
from zoneinfo import ZoneInfo

from dispatcher.messages.config import Shift

# A step that is planned for the start of a shift may begin this much sooner, through rounding.
_ROUNDING_S = 1e-3


@dataclass(frozen=True, slots=True)
class Duty:
    """One day's shift. The default is that of a vehicle without shifts."""

    start_s: float = 0.0
    end_s: float = inf  # infinite for a shift of 24 hours, which runs on into the next
    break_at_s: float = inf
    break_s: float = 0.0
    next_s: float = inf  # when the next one starts


_ALWAYS = Duty()


def duty_begun(shift: Shift | None, timezone: ZoneInfo, time_s: float) -> Duty:
    """The last shift that has started by a time. Overtime belongs to it."""
    if shift is None:
        return _ALWAYS
    today = datetime.fromtimestamp(time_s + _ROUNDING_S, timezone).date()
    duty = _duty_on(today, shift, timezone)
    return duty if duty.start_s <= time_s + _ROUNDING_S else _duty_on(today - timedelta(1), shift, timezone)


def duty_at(shift: Shift | None, timezone: ZoneInfo, time_s: float) -> Duty:
    """The shift under way at a time, or else the next."""
    duty = duty_begun(shift, timezone, time_s)
    return duty if time_s < duty.end_s else duty_begun(shift, timezone, duty.next_s)


@lru_cache(maxsize=1024)
def _duty_on(day: date, shift: Shift, timezone: ZoneInfo) -> Duty:
    def after_start_s(clock: time) -> float:
        return datetime.combine(day + timedelta(clock <= shift.start), clock, timezone).timestamp()

    start_s = datetime.combine(day, shift.start, timezone).timestamp()
    end_s = inf if shift.end == shift.start else after_start_s(shift.end)
    break_at_s = inf if shift.break_at is None else after_start_s(shift.break_at)
    return Duty(start_s, end_s, break_at_s, shift.break_s, after_start_s(shift.start))
