"""Making any routes feasible and complete, with no search."""

from dispatcher.planning.engines.search.run import SearchRun, Solution
from dispatcher.planning.model.visits import NONE, Routes

_MANY_ORDERS = 20


def first_solution(run: SearchRun, start: Routes) -> Solution:
    """Were it charged a whole set-up cost, no single order would open a route until all others were far too late."""
    is_from_scratch = len(run.state.orders) > _MANY_ORDERS and 2 * sum(map(len, start)) < run.tally["stops"]
    run.tally["opening_share"] = run.tuning.opening_share if is_from_scratch else 1
    solution = completed(run, start)
    run.tally["opening_share"] = 1
    return solution


def completed(run: SearchRun, routes: Routes) -> Solution:
    """Leaves the solution loaded. A vehicle's other work makes way for goods aboard that find no place beside it."""
    run.load(routes)
    solution = run.best()
    carrier = run.problem.orders.carrier
    burdened = set(carrier[run.state.orders["is_ballast"]].tolist())
    if not burdened:
        return solution
    is_aboard = carrier[run.problem.stops.order] != NONE
    unloading = {v: [visit for visit in routes[v] if visit.stop != NONE and is_aboard[visit.stop]] for v in burdened}
    run.load([unloading.get(vehicle, route) for vehicle, route in enumerate(routes)])
    if run.best_score() >= solution.score:
        run.load(solution.routes, completes=False)
    return run.best()
