"""`dispatcher demo`"""

from typing import TYPE_CHECKING

import click

from dispatcher.cli.fault_options import fault_options

if TYPE_CHECKING:
    from dispatcher.simulation.faults import Faults


@click.command()
@click.option("--seconds", type=click.IntRange(min=1), metavar="N", help="Stop N seconds after the worker is ready.")
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N", help="HTTP port. Otherwise 6066, or any if that is taken."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of the orders and faults.")
@fault_options
def demo(seconds: int | None, port: int | None, seed: int, faults: "Faults") -> None:
    """Watch the service dispatch a simulated fleet on a real map.

    Starts an embedded Kafka broker, a worker, and simulated customers, traffic and vans, on a clock that runs
    faster than real time. It needs nothing else and downloads nothing. Ctrl-C stops it.
    """
    from streams.demo.session import run_demo

    run_demo(seconds, port, faults)
