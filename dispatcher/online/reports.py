"""Vehicles' own reports: they confirm deliveries, and move a vehicle that is not where its command has it."""

import hashlib
from dataclasses import replace
from itertools import compress

from dispatcher.messages.fields import Place
from dispatcher.messages.inputs import VehicleState
from dispatcher.messages.received import Refusal
from dispatcher.messages.times import format_time
from dispatcher.online.city import City
from dispatcher.online.ledger import Ledger, Request
from dispatcher.online.locating import Moment, Sighting, is_at_node, locate
from dispatcher.online.vehicle import Vehicle
from dispatcher.planning.steps import Drive, Halt, Step, halts_in, split_by_end
from dispatcher.roads.snapping import NoSuchPlace

# A report dated further ahead would make all that follow it look old.
_MAX_AHEAD_S = 300


class ReportReader:
    """Reads one window's reports."""

    def __init__(self, city: City, vehicles: dict[str, Vehicle], ledger: Ledger, now_s: float) -> None:
        self._city, self._vehicles, self._ledger, self._now_s = city, vehicles, ledger, now_s
        self._planning = city.config.planning
        self.needs_plan = False
        self._open_by_vehicle: dict[str | None, list[Request]] = {}
        for request in ledger.open.values():
            self._open_by_vehicle.setdefault(request.vehicle, []).append(request)

    def read_all(self, reports: list[VehicleState]) -> list[Refusal | None]:
        """The reports are in the order of their times. A vehicle is moved only by the last that gives its place."""
        is_dated = [report.at <= self._now_s + _MAX_AHEAD_S for report in reports]
        last_placed = {r.vehicle: r.at for r in compress(reports, is_dated) if r.node is not None or r.lat is not None}
        return [self._read(report, report.at < last_placed.get(report.vehicle, 0)) for report in reports]

    def _read(self, report: VehicleState, is_superseded: bool) -> Refusal | None:
        vehicle = self._vehicles.get(report.vehicle)
        if vehicle is None:
            return Refusal("unknown_vehicle", f"No vehicle is named {report.vehicle!r}.", "vehicle")
        if report.at > self._now_s + _MAX_AHEAD_S:
            return Refusal("invalid", f"`at` is {format_time(report.at)}, which is in the future.", "at")
        refusal = node = None
        try:
            if report.node is not None or report.lat is not None:
                node = self._city.snapper.node_of(Place(node=report.node, lat=report.lat, lon=report.lon))
        except NoSuchPlace as error:
            # The rest of it still counts: a breakdown matters wherever it is.
            refusal = Refusal(error.reason, error.detail, "lat" if report.node is None else "node")
        self._apply(vehicle, report, node, is_superseded)
        return refusal

    def _apply(self, vehicle: Vehicle, report: VehicleState, node: int | None, is_superseded: bool) -> None:
        contact, at_s = vehicle.contact, min(report.at, self._now_s)
        digest = hashlib.blake2b(report.model_dump_json().encode(), digest_size=8).hexdigest()
        if digest == contact.report_digest:
            return
        for request in self._claimed(vehicle, report.done):
            self._confirm_delivery(vehicle, request, at_s)
        is_new, was_in_service = report.at >= contact.reported_s, contact.is_in_service
        if report.status is not None and report.at >= contact.status_s:
            contact.status_s, contact.is_in_service = report.at, report.status == "active"
        if is_new:
            contact.reported_s, contact.report_digest, contact.heard_s = report.at, digest, self._now_s
        vehicle.is_changed = True
        is_turn = was_in_service != contact.is_in_service
        if report.revision is not None and report.revision > vehicle.revision:
            vehicle.revision, is_turn = report.revision, True  # or it would drop all our commands
        if is_new and (is_turn or not is_superseded):
            self._follow_up(vehicle, self._sighting(vehicle, report, node, at_s), must_move=is_turn)
        elif is_turn:
            self._follow_up(vehicle, self._sighting(vehicle, None, None, self._now_s), must_move=True)
        if is_new and report.aboard is not None and contact.is_in_service:
            self._confirm_goods(vehicle, set(report.aboard), at_s)

    def _claimed(self, vehicle: Vehicle, ids: tuple[str, ...]) -> list[Request]:
        """Those of the requests that the vehicle can have had. Goods never jump from another vehicle."""
        known = (self._ledger.requests.get(id_) for id_ in dict.fromkeys(ids))
        return [request for request in known if request and request.order and self._may_have(vehicle, request)]

    def _may_have(self, vehicle: Vehicle, request: Request) -> bool:
        if request.stage in ("cancelled", "rejected") or request.confirmed == "delivered":
            return False
        if request.vehicle is None or request.vehicle == vehicle.name:
            return True
        other, until_s = self._vehicles[request.vehicle], self._now_s + self._planning.commit_s
        return request.stage == "waiting" and not other.takes_soon(request.id, until_s)

    def _confirm_delivery(self, vehicle: Vehicle, request: Request, at_s: float) -> None:
        self.needs_plan |= request.stage != "delivered" and (request.eta_s or 0) - at_s > self._planning.commit_s
        self.needs_plan |= request.vehicle != vehicle.name
        request.vehicle, request.confirmed = vehicle.name, "delivered"
        self._ledger.move(request, "delivered", at_s)

    def _confirm_goods(self, vehicle: Vehicle, aboard: set[str], at_s: float) -> None:
        for request in self._claimed(vehicle, tuple(sorted(aboard))):
            if request.vehicle == vehicle.name and request.confirmed is None and request.stage != "stranded":
                request.confirmed = "aboard"
                self._ledger.touch(request)
                self._ledger.tell(request, self._now_s)
        for request in self._open_by_vehicle.get(vehicle.name, ()):
            if request.stage != "delivered" or request.id in aboard or request.stage_s > at_s:
                continue
            if request.confirmed == "aboard":
                self._confirm_delivery(vehicle, request, at_s)
            elif request.confirmed is None and request.stage_s < at_s - self._planning.drift_s:
                self._ledger.move(request, "waiting", at_s)  # it never said that it had the goods
                self.needs_plan = True

    def _sighting(self, vehicle: Vehicle, report: VehicleState | None, node: int | None, at_s: float) -> Sighting:
        linked = self._linked(vehicle)
        delivered = frozenset(id_ for id_, r in linked.items() if r is None or r.confirmed == "delivered")
        confirmed = frozenset(id_ for id_, r in linked.items() if r and r.confirmed == "aboard")
        point = aboard = None
        if report and node is not None and report.node is None and report.lat is not None and report.lon is not None:
            point = None if is_at_node(vehicle, node, report.lat, report.lon) else (report.lat, report.lon)
        if report and report.aboard is not None:
            # What an earlier command did after the report was made is news to the report, not a contradiction.
            later = {
                id_ for id_ in vehicle.base.aboard if (r := linked[id_]) and r.stage == "aboard" and r.stage_s > at_s
            }
            claimed = self._claimed(vehicle, report.aboard)
            aboard = frozenset(
                later | {r.id for r in claimed if r.id in linked or r.stage != "delivered" or r.stage_s <= at_s}
            )
        return Sighting(at_s, node, point, aboard, delivered, confirmed)

    def _linked(self, vehicle: Vehicle) -> dict[str, Request | None]:
        ids = (*vehicle.base.aboard, *(id_ for halt in halts_in(vehicle.steps) for id_ in halt.requests))
        return {id_: self._ledger.requests.get(id_) for id_ in ids}

    def _follow_up(self, vehicle: Vehicle, seen: Sighting, *, must_move: bool) -> None:
        drift_s, snapper = self._planning.drift_s, self._city.snapper
        if not vehicle.contact.is_in_service and not must_move:
            if seen.node is not None and seen.node != vehicle.standing.node:
                vehicle.follow(replace(vehicle.standing, node=seen.node, trail=()), [])
            return
        moment = locate(vehicle, seen, snapper, drift_s)
        if moment is None and seen.aboard is not None:
            # Goods that it had and has not brought to their place are still its to deliver.
            owed = {id_ for id_ in seen.confirmed_aboard if self._ledger.requests[id_].stage == "aboard"}
            seen = replace(seen, aboard=seen.aboard | owed)
            moment = locate(vehicle, seen, snapper, drift_s)
        if not must_move:
            if moment and -min(drift_s, self._planning.commit_s) <= seen.at_s - moment.time_s <= drift_s:
                return
            if seen.at_s < vehicle.issued_s - drift_s and vehicle.abandoned is None:
                return  # it speaks of a time before this command
        on_route = moment or locate(vehicle, replace(seen, aboard=None), snapper, drift_s)
        anywhere = replace(seen, node=None, point=None)
        moment = (
            on_route
            or locate(vehicle, anywhere, snapper, drift_s)
            or locate(vehicle, replace(anywhere, aboard=None), snapper, drift_s)
        )
        assert moment is not None  # with neither place nor goods, the report's own time fits
        self._move(vehicle, seen, moment, is_on_route=on_route is not None)

    def _move(self, vehicle: Vehicle, seen: Sighting, moment: Moment, *, is_on_route: bool) -> None:
        done, under_way, undone = self._divide(vehicle, seen, moment, is_on_route)
        standing = vehicle.after(vehicle.base, done)
        aboard = standing.aboard
        if seen.aboard is not None:
            later = halts_in(step for step in done if step.end_s > max(seen.at_s, moment.time_s))
            aboard = vehicle.after(replace(standing, aboard=tuple(sorted(seen.aboard))), list(later)).aboard
        aboard = tuple(id_ for id_ in aboard if id_ not in seen.delivered)
        standing = replace(standing, aboard=aboard, free_s=min(standing.free_s, self._now_s))
        if not is_on_route and seen.node is not None:
            standing = replace(standing, node=seen.node, trail=())
        self._restage(
            vehicle, aboard, {id_ for halt in halts_in(done) if halt.do == "dropoff" for id_ in halt.requests}
        )
        if not vehicle.contact.is_in_service:
            self._strand(aboard, standing.node)
            standing = replace(standing, aboard=())
        vehicle.abandoned = undone or vehicle.abandoned or []
        vehicle.follow(standing, [step for step in under_way if self._can_go_on(step, aboard)])
        self.needs_plan = True

    def _divide(
        self, vehicle: Vehicle, seen: Sighting, moment: Moment, is_on_route: bool
    ) -> tuple[list[Step], list[Step], list[Step]]:
        """The steps done, the one under way at its new time if there is one, and the steps not done."""
        done, undone = vehicle.steps[: moment.index], vehicle.steps[moment.index :]
        goes_on = is_on_route and vehicle.contact.is_in_service
        age_s = self._now_s - seen.at_s
        # A fresh report of a place is taken at its word. Otherwise the vehicle has driven on since.
        is_fresh = seen.node is not None and age_s <= self._planning.drift_s
        time_s = moment.time_s + (age_s if goes_on and not is_fresh else 0.0)
        if time_s > moment.time_s or (moment.is_in_step and isinstance(undone[0], Drive)):
            past, undone = split_by_end(undone, time_s)
            done = done + past
        is_under_way = undone and (
            undone[0].start_s < time_s or (moment.is_in_step and undone[0] is vehicle.steps[moment.index])
        )
        if not goes_on or not is_under_way:
            return done, [], undone
        step = undone[0]
        if isinstance(step, Drive):
            return done, [step.cut(1)[0][0].delayed(self._now_s - time_s)], undone
        is_overdue = time_s >= step.end_s
        return done, [step.delayed(self._now_s - (step.start_s if is_overdue else time_s))], undone

    def _can_go_on(self, step: Step, aboard: tuple[str, ...]) -> bool:
        if not isinstance(step, Halt):
            return True
        if step.do == "dropoff":
            return set(step.requests) <= set(aboard)
        return all(id_ in self._ledger.open and id_ not in aboard for id_ in step.requests)

    def _restage(self, vehicle: Vehicle, aboard: tuple[str, ...], dropped: set[str]) -> None:
        for request in self._claimed(vehicle, (*aboard, *self._linked(vehicle))):
            if request.id in aboard:
                request.vehicle, request.needs_confirming = vehicle.name, vehicle.kind.reports_state
                if request.stage != "aboard":
                    self._ledger.move(request, "aboard", min(vehicle.contact.reported_s, self._now_s))
            elif request.id in dropped:
                if request.stage != "delivered":
                    request.needs_confirming = vehicle.kind.reports_state
                    self._ledger.move(request, "delivered", min(vehicle.contact.reported_s, self._now_s))
            elif request.vehicle == vehicle.name and request.stage != "stranded":
                self._ledger.move(request, "waiting", self._now_s)

    def _strand(self, aboard: tuple[str, ...], node: int) -> None:
        place = self._city.network.node_ids[node]
        detail = f"The goods are on a vehicle that is out of service at node {place}. A new request can collect them."
        for id_ in aboard:
            self._ledger.move(self._ledger.requests[id_], "stranded", self._now_s, "vehicle_out_of_service", detail)
