"""Tracks where a vehicle is after some steps, what it carries, and what it has cost."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from dispatcher.messages.config import VehicleType
from dispatcher.planning.model.objective import co2_kg
from dispatcher.planning.model.steps import Drive, Halt, Step
from dispatcher.roads.network import RoadNetwork

# More than any turn restriction spans.
_TRAIL_EDGES = 16
# A stop counts as late beyond the rounding of times and speeds.
LATE_S = 0.5


@dataclass(slots=True)
class Progress:
    node: int
    trail: tuple[int, ...] = ()  # the last edges driven
    aboard: tuple[str, ...] = ()
    moved_s: float = 0.0  # when its last edge or halt began
    free_s: float = 0.0  # and when that ended
    is_on_duty: bool = False  # its set-up is paid for this shift
    shift_m: float = 0.0
    since_charge_m: float = 0.0
    # Totals since the zone began:
    length_m: float = 0.0
    co2_kg: float = 0.0
    driving_s: float = 0.0
    busy_s: float = 0.0
    setup_cost: float = 0.0
    late_cost: float = 0.0
    late_stops: int = 0
    last_dropoff_s: float = 0.0

    def after(self, steps: Iterable[Step], kind: VehicleType, network: RoadNetwork) -> "Progress":
        result = self
        for step in steps:
            result = replace(self) if result is self else result
            result._do(step, kind, network)
        return result

    def _do(self, step: Step, kind: VehicleType, network: RoadNetwork) -> None:
        if not self.is_on_duty:
            self.is_on_duty, self.setup_cost = True, self.setup_cost + kind.setup_cost
        self.busy_s += step.end_s - step.start_s
        self.free_s = step.end_s
        if isinstance(step, Drive):
            self._drive(step, kind, network)
        else:
            self._halt(step)

    def _drive(self, drive: Drive, kind: VehicleType, network: RoadNetwork) -> None:
        lengths_m = network.length_m[drive.edges]
        length_m = float(lengths_m.sum())
        self.node = int(network.head[drive.edges[-1]])
        self.trail = (*self.trail, *drive.edges[-_TRAIL_EDGES:].tolist())[-_TRAIL_EDGES:]
        self.moved_s = float(drive.times_s[-2])
        self.shift_m += length_m
        self.since_charge_m += length_m
        self.length_m += length_m
        self.co2_kg += float(co2_kg(kind.co2_g_per_km, lengths_m, drive.speeds_mps).sum())
        self.driving_s += drive.end_s - drive.start_s

    def _halt(self, halt: Halt) -> None:
        self.moved_s = halt.start_s
        self.aboard = aboard_after(self.aboard, halt)
        self.late_cost += halt.late_cost
        self.late_stops += halt.late_s > LATE_S
        if halt.do == "dropoff":
            self.last_dropoff_s = halt.start_s
        elif halt.do == "charge":
            self.since_charge_m = 0.0


def aboard_after(aboard: tuple[str, ...], halt: Halt) -> tuple[str, ...]:
    others = tuple(request for request in aboard if request not in halt.requests)
    return others if halt.do == "dropoff" else others + halt.requests
