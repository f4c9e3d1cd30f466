"""How the temperature falls over a budget, and when small routes are pressed to close."""

from typing import NamedTuple

import numpy as np

from dispatcher.planning.engines.search.run import SearchRun
from dispatcher.planning.model.budget import Budget
from dispatcher.planning.model.visits import NONE


class Cooling(NamedTuple):
    """Temperatures are in mean costs of a leg."""

    first: float
    last: float
    crowding_share: float  # of the budget, from its start

    def at(self, progress: float) -> float:
        return float(self.first * (self.last / self.first) ** progress)

    def between(self, start: float, end: float) -> "Cooling":
        return Cooling(self.at(start), self.at(end), (self.crowding_share - start) / (end - start))


def cooling_for(run: SearchRun, *, crowds: bool) -> Cooling:
    """It ends by the median leg, because long ways to the depot say nothing about the last small changes."""
    stops, tuning = run.state.nodes[: run.tally["stops"]], run.tuning
    costs = np.sort(stops["leg_cost"][(stops["leg_cost"] > 0) & (stops["vehicle"] != NONE)])
    median = min(1.0, float(costs[len(costs) // 2]) / run.mean_leg_cost()) if len(costs) else 1.0
    return Cooling(tuning.hot, tuning.cold * median, tuning.crowding_share if crowds else 0.0)


def cool(run: SearchRun, cooling: Cooling, budget: Budget) -> None:
    for steps, before, after in run.slices(budget):
        _set_crowding(run, run.tuning.crowding if before < cooling.crowding_share else 0.0)
        run.anneal(steps, cooling.at(before), cooling.at(after) / cooling.at(before))
    _set_crowding(run, 0.0)


def _set_crowding(run: SearchRun, crowding: float) -> None:
    """A set-up cost is saved only with a route's last stop. Crowding is a passing cost that rewards each step there."""
    if crowding != run.tally["crowding"]:
        run.tally["crowding"] = crowding
        run.load(run.current_routes(), completes=False)
