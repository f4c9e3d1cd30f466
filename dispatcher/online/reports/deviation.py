"""Works out which steps a vehicle has really done when it is off its route or off its schedule."""

from dataclasses import replace
from typing import NamedTuple

from dispatcher.online.fleet.progress import Progress, aboard_after
from dispatcher.online.fleet.vehicle import Vehicle
from dispatcher.online.reports.locating import Moment, Sighting
from dispatcher.planning.model.steps import Drive, Step, halts_in, split_by_end


class Deviation(NamedTuple):
    progress: Progress
    dropped: set[str]
    under_way: Step | None  # at its new time
    undone: list[Step]


def deviation_of(
    vehicle: Vehicle, seen: Sighting, moment: Moment, now_s: float, drift_s: float, *, is_on_route: bool
) -> Deviation:
    done, undone = vehicle.steps[: moment.index], vehicle.steps[moment.index :]
    goes_on, age_s = is_on_route and vehicle.contact.is_in_service, now_s - seen.at_s
    # A fresh report of a place is taken at its word. Otherwise the vehicle has driven on since.
    is_fresh = seen.node is not None and age_s <= drift_s
    time_s = moment.time_s + (age_s if goes_on and not is_fresh else 0.0)
    is_at_halt = moment.is_in_step and not isinstance(undone[0], Drive) and time_s == moment.time_s
    past: list[Step] = []
    if time_s > moment.time_s or (moment.is_in_step and not is_at_halt):
        past, undone = split_by_end(undone, time_s)

    progress = vehicle.after(vehicle.base, done + past)
    aboard = progress.aboard
    if seen.aboard is not None:
        aboard = tuple(sorted(seen.aboard))
        for halt in halts_in(past):
            aboard = aboard_after(aboard, halt)
    aboard = tuple(id_ for id_ in aboard if id_ not in seen.gone)
    progress = replace(progress, aboard=aboard, free_s=min(progress.free_s, now_s))
    if not is_on_route and seen.node is not None:
        # It has been on the move, so the time since its last step was neither charging nor rest.
        free_s = progress.free_s if seen.node == progress.node else max(progress.free_s, seen.at_s)
        progress = replace(progress, node=seen.node, trail=(), free_s=free_s)
    dropped = {id_ for halt in halts_in(done + past) if halt.do == "dropoff" for id_ in halt.requests}
    # A vehicle that passed a node a moment ago is on its next edge by now.
    has_passed = moment.is_in_step and age_s > 0 and time_s == moment.time_s
    is_under_way = goes_on and bool(undone) and (is_at_halt or has_passed or undone[0].start_s < time_s)
    return Deviation(progress, dropped, _resumed(undone[0], time_s, now_s) if is_under_way else None, undone)


def _resumed(step: Step, time_s: float, now_s: float) -> Step:
    """The edge or halt that was to be under way at `time_s`. A halt that is overdue may have only just begun."""
    if isinstance(step, Drive):
        (first_edge,), _ = step.cut(1)
        return first_edge.delayed(now_s - time_s)
    return step.delayed(now_s - (step.start_s if time_s >= step.end_s else time_s))
