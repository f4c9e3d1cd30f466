"""Messages as a file of JSON Lines."""

import gzip
from collections.abc import Iterable, Mapping
from pathlib import Path

import orjson


def write_messages(path: Path, messages: Iterable[Mapping[str, object]]) -> None:
    """One message a line, exactly as Kafka carries it. A name that ends in `.gz` is compressed."""
    with gzip.open(path, "wb") if path.suffix == ".gz" else path.open("wb") as file:
        file.writelines(orjson.dumps(message, option=orjson.OPT_APPEND_NEWLINE) for message in messages)
