"""`dispatcher init`: a first configuration and orders for a map."""

import shlex
import time
from pathlib import Path

import click

from dispatcher.cli.terminal import printable


@click.command()
@click.argument("source", metavar="MAP", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="FOLDER",
    help="Where to write, instead of this folder.",
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
def init(source: Path, out: Path, force: bool) -> None:
    """Write a configuration and sample orders for a map.

    MAP is any map that `dispatcher network` reads. The files are dispatcher.toml and orders.csv.
    """
    from dispatcher.cli.starter import write_starter
    from dispatcher.errors import InputError

    config, orders = out / "dispatcher.toml", out / "orders.csv"
    for path in (config, orders):
        if path.exists() and not force:
            raise InputError(f"{path} exists; choose another folder with --out, or replace it with --force")
    try:
        count = write_starter(source, config, orders, time.time())
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror}") from None
    plan = ["dispatcher", "plan", config, orders, "--out", out / "plan.jsonl", "--html", out / "plan.html"]
    click.echo(printable(f"Wrote {config} and {orders}, with {count} sample orders. Next:"))
    click.echo(f"\n  {printable(shlex.join(map(str, plan)))}")
