"""The two engines on the paper's instances, and the two routers on 200 orders. All costs are checked, on one core.

Run as `python -m benchmarks.engines [engines|routers]`.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

from benchmarks.data import checked_cost, scenario_files
from dispatcher.cli.options import configured, loaded
from dispatcher.formats.output_files import write_messages
from dispatcher.planning.engines.paper.routing import OrToolsRouter
from dispatcher.simulation.replay import plan

BUDGETS_S = (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)


class EngineResult(NamedTuple):
    cost: float
    seconds: float

    def __str__(self) -> str:
        return f"{self.cost:.2f} in {self.seconds:.3f} s"


def solve(scenario: str, engine: str, budget_s: float) -> EngineResult:
    config_path, events_path = scenario_files(scenario)
    run = plan(*loaded(configured(config_path, engine=engine, budget_s=budget_s, threads=1), events_path))
    with TemporaryDirectory() as folder:
        write_messages(output := Path(folder, "plan.jsonl"), run.messages)
        return EngineResult(checked_cost(config_path, events_path, output), run.summary.solve_s)


def engines() -> None:
    print("| Scenario | `fast`, 0.1 s | `paper`, 10 s | `fast`, first within 1% | `paper`, likewise | Ratio |")
    print("|---" * 6 + "|")
    for scenario in ("paper-small", "paper-large"):
        fast, paper = solve(scenario, "fast", 0.1), solve(scenario, "paper", 10)
        enough = 1.01 * min(fast.cost, paper.cost)
        quick_fast, quick_paper = (
            next((result for s in BUDGETS_S if (result := solve(scenario, engine, s)).cost <= enough), None)
            for engine in ("fast", "paper")
        )
        ratio = f"{quick_paper.seconds / quick_fast.seconds:.0f}" if quick_fast and quick_paper else ""
        print(f"| {scenario} | {fast} | {paper} | {quick_fast or 'never'} | {quick_paper or 'never'} | {ratio} |")


def routers() -> None:
    """In the first two rows only the router differs: paths and speeds are the fast engine's."""
    print("| batch-200 | Budget, s | Cost |\n|---|---|---|")
    print(f"| The search | 0.1 | {solve('batch-200', 'fast', 0.1)} |")
    with patch("dispatcher.planning.engines.method.Search", lambda threads: OrToolsRouter()):
        print(f"| OR-Tools in its place | 10 | {solve('batch-200', 'fast', 10)} |")
    print(f"| The whole `paper` engine | 10 | {solve('batch-200', 'paper', 10)} |")


if __name__ == "__main__":
    for part in (engines, routers):
        if sys.argv[1:] in ([], [part.__name__]):
            part()
