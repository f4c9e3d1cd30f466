"""Reads a file of events: JSON Lines, or a CSV of requests."""

import re
from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo

import orjson

from dispatcher.errors import InputError
from dispatcher.formats.request_table import read_requests
from dispatcher.formats.text_files import decode, read_utf8
from dispatcher.messages.parsing import parse
from dispatcher.messages.received import Received


def read_events(path: Path, timezone: ZoneInfo) -> list[Received]:
    """The file's messages in its order, each with JSON fit to publish. A bad line or row is a refusal."""
    data = read_utf8(path)
    if not data.strip():
        return []
    if holds_messages(data, path):
        # Bytes that cannot be decoded make a dead letter of their own line only.
        with suppress(InputError):
            data = decode(data, path).encode()
        return _read_document(data, path) or _read_lines(data, path)
    return read_requests(path, decode(data, path), timezone)


def holds_messages(data: bytes, path: Path) -> bool:
    """Whether the content is JSON rather than a table."""
    if re.search(rb'(?m)^[ \t]*\[?\s*\{\s*"', data) or re.match(rb"\s*(\{|\[\s*\])", data):
        return True
    if re.search(r"json", "".join(path.suffixes[-2:]).lower()):
        raise InputError(f"{path}: no line holds a JSON object")
    return False


def _read_lines(data: bytes, path: Path) -> list[Received]:
    lines = enumerate(data.split(b"\n"), 1)
    return [parse(line, f"{path}, line {number}") for number, line in lines if line.strip()]


def _read_document(data: bytes, path: Path) -> list[Received]:
    """The messages of a file that is one JSON list, or one message over several lines."""
    with suppress(orjson.JSONDecodeError, orjson.JSONEncodeError):
        document = orjson.loads(data)
        if isinstance(document, list) or b"\n" in data.strip():
            items = enumerate(document if isinstance(document, list) else [document], 1)
            return [parse(orjson.dumps(item), f"{path}, item {number}") for number, item in items]
    return []
