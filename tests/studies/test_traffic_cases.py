import numpy as np
import pytest

from dispatcher.errors import InputError
from dispatcher.simulation.replay import plan
from dispatcher.studies.traffic_cases import TrafficCase
from tests.support.fleets import Said, city_of, drives, on_edges, order, received, street


def loads(events):
    return np.array([row["vehicles"] for row in events[-1].content.edges])


def test_a_share_adds_to_the_traffic_that_is_there():
    """A quarter counted and a quarter added slow 40 km/h to 40 / (1 + 0.5²)."""
    city = city_of(street(2, 900, 40.0))
    events = received([on_edges("traffic.counts", 0, (0, 1), vehicles=50), order("a", 1, at=5)])
    (drawn,) = TrafficCase.named("share=0.25").draws(city, events, 3)
    out, back = drives(Said(plan(city, drawn).messages).commands()[0])
    assert [out["speeds_mps"][0] * 3.6, back["speeds_mps"][0] * 3.6] == pytest.approx([32, 40 / 1.0625], abs=1e-3)


def test_poisson_draws_have_the_right_rate_and_follow_the_seed():
    case, events = TrafficCase.named("beta=0.1, share=0.5"), received([order("a", 1)])

    def draws(seed):
        return [loads(each) for each in case.draws(city_of(street(1000, 900), planning={"seed": seed}), events, 2)]

    first, second = draws(0)
    assert (first.mean(), first.var()) == pytest.approx((100 + 20, 20), abs=2)
    assert (first != second).any()
    assert (first == draws(0)[0]).all()
    assert (first != draws(1)[0]).any()


@pytest.mark.parametrize("text", ["", "0.5", "share=50", "share=-1", "beta=nan", "shar=0.5", "beta=0.1,beta=0.2"])
def test_an_unreadable_case_is_refused(text):
    with pytest.raises(InputError, match="write share=S"):
        TrafficCase.named(text)
