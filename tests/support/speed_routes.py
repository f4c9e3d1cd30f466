"""Random problems for the speed solvers, and a recomputation of what an answer costs."""

from math import inf

import numpy as np

from dispatcher.messages.config import Prices
from dispatcher.messages.curve import NAMED_CURVES, Curve
from dispatcher.planning.model.speed_problem import SpeedRoute

CURVES = [*NAMED_CURVES.values(), Curve(const=90, inv_v=1500, v3=0.0002), Curve(const=120), Curve(const=80, v=1.5)]


def random_route(random, edges, stops):
    """Mixed limits, and times scattered between what the caps allow and a leisurely drive."""
    length_m = random.uniform(20, 900, edges)
    max_mps = random.choice([8.05, 30, 50, 70, 100, 130], edges) / 3.6
    edges_before = np.sort(random.integers(0, edges + 1, stops)).astype(np.int32)
    service_s = random.choice([0.0, 60.0], stops)
    start_s = random.uniform(0, 60)
    driven_s = np.r_[0, np.cumsum(length_m / max_mps)][edges_before]
    usual_s = start_s + driven_s * random.uniform(1, 1.25) + np.cumsum(service_s) - service_s

    def sometimes(chance, otherwise):
        return np.where(random.random(stops) < chance, usual_s + random.normal(0, 60, stops), otherwise)

    earliest_s = sometimes(0.25, -inf)
    return SpeedRoute(
        curve=CURVES[random.integers(len(CURVES))],
        start_s=start_s,
        length_m=length_m,
        min_mps=np.full(edges, 8.05 / 3.6),
        max_mps=max_mps,
        edges_before=edges_before,
        service_s=service_s,
        earliest_s=earliest_s,
        due_s=sometimes(0.6, inf),
        latest_s=np.maximum(earliest_s, sometimes(0.15, inf)),
        late_per_s=random.choice([0, 0.3, 2, 10, 100], stops) / 3600,
        is_dropoff=random.random(stops) < 0.7,
    )


def random_prices(random):
    return Prices(
        co2_per_kg=float(random.choice([0, 0.2, 0.2, 1, 5])),
        driving_per_hour=float(random.choice([0, 0, 1, 3, 30])),
        latest_arrival_per_hour=float(random.choice([0, 1, 5, 50])),
    )


def stop_starts_s(route, speeds_mps):
    time_s, driven, starts = route.start_s, 0, []
    for stop, edges in enumerate(route.edges_before):
        time_s += sum(route.length_m[driven:edges] / speeds_mps[driven:edges])
        starts.append(max(time_s, route.earliest_s[stop]))
        time_s, driven = starts[-1] + route.service_s[stop], edges
    return np.array(starts)


def checked_cost(routes, answers, prices, floor_s):
    """The cost of the speeds, after checking that they and the stated times are feasible."""
    cost, latest_arrival_s = 0.0, floor_s
    for route, (speeds_mps, stated_s, urgency_per_s) in zip(routes, answers, strict=True):
        start_s = stop_starts_s(route, speeds_mps)
        assert np.all((route.min_mps <= speeds_mps) & (speeds_mps <= route.max_mps))
        assert np.all(start_s <= np.maximum(route.latest_s, stop_starts_s(route, route.max_mps)) + 1e-4)
        assert np.all(np.isfinite(urgency_per_s) & (urgency_per_s >= 0))
        np.testing.assert_allclose(stated_s, start_s, atol=1e-6)
        cost += prices.co2_per_kg * route.curve.grams_per_km(speeds_mps * 3.6) @ route.length_m / 1e6
        cost += prices.driving_per_hour * sum(route.length_m / speeds_mps) / 3600
        cost += route.late_per_s @ np.maximum(0, start_s - route.due_s)
        latest_arrival_s = start_s[route.is_dropoff].max(initial=latest_arrival_s)
    return cost + prices.latest_arrival_per_hour * (latest_arrival_s - floor_s) / 3600
