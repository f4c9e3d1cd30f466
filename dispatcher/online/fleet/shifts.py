"""Turns daily shifts into Unix times, so that they are right across daylight-saving changes."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from math import inf
from zoneinfo import ZoneInfo

from dispatcher.messages.config import Shift


@dataclass(frozen=True, slots=True)
class Duty:
    """One day's shift. The default is that of a vehicle without shifts."""

    start_s: float = 0.0
    end_s: float = inf
    break_at_s: float = inf
    break_s: float = 0.0


def duty_at(shift: Shift | None, timezone: ZoneInfo, time_s: float) -> Duty:
    """The shift under way at a time, or else the next."""
    if shift is None:
        return Duty()
    today = datetime.fromtimestamp(time_s, timezone).date()
    duties = (_duty_on(today + timedelta(days), shift, timezone) for days in (-1, 0, 1))
    return next(duty for duty in duties if duty.end_s > time_s)


def _duty_on(day: date, shift: Shift, timezone: ZoneInfo) -> Duty:
    def after_start_s(clock: time) -> float:
        return datetime.combine(day + timedelta(clock <= shift.start), clock, timezone).timestamp()

    start_s = datetime.combine(day, shift.start, timezone).timestamp()
    break_at_s = inf if shift.break_at is None else after_start_s(shift.break_at)
    return Duty(start_s, after_start_s(shift.end), break_at_s, shift.break_s)
