"""The kernels that Python calls: load routes, complete them greedily, and improve them by ruin and recreate."""

from math import log

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.compiled import inlined, lean_kernel
from dispatcher.planning.routing_problem import NONE
from dispatcher.planning.search import tuning
from dispatcher.planning.search.chance import below, uniform
from dispatcher.planning.search.journal import accept, compare_missing, restore, undo
from dispatcher.planning.search.links import touch
from dispatcher.planning.search.pool import add_to_pool, drop_useless_visits, mend, set_ballast, set_left_out
from dispatcher.planning.search.recreate import ALL, place, recreate, sort_pool
from dispatcher.planning.search.ruin import remove_route, remove_strings, shift_visit
from dispatcher.planning.search.schedule import survey
from dispatcher.planning.search.state import ACCEPTED, END, START, State
from dispatcher.planning.search.tails import exchange_tails, hand_over_tail


@lean_kernel
def load(state: State, mends: bool) -> None:
    """Work on the accepted routes. Without mending, they are priced as they are, goods left aboard included."""
    for node in state.nodes:
        if node.kind != START and node.kind != END:
            node.vehicle = NONE
    for vehicle in range(len(state.routes)):
        touch(state, vehicle)
        restore(state, vehicle)
    for order in range(len(state.orders)):
        is_left_out = state.nodes[state.orders[order].dropoff].vehicle == NONE
        set_left_out(state, order, is_left_out)
        set_ballast(state, order, is_left_out and not mends)
    for vehicle in range(len(state.routes)):
        if mends:
            mend(state, vehicle)
        else:
            restore(state, vehicle)
    survey(state)


@lean_kernel
def complete(state: State, orders: Ints) -> float:
    """Insert those of these orders that are left out, in turn, and accept. Returns the rise in cost it predicted."""
    tally = state.tally
    tally.blink_rate, before = 0.0, tally.cost
    for order in orders:
        if state.orders[order].left_out_at != NONE:
            place(state, order, np.inf, ALL)
    predicted = tally.cost - before
    for vehicle in range(len(state.routes)):
        drop_useless_visits(state, vehicle, True)
    survey(state)
    accept(state)
    return predicted


@lean_kernel
def anneal(state: State, iterations: int, temperature: float, cooling: float) -> None:
    """The temperature is multiplied by `cooling` after each iteration."""
    tally = state.tally
    tally.blink_rate = max(tuning.BLINK_RATE, 0.5 / len(state.orders))
    for _ in range(iterations):
        ceiling = tally.accepted_cost - temperature * log(1.0 - uniform(tally))
        temperature *= cooling
        retries = tally.left_out > 0 and (uniform(tally) < tuning.RETRY_RATE or not tally.busy)
        _ruin(state, retries)
        survey(state)
        sort_pool(state)
        if recreate(state, np.inf if retries else ceiling, uniform(tally) < tuning.OPENING_RATE):
            for position in range(tally.touched):
                drop_useless_visits(state, state.touched[position], False)
            survey(state)
            missing = compare_missing(state, ACCEPTED)
            if missing < 0 or (missing == 0 and tally.cost < ceiling):
                accept(state)
                continue
        undo(state)
        survey(state)


@inlined
def _ruin(state: State, retries: bool) -> None:
    tally = state.tally
    seed = below(tally, tally.stops)
    if retries:
        order = state.left_out[below(tally, tally.left_out)]
        add_to_pool(state, order)
        seed = state.orders[order].dropoff if uniform(tally) < 0.7 else seed
    vehicle, lot = state.nodes[seed].vehicle, uniform(tally)
    keeps_visits = False
    if vehicle == NONE:
        if tally.busy and lot < 0.05:
            remove_route(state, state.busy[below(tally, tally.busy)])
    elif lot < tuning.TAIL_EXCHANGE_RATE:
        exchange_tails(state, seed)
    elif lot < tuning.TAIL_EXCHANGE_RATE + tuning.OPENING_RATE:
        hand_over_tail(state, seed)
    elif lot > 1 - tuning.ROUTE_REMOVAL_RATE:
        remove_route(state, vehicle)
    elif lot > 1 - tuning.ROUTE_REMOVAL_RATE - tuning.VISIT_RATE:
        shift_visit(state, seed)
        keeps_visits = True
    if not tally.touched or uniform(tally) < 0.7:
        remove_strings(state, seed, retries)
    for position in range(tally.touched):
        mend(state, state.touched[position])
        if not keeps_visits:
            drop_useless_visits(state, state.touched[position], False)
