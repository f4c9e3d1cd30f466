"""`dispatcher send`"""

from collections import Counter
from pathlib import Path

import click

from dispatcher.cli.options import config_argument, configured, events_argument
from dispatcher.cli.terminal import printable
from streams.commands.settings import broker_option, set_up


@click.command()
@config_argument
@events_argument
@broker_option
def send(config_path: Path, events_path: Path, broker: str | None) -> None:
    """Publish a file of messages to Kafka.

    EVENTS holds messages as JSON, or is a table of orders. Each message goes unchanged to the topic for its type.
    """
    from dispatcher.formats.event_files import read_events
    from dispatcher.messages.received import Refusal
    from streams.clients import Sender

    config = set_up(configured(config_path), kafka={"broker": broker})
    messages = read_events(events_path, config)
    with Sender(config.kafka) as sender:
        topics = Counter(sender.send(message.raw, message.source) for message in messages)
        sender.flush()
    click.echo(f"Sent {len(messages):,} messages to {config.kafka.broker}")
    for topic, count in topics.items():
        click.echo(f"  {count:,} to {topic}")
    unusable = [(message.source, message.content) for message in messages if isinstance(message.content, Refusal)]
    if unusable:
        source, refusal = unusable[0]
        click.echo(printable(f"{len(unusable):,} will become dead letters; the first is {source}: {refusal.detail}"))
