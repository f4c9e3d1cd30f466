"""Both speed solvers on cases with known answers, and against each other."""

import sys
from math import inf

import numpy as np
import pytest

from dispatcher.errors import InputError
from dispatcher.messages.config import Prices
from dispatcher.messages.curve import NAMED_CURVES, Curve
from dispatcher.planning.engines.speeds import exact, ipopt
from dispatcher.planning.model.speed_problem import SpeedRoute
from tests.support.speed_routes import checked_cost, random_prices, random_route

TRUCK = NAMED_CURVES["truck"]
ONLY_CO2 = Prices(driving_per_hour=0)
# Dearest near 50 km/h, with a shallow low at each end of the speed range.
HUMP = Curve(const=100, v=10, v2=-0.1)


@pytest.fixture(params=[exact.solve_speeds, ipopt.solve_speeds], ids=["exact", "ipopt"])
def solve(request):
    return request.param


def route(limits_kmh=(100,) * 4, *, stops=(2,), curve=TRUCK, **times):
    """Edges of 5 km; by default two out to a dropoff and two back."""
    columns = {"service_s": 0, "earliest_s": -inf, "due_s": inf, "latest_s": inf, "late_per_s": 100 / 3600} | times
    return SpeedRoute(
        curve=curve,
        start_s=0.0,
        length_m=np.full(len(limits_kmh), 5000.0),
        min_mps=np.full(len(limits_kmh), 8.05 / 3.6),
        max_mps=np.array(limits_kmh, float) / 3.6,
        edges_before=np.array(stops, np.int32),
        is_dropoff=np.ones(len(stops), bool),
        **{name: np.full(len(stops), value, float) for name, value in columns.items()},
    )


@pytest.mark.parametrize(
    ("given", "prices", "expected_kmh"),
    [
        pytest.param(route(), ONLY_CO2, [57.14] * 4, id="no deadline"),
        pytest.param(route(due_s=450), ONLY_CO2, [80, 80, 57.14, 57.14], id="due"),
        pytest.param(route(latest_s=450), ONLY_CO2, [80, 80, 57.14, 57.14], id="latest"),
        pytest.param(route((40, 100, 100, 40), due_s=675), ONLY_CO2, [40, 80, 57.14, 40], id="mixed limits"),
        pytest.param(route(), Prices(driving_per_hour=3), [68.0] * 4, id="priced time"),
        pytest.param(route(curve=NAMED_CURVES["electric_van"]), ONLY_CO2, [31.39] * 4, id="electric"),
        pytest.param(route(due_s=200), ONLY_CO2, [100, 100, 57.14, 57.14], id="late at the caps"),
        pytest.param(route(latest_s=200), ONLY_CO2, [100, 100, 57.14, 57.14], id="latest out of reach"),
        pytest.param(route(due_s=200, late_per_s=3 / 3600), ONLY_CO2, [68, 68, 57.14, 57.14], id="cheap lateness"),
        pytest.param(route(earliest_s=2000), ONLY_CO2, [57.14] * 4, id="waits rather than crawls"),
        pytest.param(
            route(stops=(2, 4), earliest_s=(2000, 0), due_s=(inf, 2450)), ONLY_CO2, [57.14, 57.14, 80, 80], id="wait"
        ),
        pytest.param(route(), Prices(co2_per_kg=0, driving_per_hour=0), [100] * 4, id="all is free"),
        pytest.param(route(stops=()), ONLY_CO2, [57.14] * 4, id="no stops"),
        pytest.param(route((), stops=(0, 0)), ONLY_CO2, [], id="no edges"),
        pytest.param(route((), stops=()), ONLY_CO2, [], id="nothing"),
        pytest.param(route((95, 60), stops=(), curve=HUMP), ONLY_CO2, [95, 8.05], id="irregular curve"),
    ],
)
def test_known_speeds(solve, given, prices, expected_kmh, capfd):
    answers = solve([given], prices, 0.0)
    checked_cost([given], answers, prices, 0.0)
    assert answers[0].speeds_mps * 3.6 == pytest.approx(expected_kmh, abs=0.03)
    assert capfd.readouterr() == ("", "")


def test_no_routes(solve):
    assert solve([], Prices(), 0.0) == []


def test_urgency_is_the_price_of_the_lateness_ahead(solve):
    (answer,) = solve([route(stops=(1, 2, 3), due_s=(0, 0, inf))], Prices(), 0.0)
    assert answer.urgency_per_s * 3600 == pytest.approx([200, 100, 0], abs=1e-3)


def test_vehicles_share_the_price_of_the_latest_arrival(solve):
    """6 an hour between two equal routes is 3 for each, which buys 68 km/h. A short route does not hurry."""
    prices = Prices(driving_per_hour=0, latest_arrival_per_hour=6)
    answers = solve([route(), route(), route(stops=(1,))], prices, 0.0)
    assert [answer.speeds_mps[0] * 3.6 for answer in answers] == pytest.approx([68, 68, 57.14], abs=0.03)


def test_nothing_is_gained_before_the_latest_arrival_already_reached(solve):
    (answer,) = solve([route()], Prices(driving_per_hour=0, latest_arrival_per_hour=1000), 450.0)
    assert answer.start_s == pytest.approx([450], abs=1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_the_exact_method_and_ipopt_find_the_same_cost(seed):
    random = np.random.default_rng(seed)
    routes = [random_route(random, random.integers(40), random.integers(8)) for _ in range(random.integers(1, 5))]
    problem = (random_prices(random), float(random.choice([0, 600])))
    ours = checked_cost(routes, exact.solve_speeds(routes, *problem), *problem)
    theirs = checked_cost(routes, ipopt.solve_speeds(routes, *problem), *problem)
    assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-9)


def test_a_warm_start_out_of_bounds_does_no_harm():
    (answer,) = ipopt.solve_speeds([route(due_s=450)._replace(previous_mps=np.array([1e-3, 99, 5, 5]))], ONLY_CO2, 0.0)
    assert answer.speeds_mps * 3.6 == pytest.approx([80, 80, 57.14, 57.14], abs=0.01)


def test_without_ipopt_only_an_irregular_curve_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    for curve in NAMED_CURVES.values():
        exact.check_solvable(curve, ONLY_CO2, 1, 200)
    exact.check_solvable(HUMP, Prices(), 8, 100)  # time is so dear that the cap is always best
    with pytest.raises(InputError, match=r"pip install '\.\[ipopt\]'"):
        exact.check_solvable(HUMP, ONLY_CO2, 8, 100)
