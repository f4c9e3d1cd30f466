"""What `plan`, `pareto` and `experiments` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dispatcher.cli.options import Command, configured

if TYPE_CHECKING:
    from dispatcher.messages.config import Config

TRAFFIC_HELP = (
    "Add traffic to every edge: share=0.5 fills half its capacity, "
    "and share=0.5,beta=0.1 adds a Poisson number of vehicles with a mean of a tenth of it."
)
_FRONT_SHARE_OF_BUDGET = 0.2

folder_option = click.option(
    "--out", required=True, metavar="FOLDER", type=click.Path(file_okay=False, path_type=Path), help="Where to write."
)


def draws_option(default: int) -> Callable[[Command], Command]:
    return click.option(
        "--draws",
        metavar="N",
        type=click.IntRange(1, 1000),
        default=default,
        show_default=True,
        help="Draws of Poisson traffic.",
    )


def configured_for_fronts(config_path: Path, **solving: Any) -> "Config":
    """A front takes up to a hundred solves, so each gets less than a window's budget unless one is given."""
    config = configured(config_path, **solving)
    if solving["budget_s"] is not None:
        return config
    planning = config.planning.model_copy(update={"budget_s": config.planning.budget_s * _FRONT_SHARE_OF_BUDGET})
    return config.model_copy(update={"planning": planning})
