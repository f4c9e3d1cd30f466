"""`dispatcher broker`"""

from threading import Event

import click


@click.command()
def broker() -> None:
    """Run a Kafka broker in memory, for trying things out, until Ctrl-C.

    It listens on loopback only, keeps the last 5 MB of each partition, and loses everything when it ends.
    """
    from streams.embedded_broker import embedded_broker

    with embedded_broker() as address:
        click.echo(f"Kafka broker  {address}")
        Event().wait()
