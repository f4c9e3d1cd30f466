"""Fronts for several traffic cases, and the files that hold them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dispatcher.arrays import Floats
from dispatcher.formats.output_files import write_messages
from dispatcher.formats.tables import write_table
from dispatcher.messages.config import Prices
from dispatcher.messages.received import Received
from dispatcher.online.city import City
from dispatcher.studies.front import Point, find_front
from dispatcher.studies.traffic_cases import TrafficCase, write_events
from dispatcher.studies.weights import TERMS

_COLUMNS = (*TERMS, "vehicles", "plan", *Prices.model_fields, "price_gap", "overloads", "traffic", "draw", "events")


@dataclass(frozen=True)
class Front:
    events: list[Received]
    points: list[Point]


Study = dict[TrafficCase, list[Front]]  # one front for each draw


def run_study(
    city: City,
    events: Sequence[Received],
    cases: Sequence[TrafficCase],
    *,
    draws: int,
    weights: Floats,
    on_progress: Callable[[str], None],
) -> Study:
    study: Study = {case: [] for case in cases}
    plans = 0

    def count_plan() -> None:
        nonlocal plans
        plans += 1
        on_progress(f"{plans} plans made, {sum(map(len, study.values()))} fronts finished")

    for case, fronts in study.items():
        for drawn in case.draws(city, events, draws):
            fronts.append(Front(drawn, find_front(city, drawn, weights, count_plan)))
    return study


def write_study(folder: Path, study: Study) -> None:
    """front.csv, and the files that its rows name."""
    rows: list[tuple[object, ...]] = []
    fronts = [(case, draw, front) for case, fronts in study.items() for draw, front in enumerate(fronts, 1)]
    for number, (case, draw, front) in enumerate(fronts, 1):
        events_name = f"events-{number}.jsonl"
        write_events(folder / events_name, front.events)
        for point in front.points:
            summary, plan_name = point.run.summary, f"plan-{len(rows) + 1}.jsonl"
            write_messages(folder / plan_name, point.run.messages)
            figures = (*(f"{term:.6f}" for term in point.terms), summary.vehicles, plan_name)
            prices = (*point.prices.model_dump().values(), point.price_gap)
            rows.append((*figures, *prices, summary.overloads, str(case), draw, events_name))
    write_table(folder / "front.csv", _COLUMNS, rows)
