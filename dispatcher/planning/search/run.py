"""One annealing run on one thread."""

from time import perf_counter

import numpy as np

from dispatcher.planning.budget import Budget
from dispatcher.planning.routing_problem import NONE, Routes, RoutingProblem
from dispatcher.planning.search import annealing, tuning
from dispatcher.planning.search.building import build_state, read_routes, write_routes
from dispatcher.planning.search.state import BEST, END, WORKING

Score = tuple[list[int], float]  # orders left out by rank from the highest, and cost


class Run:
    def __init__(self, problem: RoutingProblem, start: Routes, seed: int) -> None:
        self.state = state = build_state(problem, seed)
        state.missing[BEST] = len(state.orders) + 1
        self._turns = np.lexsort((-state.orders["remoteness"], -state.orders["rank"])).astype(np.int32)
        self._iteration_s = 1e-4
        write_routes(state, start)
        self._complete()

    @property
    def score(self) -> Score:
        return self.state.missing[BEST, ::-1].tolist(), float(self.state.tally["best_cost"])

    @property
    def routes(self) -> Routes:
        return read_routes(self.state, "best_next")

    def finish(self) -> None:
        self.state.nodes["accepted_next"] = self.state.nodes["best_next"]
        self.state.missing[BEST] += 1
        self._complete()

    def _complete(self) -> None:
        state = self.state
        annealing.load(state, True)
        before = [len(state.orders) + 1]
        while (missing := state.missing[WORKING, ::-1].tolist()) < before:
            annealing.complete(state, self._turns)
            before = missing

    def leg_cost(self) -> float:
        nodes, tally = self.state.nodes, self.state.tally
        driven = nodes["leg_cost"][(nodes["vehicle"] != NONE) & (nodes["kind"] != END)].sum(dtype=float)
        return float(driven or tally["accepted_cost"] / 10) / max(1, int(tally["stops"]))

    def anneal(self, budget: Budget, most_iterations: int) -> None:
        scale = self.leg_cost()
        hot, ratio = scale * tuning.HOT, tuning.COLD / tuning.HOT
        done = 0
        while (progress := max(budget.progress(done), done / most_iterations)) < 1:
            if budget.iterations is None:
                left = min(most_iterations - done, budget.remaining_s / self._iteration_s)
                steps = int(min(left, max(min(left / 3, 0.02 / self._iteration_s), 2e-4 / self._iteration_s))) + 1
            else:
                left = min(most_iterations, budget.iterations) - done
                steps = int(min(left, 2000))
            began_s = perf_counter()
            annealing.anneal(self.state, steps, hot * ratio**progress, ratio ** ((1 - progress) / max(left, 1)))
            self._iteration_s = (perf_counter() - began_s) / steps
            done += steps
        self.done = done
