import numpy as np
import pytest

from dispatcher.planning.engines.search import repaired, route_costs
from dispatcher.planning.engines.search.parts import Part, divide
from tests.support.routing import random_problem


@pytest.mark.parametrize("seed", range(20))
def test_parts_share_out_the_routes_and_price_them_as_the_whole_does(seed):
    problem = random_problem(seed, orders=60, vehicles=15)
    routes = repaired(problem, []).routes
    rebuilt = [[] for _ in routes]
    shares = divide(problem, routes, 3, np.random.default_rng(seed))
    for vehicles, orders in shares:
        part = Part(problem, vehicles, orders)
        own = part.own_routes(routes)
        assert route_costs(part.problem, own) == pytest.approx(route_costs(problem, routes)[vehicles])
        part.write_back(own, rebuilt)
    assert rebuilt == routes
    assert sorted(np.concatenate([orders for _, orders in shares])) == list(range(60))
