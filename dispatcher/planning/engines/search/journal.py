"""Keeps or undoes an iteration's changes. The accepted and the best routes are stored only as links between nodes."""

from dispatcher.compiled import inlined, routine
from dispatcher.planning.engines.search.links import connect
from dispatcher.planning.engines.search.pool import set_ballast, set_left_out
from dispatcher.planning.engines.search.schedule import schedule
from dispatcher.planning.engines.search.state import ACCEPTED, BEST, WORKING, State
from dispatcher.planning.model.visits import NONE


@inlined
def compare_missing(state: State, plan: int) -> int:
    """Negative if the working routes serve more than that plan's do, by rank from the highest."""
    for rank in range(state.missing.shape[1] - 1, -1, -1):
        if state.missing[WORKING, rank] != state.missing[plan, rank]:
            return state.missing[WORKING, rank] - state.missing[plan, rank]
    return 0


@routine
def accept(state: State) -> None:
    tally = state.tally
    for position in range(tally.touched):
        route = state.routes[state.touched[position]]
        route.differs_from_best = True
        index = route.start
        while index != route.end:
            state.nodes[index].accepted_next = state.nodes[index].next
            index = state.nodes[index].next
    _note_missing(state, ACCEPTED)
    tally.accepted_cost = tally.cost
    _close(state)
    missing = compare_missing(state, BEST)
    if missing < 0 or (missing == 0 and tally.cost < tally.best_cost - 1e-9 * abs(tally.cost)):
        _keep_as_best(state)


@routine
def undo(state: State) -> None:
    tally = state.tally
    for position in range(tally.pooled):
        order = state.pool[position]
        set_left_out(state, order, state.orders[order].was_left_out)
        set_ballast(state, order, state.orders[order].was_left_out)
    for position in range(tally.touched):
        route = state.routes[state.touched[position]]
        index = state.nodes[route.start].next
        while index != route.end:
            state.nodes[index].vehicle = NONE
            index = state.nodes[index].next
    for position in range(tally.touched):
        restore(state, state.touched[position])
    _close(state)


@inlined
def restore(state: State, vehicle: int) -> None:
    route = state.routes[vehicle]
    index = route.start
    while index != route.end:
        connect(state, index, state.nodes[index].accepted_next)
        index = state.nodes[index].next
    schedule(state, vehicle)


@inlined
def _keep_as_best(state: State) -> None:
    for vehicle in range(len(state.routes)):
        route = state.routes[vehicle]
        index = route.start if route.differs_from_best else route.end
        route.differs_from_best = False
        while index != route.end:
            state.nodes[index].best_next = state.nodes[index].next
            index = state.nodes[index].next
    _note_missing(state, BEST)
    state.tally.best_cost = state.tally.cost


@inlined
def _note_missing(state: State, plan: int) -> None:
    for rank in range(state.missing.shape[1]):
        state.missing[plan, rank] = state.missing[WORKING, rank]


@inlined
def _close(state: State) -> None:
    tally = state.tally
    for position in range(tally.touched):
        state.routes[state.touched[position]].touched = False
    for position in range(tally.pooled):
        state.orders[state.pool[position]].pooled = False
    tally.touched = tally.pooled = 0
