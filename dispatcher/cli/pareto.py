"""`dispatcher pareto`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dispatcher.cli.options import config_argument, events_argument, loaded, solving_options
from dispatcher.cli.study_options import TRAFFIC_HELP, configured_for_fronts, draws_option, folder_option
from dispatcher.cli.terminal import ProgressLines, printable
from dispatcher.errors import InputError

if TYPE_CHECKING:
    from dispatcher.studies.study import Front


@click.command()
@config_argument
@events_argument
@folder_option
@click.option(
    "--weights",
    metavar="A,B,C,D,E,F",
    multiple=True,
    help="Weights on CO2, set-up cost, driving time, longest route, lateness and latest arrival, "
    "in place of the built-in ones. May be repeated.",
)
@click.option("--traffic", metavar="CASE", multiple=True, help=f"{TRAFFIC_HELP} Repeat it to draw cases together.")
@draws_option(default=1)
@solving_options
def pareto(
    config_path: Path,
    events_path: Path,
    out: Path,
    weights: tuple[str, ...],
    traffic: tuple[str, ...],
    draws: int,
    **solving: Any,
) -> None:
    """Show what less CO2 costs in vehicles and time.

    Plans for EVENTS under many weights, fleet sizes and bounds, and keeps the plans that no other beats in every term.
    Writes front.csv, with the [prices] that come nearest to each row, each row's plan, front.png and routes.png.
    Unless --budget-s is given, each solve has a fifth of the configured budget.
    """
    import numpy as np

    from dispatcher.studies.plots import write_plots
    from dispatcher.studies.study import run_study, write_study
    from dispatcher.studies.traffic_cases import TrafficCase
    from dispatcher.studies.weights import DEFAULT_WEIGHTS, read_weights

    rows = np.array([read_weights(text) for text in weights]) if weights else DEFAULT_WEIGHTS
    cases = [TrafficCase.named(text) for text in traffic] or [TrafficCase()]
    if events_path.resolve().parent == out.resolve() and any(map(events_path.match, ("front.csv", "events-*.jsonl"))):
        raise InputError(f"{events_path}: the results could overwrite it; choose another folder with --out")
    city, events = loaded(configured_for_fronts(config_path, **solving), events_path)
    out.mkdir(parents=True, exist_ok=True)
    study = run_study(city, events, cases, draws=draws, weights=rows, on_progress=ProgressLines().show)
    write_study(out, study)
    write_plots(out, city.network, study)
    for case, fronts in study.items():
        if traffic:
            click.echo(f"Traffic {case}")
        _print_fronts(fronts)
    click.echo(printable(f"Wrote {out / 'front.csv'}, the files that it names, front.png and routes.png."))


def _print_fronts(fronts: list["Front"]) -> None:
    """For each fleet size, the least of some terms, with the spread over the draws."""
    from dispatcher.studies.traffic_cases import spread
    from dispatcher.studies.weights import CO2, DRIVING, LATE, LONGEST

    titles = {CO2: "CO2, kg", DRIVING: "driving, h", LONGEST: "longest, km", LATE: "late cost"}
    click.echo(f"{'Vehicles':>8}{'Plans':>7}" + "".join(f"{'Least ' + title:>20}" for title in titles.values()))
    for size in sorted({point.run.summary.vehicles for front in fronts for point in front.points}):
        draws = [[point.terms for point in front.points if point.run.summary.vehicles == size] for front in fronts]
        least = (spread([min(terms[term] for terms in draw) for draw in draws if draw]) for term in titles)
        click.echo(f"{size:>8}{sum(map(len, draws)):>7}" + "".join(f"{cell:>20}" for cell in least))
    summary = fronts[0].points[0].run.summary
    if summary.reasons or summary.dead_letters:
        unserved = sum(summary.reasons.values())
        click.echo(f"In every plan: {unserved} requests not served, {summary.dead_letters} messages refused.")
