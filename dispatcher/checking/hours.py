"""Checks a vehicle's working hours and its breaks, and counts the shifts in which it is used."""

from collections import defaultdict
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from math import inf
from zoneinfo import ZoneInfo

from dispatcher.checking.acts import Act
from dispatcher.checking.case import Case
from dispatcher.checking.findings import SLACK_S, Findings
from dispatcher.checking.following import Journey
from dispatcher.messages.config import Shift, VehicleType

# A break may begin this long after `break_at`, or at the end of the edge or stop that is then under way.
_BREAK_WINDOW_S = 3600


class _Calendar:
    """A shift is known by the day on which it starts."""

    def __init__(self, shift: Shift, timezone: ZoneInfo) -> None:
        self._shift, self._timezone = shift, timezone

    def day_of(self, act: Act) -> date:
        """The last shift that has started by the act's start."""
        today = datetime.fromtimestamp(act.start_s + SLACK_S, self._timezone).date()
        start_s = datetime.combine(today, self._shift.start, self._timezone).timestamp()
        return today if start_s <= act.start_s + SLACK_S else today - timedelta(1)

    def next_s(self, day: date, clock: time) -> float:
        """The first time after that shift's start at which the clock shows this."""
        day += timedelta(0 if clock > self._shift.start else 1)
        return datetime.combine(day, clock, self._timezone).timestamp()

    def is_outside(self, act: Act) -> bool:
        has_end = self._shift.start != self._shift.end
        return has_end and act.end_s > self.next_s(self.day_of(act), self._shift.end) + SLACK_S


def check_hours(journey: Journey, kind: VehicleType, case: Case, findings: Findings) -> None:
    if kind.shift is None:
        findings.setup_cost += kind.setup_cost
        return
    calendar, by_day = _Calendar(kind.shift, case.config.timezone), defaultdict[date, list[Act]](list)
    for act in journey.acts:
        by_day[calendar.day_of(act)].append(act)
    findings.setup_cost += kind.setup_cost * len(by_day)
    for day, acts in by_day.items():
        if outside := next(filter(calendar.is_outside, acts), None):
            is_excused = _was_overtaken(journey, acts, calendar, case)
            detail = f"{outside} is outside its shift"
            findings.note(outside.start_s, "shift", journey.vehicle, detail, is_excused=is_excused)
        if kind.shift.break_at is not None:
            break_at_s = calendar.next_s(day, kind.shift.break_at)
            if not _rests(acts, break_at_s, kind.shift.break_s):
                detail = f"it has no pause of {kind.shift.break_s:g} s that begins within an hour of `break_at`"
                findings.note(break_at_s, "break", journey.vehicle, detail, is_excused=journey.has_deviated)


def _was_overtaken(journey: Journey, acts: list[Act], calendar: _Calendar, case: Case) -> bool:
    """Whether the vehicle still had a command that kept the shift when it last took on goods."""
    taken_s = max([acts[0].start_s, *(act.start_s for act in acts if act.do in ("load", "pickup"))])
    replaced_s = [*(issued_s for issued_s, _ in journey.plans[1:]), inf]
    return journey.has_deviated or any(
        until_s > taken_s - case.notice_s and issued_s < acts[-1].start_s and not any(map(calendar.is_outside, plan))
        for (issued_s, plan), until_s in zip(journey.plans, replaced_s, strict=True)
        if plan and until_s < inf
    )


def _rests(acts: list[Act], break_at_s: float, break_s: float) -> bool:
    spans_s = [(-inf, -inf), *((act.start_s, act.end_s) for act in acts), (inf, inf)]
    return any(
        began_s <= break_at_s + _BREAK_WINDOW_S + SLACK_S and max(ended_s, break_at_s) + break_s <= next_s + SLACK_S
        for (began_s, ended_s), (next_s, _) in pairwise(spans_s)
    )
