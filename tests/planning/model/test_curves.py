import numpy as np
import pytest

from dispatcher.errors import InputError
from dispatcher.messages.config import Prices
from dispatcher.messages.curve import NAMED_CURVES, Curve
from dispatcher.planning.model.curves import best_speed_mps, check_curve


@pytest.mark.parametrize("seed", range(20))
def test_no_speed_on_a_grid_beats_the_best_one_for_any_curve(seed):
    random = np.random.default_rng(seed)
    sizes = 100 * 40.0 ** -np.arange(-3, 4)
    curve = Curve(**dict(zip(Curve.model_fields, (sizes * random.normal(size=7)).tolist(), strict=True)))
    prices, urgency_per_s = Prices(driving_per_hour=random.uniform(0, 2)), random.uniform(0, 2) / 3600
    low, high = np.sort(random.uniform(2, 35, (2, 30)), axis=0)

    def cost_per_m(mps):
        return 0.2 * curve.grams_per_km(mps * 3.6) / 1e6 + (prices.driving_per_hour / 3600 + urgency_per_s) / mps

    best = best_speed_mps(curve, prices, low, high, urgency_per_s)
    assert np.all((low <= best) & (best <= high))
    assert np.all(cost_per_m(best) <= cost_per_m(np.linspace(low, high, 500)).min(axis=0) + 1e-12)


def test_a_curve_that_dips_below_zero_between_the_bounds_is_refused():
    dipping = Curve(const=240, v=-10, v2=0.1)
    check_curve(dipping, 8, 39)
    with pytest.raises(InputError, match=r"negative \(-10 g/km\) at 50.0 km/h"):
        check_curve(dipping, 8, 100)


@pytest.mark.parametrize("curve", [*NAMED_CURVES.values(), Curve()])
def test_usual_curves_pass(curve):
    check_curve(curve, 1, 200)
