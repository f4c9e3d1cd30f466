"""`dispatcher plan`."""

from pathlib import Path
from typing import Any

import click

from dispatcher.cli.options import config_argument, configured, events_argument, loaded, solving_options
from dispatcher.cli.results import Results, print_summary, result_options
from dispatcher.cli.terminal import if_slow


@click.command()
@config_argument
@events_argument
@result_options
@solving_options
def plan(
    config_path: Path, events_path: Path, out: Path | None, html: Path | None, geojson: Path | None, **solving: Any
) -> None:
    """Solve once for a file of events, with no broker.

    Applies all of EVENTS (JSON Lines, gzipped or not, or a CSV of requests) and plans at the time of the last.
    """
    from dispatcher.simulation import replay

    results = Results(out, html, geojson)
    results.check(config_path, events_path)
    city, events = loaded(configured(config_path, **solving), events_path)
    with if_slow("Solving..."):
        run = replay.plan(city, events)
    results.write(city, events, run)
    print_summary(run)
