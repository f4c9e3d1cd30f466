"""`dispatcher warm-up`."""

import click

from dispatcher.cli.terminal import if_slow


@click.command("warm-up")
def warm_up() -> None:
    """Compile the planner now, so that no later command waits for that.

    The compiled code is kept on disk, and is compiled again only after an upgrade.
    """
    from dispatcher.planning import warm_up as planner

    with if_slow("Compiling the planner. That takes about a minute, once."):
        planner.warm_up()
    click.echo("The planner is compiled.")
