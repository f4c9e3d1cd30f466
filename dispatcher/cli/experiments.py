"""`dispatcher experiments`."""

from pathlib import Path
from typing import Any

import click

from dispatcher.cli.options import loaded, solving_options
from dispatcher.cli.study_options import configured_for_fronts, draws_option, folder_option
from dispatcher.cli.terminal import ProgressLines, printable
from dispatcher.errors import InputError


@click.command()
@click.argument("source", metavar="MAP", type=click.Path(path_type=Path))
@folder_option
@click.option("--customers", metavar="N", type=click.IntRange(1), default=10, show_default=True, help="How many.")
@draws_option(default=3)
@solving_options
def experiments(source: Path, out: Path, customers: int, draws: int, **solving: Any) -> None:
    """Repeat the paper's experiments on a map.

    Makes an instance by the paper's recipe, with five vans and random places, and finds its Pareto fronts on empty
    roads, on half-full ones, and with Poisson traffic of 10% and 15% on top. The folder must be new or empty.
    It gets the instance, what `dispatcher pareto` writes, and results.md.
    """
    from dispatcher.cli.starter import reachable_from_the_middle
    from dispatcher.roads.readers import load_network
    from dispatcher.studies.experiments import CASES, results_table, write_instance
    from dispatcher.studies.plots import write_plots
    from dispatcher.studies.study import run_study, write_study
    from dispatcher.studies.weights import DEFAULT_WEIGHTS

    if out.is_dir() and any(out.iterdir()):
        raise InputError(f"{out}: the folder is not empty; choose another with --out")
    network = load_network(source)
    nodes = reachable_from_the_middle(network)
    config_path, events_path = write_instance(out, network, nodes, customers, solving["seed"] or 0)
    city, events = loaded(configured_for_fronts(config_path, **solving), events_path)
    study = run_study(city, events, CASES, draws=draws, weights=DEFAULT_WEIGHTS, on_progress=ProgressLines().show)
    write_study(out, study)
    write_plots(out, city.network, study)
    table = "\n".join(results_table(study))
    (out / "results.md").write_text(table + "\n", encoding="utf-8")
    click.echo(table)
    click.echo(printable(f"Wrote the instance, results.md, front.csv and the plots to {out}."))
