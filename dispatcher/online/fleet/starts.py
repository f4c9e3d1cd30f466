"""Describes a vehicle to the planner as it will be at the end of its committed steps."""

from math import inf

from dispatcher.online.city import City
from dispatcher.online.fleet.progress import Progress
from dispatcher.online.fleet.vehicle import Outlook, Vehicle
from dispatcher.online.requests.ledger import Ledger
from dispatcher.planning.model.task import Start


def start_of(vehicle: Vehicle, outlook: Outlook, progress: Progress, city: City, ledger: Ledger, now_s: float) -> Start:
    kind, duty = vehicle.kind, vehicle.duty
    carried = (ledger.open.get(id_) for id_ in progress.aboard)
    start = Start(
        kind=kind,
        depot=vehicle.depot,
        trail=progress.trail,
        vertex=city.graph.vertex_after(progress.trail) if progress.trail else progress.node,
        time_s=max(now_s, progress.free_s, duty.start_s),
        aboard=[request.order for request in carried if request and request.order and request.stage != "delivered"],
        setup_cost=0.0 if progress.is_on_duty else kind.setup_cost,
        driven_m=progress.shift_m,
        range_left_m=inf if kind.range_km is None else kind.range_km * 1000 - progress.since_charge_m,
        committed=outlook.committed,
        previous=outlook.rest if vehicle.abandoned is None else vehicle.abandoned,
        is_on_course=vehicle.abandoned is None,
        takes_new_work=not vehicle.is_silent(now_s, city.config.planning.silence_s),
        end_by_s=duty.end_s,
    )
    if progress.moved_s < duty.break_at_s < inf:
        if start.time_s < duty.break_at_s:
            start.break_at_s, start.break_s = duty.break_at_s, duty.break_s
        else:
            start.time_s = max(start.time_s, max(duty.break_at_s, progress.free_s) + duty.break_s)
    return start
