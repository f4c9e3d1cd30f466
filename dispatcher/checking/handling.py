"""Checks a vehicle's stops: which goods it takes and drops, where, when, and whether they fit."""

from math import inf

from dispatcher.checking.acts import Act
from dispatcher.checking.case import Case, Consignment
from dispatcher.checking.findings import SLACK_S, Findings, RuleName
from dispatcher.checking.following import Journey
from dispatcher.messages.config import VehicleType
from dispatcher.messages.inputs import RequestedStop

# A stop counts as late, and a request as planned too soon, only beyond the rounding of times and speeds.
_GRACE_S = 0.5


class GoodsHandling:
    """For one vehicle."""

    def __init__(self, journey: Journey, kind: VehicleType, depot: str, case: Case, findings: Findings) -> None:
        self._journey, self._kind, self._depot, self._case, self._findings = journey, kind, depot, case, findings
        self._aboard: set[Consignment] = set()
        # Its commands do not tell all that a vehicle did if it reported something else.
        self._is_known = not case.reports[journey.vehicle]

    def check(self) -> None:
        for issued_s, acts in self._journey.plans:
            for act in (act for act in acts if act.requests):
                self._check_foresight(act, issued_s)
        for act in self._journey.acts:
            if act.do != "drive":
                self._check_stop(act)
        for left in sorted(self._aboard, key=lambda consignment: consignment.request.id):
            is_explained = bool(left.statuses) and left.statuses[-1].get("reason") not in (None, "too_late_to_cancel")
            detail, end_s = f"it ends with {left.request.id} aboard", self._journey.acts[-1].end_s
            if self._is_known or is_explained:
                self._findings.note(end_s, "goods", self._journey.vehicle, detail, is_excused=is_explained)

    def _note(self, act: Act, rule: RuleName, detail: str, *, is_excused: bool = False) -> None:
        self._findings.note(act.start_s, rule, self._journey.vehicle, detail, is_excused=is_excused)

    def _check_foresight(self, act: Act, issued_s: float) -> None:
        for id_ in act.requests:
            consignment = self._case.consignment(id_, act.start_s)
            if consignment is None or consignment.request.at > issued_s + _GRACE_S:
                self._findings.note(
                    issued_s, "goods", self._journey.vehicle, f"it is given {id_}, which nobody has ordered"
                )

    def _check_stop(self, act: Act) -> None:
        needs_s = self._kind.load_s if act.do == "load" else 0.0
        for consignment in filter(None, (self._case.consignment(id_, act.start_s) for id_ in act.requests)):
            request = consignment.request
            stop = request.dropoff if act.do == "dropoff" else request.pickup
            if act.do == "dropoff":
                self._drop(act, consignment)
            else:
                self._take(act, consignment)
            if act.origin != (node := self._depot if stop is None else self._case.node_of(stop)):
                self._note(act, "goods", f"{act} belongs at {node}")
            if stop is not None:
                needs_s += stop.service_s
                self._check_times(act, consignment, stop)
        if act.end_s - act.start_s < needs_s - SLACK_S:
            self._note(act, "service", f"{act} lasts {act.end_s - act.start_s:.0f} s, and needs {needs_s:g} s")
        for axis, room in enumerate(self._kind.capacity if act.do != "dropoff" and self._is_known else ()):
            load = sum(each.request.demand[axis] for each in self._aboard if axis < len(each.request.demand))
            if load > room + 1e-6 * max(1, room):
                self._note(act, "capacity", f"after {act} it carries {load:g}, with room for {room:g}")

    def _take(self, act: Act, consignment: Consignment) -> None:
        request, kind = consignment.request, self._kind
        if (act.do == "pickup") != (request.pickup is not None):
            self._note(act, "goods", f"{request.id} is not to be taken on by a {act.do}")
        if consignment in self._aboard and self._is_known:
            self._note(act, "goods", f"it takes on {request.id} twice")
        if lacking := sorted(set(request.skills) - set(kind.skills)):
            self._note(act, "vehicle", f"{request.id} needs skills that it lacks: {', '.join(lacking)}")
        if request.zone not in (None, kind.zone):
            self._note(act, "vehicle", f"{request.id} belongs to the zone {request.zone}")
        if act.start_s > consignment.cancelled_s + self._case.notice_s + SLACK_S and self._is_known:
            self._note(act, "cancellation", f"it takes on {request.id}, which was cancelled in time")
        self._aboard.add(consignment)

    def _drop(self, act: Act, consignment: Consignment) -> None:
        if consignment not in self._aboard and self._is_known:
            self._note(act, "goods", f"it drops {consignment.request.id}, which is not aboard")
        self._aboard.discard(consignment)
        consignment.dropoffs_s.append(act.end_s)
        consignment.is_reported |= not self._is_known
        self._findings.latest_arrival_s = max(self._findings.latest_arrival_s, act.start_s - self._case.origin_s)

    def _check_times(self, act: Act, consignment: Consignment, stop: RequestedStop) -> None:
        if (early_s := (stop.earliest or -inf) - act.start_s) > SLACK_S:
            self._note(act, "window", f"{act} starts {early_s:.0f} s before `earliest`")
        if (overdue_s := act.start_s - (stop.latest or inf)) > _GRACE_S:
            is_excused = (act.do == "dropoff" and consignment.says("deadline_impossible")) or act.follows_report
            self._note(act, "window", f"{act} starts {overdue_s:.0f} s after `latest`", is_excused=is_excused)
        late_s, own_price = max(0.0, act.start_s - (stop.due or inf)), consignment.request.late_per_hour
        price = self._case.config.prices.late_per_hour if own_price is None else own_price
        self._findings.late_cost += late_s / 3600 * price
        self._findings.late_stops += late_s > _GRACE_S
