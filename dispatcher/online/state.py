"""The state that a zone keeps from one window to the next."""

from dataclasses import dataclass, field

from dispatcher.online.city import City
from dispatcher.online.fleet.progress import Progress
from dispatcher.online.fleet.vehicle import Vehicle
from dispatcher.online.requests.arrivals import Arrivals
from dispatcher.online.requests.forecasting import Forecaster
from dispatcher.online.requests.ledger import Ledger
from dispatcher.roads.times.slowdown import Slowdown


@dataclass
class ZoneState:
    name: str
    vehicles: dict[str, Vehicle]
    forecaster: Forecaster
    ledger: Ledger = field(default_factory=Ledger)
    arrivals: Arrivals = field(default_factory=Arrivals)
    slowdown: Slowdown | None = None  # where edges have delays or a history
    origin_s: float | None = None  # of its first window
    commands: int = 0
    reassignments: int = 0
    needs_plan: bool = True

    @classmethod
    def new(cls, city: City, name: str) -> "ZoneState":
        vehicles = {}
        for kind in city.config.vehicles:
            at_depot = Progress(city.depot_of(kind))
            for vehicle in kind.names if kind.zone == name else ():
                vehicles[vehicle] = Vehicle(
                    vehicle, kind, at_depot.node, city.network, city.config.timezone, at_depot, at_depot
                )
        return cls(
            name,
            vehicles,
            Forecaster(city, name),
            slowdown=Slowdown(city.usual_times.layout) if city.usual_times else None,
        )

    def open_up(self, now_s: float) -> None:
        """Call before the first window of a run. Silence counts from now, because nobody was listening before."""
        self.origin_s = now_s if self.origin_s is None else self.origin_s
        for vehicle in self.vehicles.values():
            vehicle.contact.heard_s = now_s
            vehicle.change_shift(now_s)
