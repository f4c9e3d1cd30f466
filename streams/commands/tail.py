"""`dispatcher tail`"""

import math
import time
from contextlib import suppress
from pathlib import Path

import click

from dispatcher.cli.options import config_argument, configured
from streams.commands.settings import broker_option, set_up

# In JSON, line breaks and tabs are only layout. Other control characters could steer the terminal.
_ONE_LINE = {code: f"\\u{code:04x}" for code in (*range(32), *range(127, 160))} | dict.fromkeys(b"\t\n\r", " ")


@click.command()
@config_argument
@click.argument("topic")
@broker_option
@click.option("--seconds", type=click.FloatRange(min=0, min_open=True), metavar="N", help="End after N seconds.")
def tail(config_path: Path, topic: str, broker: str | None, seconds: float | None) -> None:
    """Print a topic's messages, one a line, until Ctrl-C.

    It starts with the oldest that the broker keeps. TOPIC is vehicle-commands, request-status, dead-letters,
    route-loads, delivery-requests, edge-traffic or vehicle-states.
    """
    from streams.clients import Follower

    settings = set_up(configured(config_path), kafka={"broker": broker}).kafka
    with suppress(KeyboardInterrupt), Follower(settings, [topic]) as follower:
        end_s = time.monotonic() + (seconds or math.inf)
        while time.monotonic() < end_s:
            for record in follower.poll(0.2):
                click.echo((record.value or b"").decode(errors="replace").translate(_ONE_LINE).encode())
