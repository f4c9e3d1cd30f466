"""An approximate Pareto front over the objective's six terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.messages.config import Prices
from dispatcher.messages.received import Received
from dispatcher.online.city import City
from dispatcher.simulation.replay import Run
from dispatcher.studies.trials import Trial, Trials
from dispatcher.studies.weights import CO2, LONGEST, prices_favouring, prices_for_weights, scales_of

_MAX_FLEET_SIZES = 6
_BOUNDS_PER_SIZE = 3
_MAX_PRICE_TRIALS = 25
_SAME = 1e-4  # terms this close, as a share of their scale, are equal


@dataclass(frozen=True, eq=False)
class Point:
    run: Run
    terms: Floats
    prices: Prices  # of all that were tried with the whole fleet, those whose plan is nearest to this one
    price_gap: float  # how near: the largest difference in a term, as a share of its scale


def find_front(
    city: City, events: Sequence[Received], weights: Floats, on_trial: Callable[[], None] = lambda: None
) -> list[Point]:
    """`weights` has one row for each weighted sum. The points are in the order of their vehicles, then their CO2."""
    trials, configured = Trials(city, events, on_trial), city.config.prices
    if not trials.first.served:
        return [Point(trials.first.run, trials.first.terms, configured, 0.0)]
    scales = scales_of(trials.first.terms, configured)
    weighted = [prices_for_weights(row, scales, configured) for row in weights]
    for prices in weighted:
        trials.make(prices)
    most_vehicles = max(trial.run.summary.vehicles for trial in trials.made)
    for size in np.unique(np.linspace(1, most_vehicles, _MAX_FLEET_SIZES).round()).astype(int).tolist():
        _explore(trials, weighted, size)

    front = _undominated(trials.made, scales)
    terms = np.array([trial.terms for trial in front])
    favourable = (prices_favouring(own, terms, scales, configured) for own in terms)
    untried = [prices for prices in dict.fromkeys(favourable) if prices and prices != configured]
    for prices in untried[:: len(untried) // _MAX_PRICE_TRIALS + 1]:
        trials.make(prices)

    points = [_priced(trial, trials.made, scales) for trial in _undominated(trials.made, scales)]
    return sorted(points, key=lambda point: (point.run.summary.vehicles, point.terms[CO2]))


def _explore(trials: Trials, weighted: list[Prices], size: int) -> None:
    """Every weighted sum, and then bounds on the longest route between the values that they gave."""
    made = [trials.make(prices, fleet_size=size) for prices in weighted]
    best_served = max(trial.served for trial in trials.made)
    whole = sorted((trial for trial in made if trial.served == best_served), key=lambda trial: trial.terms[LONGEST])
    if whole and whole[-1].terms[LONGEST] > whole[0].terms[LONGEST] * (1 + _SAME):
        bounds_km = np.linspace(whole[0].terms[LONGEST], whole[-1].terms[LONGEST], _BOUNDS_PER_SIZE + 2)[1:-1]
        for bound_km in bounds_km.tolist():
            trials.make(whole[-1].prices, fleet_size=size, max_route_km=bound_km)


def _undominated(trials: list[Trial], scales: Floats) -> list[Trial]:
    """One of each kind. A plan that serves less than another is no rival to it, however cheap."""
    best_served = max(trial.served for trial in trials)
    whole = [trial for trial in trials if trial.served == best_served]
    front: list[Trial] = []
    for trial in sorted(whole, key=lambda trial: float(np.sum(trial.terms / scales))):
        if not any(np.all(kept.terms <= trial.terms + _SAME * scales) for kept in front):
            front = [kept for kept in front if not np.all(trial.terms <= kept.terms + _SAME * scales)] + [trial]
    return front


def _priced(trial: Trial, trials: list[Trial], scales: Floats) -> Point:
    """Of prices that do equally well, the configured ones win, and then the latest, which are nearest to them."""

    def gap(other: Trial) -> float:
        return round(float(np.max(np.abs(other.terms - trial.terms) / scales)), 3)

    nearest = min((other for other in (trials[0], *reversed(trials)) if other.is_free), key=gap)
    return Point(trial.run, trial.terms, nearest.prices, gap(nearest))
