"""Reads a file of events: JSON Lines, or a CSV of requests."""

from pathlib import Path
from zoneinfo import ZoneInfo

from dispatcher.messages.parsing import parse
from dispatcher.messages.received import Received
from dispatcher.messages.text_files import read_utf8


def read_events(path: Path, timezone: ZoneInfo) -> list[Received]:
    """The file's messages in its order, each with JSON fit to publish. A bad line or row is a refusal."""
    lines = read_utf8(path).split(b"\n")
    return [parse(line, f"{path}, line {number}") for number, line in enumerate(lines, 1) if line.strip()]
