"""The exact speed solver beside IPOPT, on the same routes. Run as `python -m benchmarks.speeds`."""

from functools import partial
from statistics import median
from timeit import repeat

import numpy as np

from dispatcher.messages.config import Prices
from dispatcher.planning.engines.speeds import exact, ipopt
from tests.support.speed_routes import checked_cost, random_route

# With driving time free, speeds are not simply the caps.
PRICES = Prices(driving_per_hour=0, latest_arrival_per_hour=5)


def compare(vehicles: int, edges: int, stops: int, problems: int) -> str:
    exact_s, ipopt_s, excess = [], [], []
    for seed in range(problems):
        random = np.random.default_rng(seed)
        routes = [random_route(random, edges, stops) for _ in range(vehicles)]
        costs = []
        for solve, seconds in ((exact.solve_speeds, exact_s), (ipopt.solve_speeds, ipopt_s)):
            run = partial(solve, routes, PRICES, 0.0)
            costs.append(checked_cost(routes, run(), PRICES, 0.0))
            seconds.append(min(repeat(run, number=1, repeat=3)))
        excess.append(costs[0] / costs[1] - 1)
    ratios = np.divide(ipopt_s, exact_s)
    times = f"{median(exact_s) * 1e3:.3f} | {median(ipopt_s) * 1e3:.0f}"
    ratio = f"{median(ratios):.0f} ({min(ratios):.0f})"
    return f"| {vehicles} x {edges} | {problems} | {times} | {ratio} | {max(excess):.0e} |"


def main() -> None:
    print("| Routes x edges | Problems | Exact, ms | IPOPT, ms | Median ratio (least) | Worst relative excess cost |")
    print("|---|---|---|---|---|---|")
    print(compare(vehicles=1, edges=600, stops=20, problems=20))
    print(compare(vehicles=25, edges=120, stops=10, problems=3))


if __name__ == "__main__":
    main()
