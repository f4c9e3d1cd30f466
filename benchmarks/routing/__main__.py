"""Mean gaps to the best known solutions, on one core.

    python -m benchmarks.routing [--log FILE] [--budgets 0.1,1,10,vroom] [INSTANCE ...]

Without arguments, it takes the instances in `$DISPATCHER_DATA/data/benchmarks`. Each needs its best known solution
beside it, as `.sol`. Runs are added to the log, and the tables cover all that it holds, so the work can be split.
"""

import argparse
import json
import re
from collections.abc import Iterator
from math import inf
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.data import data_folder
from benchmarks.routing import solvers
from benchmarks.routing.pricing import best_known, price
from dispatcher.formats.instances import Instance, read_instance
from dispatcher.planning.engines.search import warm_up

SOLVERS = {"dispatcher": solvers.dispatcher, "PyVRP": solvers.py_vrp, "OR-Tools": solvers.or_tools}
BUDGETS_S = (0.1, 1, 10)
SEED = 1
VROOM_TIME = "VROOM's time"


class Result(NamedTuple):
    family: str
    instance: str
    budget: str
    solver: str
    gap: float  # per cent of the best known distance; infinite without a feasible solution
    extra_vehicles: int  # where they come first
    seconds: float


def family_of(path: Path, instance: Instance) -> str:
    if instance.pickup_of:
        return "Li-Lim"
    if instance.latest[0] < inf:
        return "Solomon" if instance.customers <= 100 else "Gehring-Homberger"
    return re.split(r"[-_\d]", path.stem)[0]


def compare(path: Path, budgets: list[str]) -> Iterator[Result]:
    instance, best = read_instance(path), best_known(path)

    def result(budget: str, name: str, solver: solvers.Solver, seconds: float) -> Result:
        tours, took_s = solvers.timed(solver, instance, seconds, SEED)
        gap = 100 * (price(instance, tours) / price(instance, best) - 1)
        extra_vehicles = len(tours) - len(best) if instance.pickup_of and gap < inf else 0
        return Result(family_of(path, instance), path.stem, budget, name, gap, extra_vehicles, took_s)

    for budget in budgets:
        if budget == "vroom":
            yield (vroom := result(VROOM_TIME, "VROOM", solvers.py_vroom, inf))
            yield result(VROOM_TIME, "dispatcher", solvers.dispatcher, min(vroom.seconds, max(BUDGETS_S)))
        else:
            yield from (result(f"{budget} s", name, solver, float(budget)) for name, solver in SOLVERS.items())


def cell(results: list[Result]) -> str:
    feasible = [result for result in results if result.gap < inf]
    if not feasible:
        return "none" if results else ""
    notes = [f"{len(results) - len(feasible)} unsolved"] * (len(feasible) < len(results))
    notes += [f"{extra:+} veh."] if (extra := sum(result.extra_vehicles for result in feasible)) else []
    if results[0].budget == VROOM_TIME:
        notes.append(f"{mean(result.seconds for result in results):.1f} s")
    return f"{round(mean(r.gap for r in feasible), 2) or 0.0:.2f}" + (f" ({', '.join(notes)})" if notes else "")


def print_table(results: list[Result]) -> None:
    names = [*SOLVERS, "VROOM"]
    print("| Family | Budget | " + " | ".join(names) + " |\n" + "|---" * (2 + len(names)) + "|")
    for family in sorted({result.family for result in results}):
        own = [result for result in results if result.family == family]
        title = f"{family} ({len({result.instance for result in own})})"
        for budget in dict.fromkeys(result.budget for result in own):
            cells = (cell([r for r in own if (r.budget, r.solver) == (budget, name)]) for name in names)
            print(f"| {title} | {budget} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="*", type=Path)
    parser.add_argument("--log", type=Path)
    parser.add_argument("--budgets", type=lambda text: text.split(","), default=[*map(str, BUDGETS_S), "vroom"])
    arguments = parser.parse_args()
    paths = arguments.instances or sorted((data_folder() / "data" / "benchmarks").iterdir())
    log = arguments.log
    results = [Result(*json.loads(line)) for line in log.read_text().splitlines()] if log and log.exists() else []
    warm_up()
    for path in (path for path in paths if path.suffix != ".sol"):
        for result in compare(path, arguments.budgets):
            print(f"{result.instance}, {result.budget}, {result.solver}: {result.gap:.2f}% in {result.seconds:.2f} s")
            results.append(result)
            if log:
                log.write_text("".join(json.dumps(each) + "\n" for each in results))
    print_table(results)


if __name__ == "__main__":
    main()
