"""Reads a road map in any of the formats that people have. A format's library is imported only when it is needed."""

import logging
import re
from pathlib import Path

from dispatcher.errors import InputError
from dispatcher.formats.text_files import read_bytes
from dispatcher.roads.network import RoadNetwork
from dispatcher.roads.readers import cache, csv_folder
from dispatcher.roads.readers.draft import KILOMETRES, Draft, LoadedMap

_log = logging.getLogger(__name__)

DEMO_MAP = Path(__file__).parent / "helsinki"

_WORTH_CACHING_BYTES = 100_000
_HEAD_BYTES = 100_000
_MAX_UNPACKED_BYTES = 2**30


def load_network(source: Path) -> RoadNetwork:
    """Read GraphML, OpenStreetMap, SUMO or a CSV folder. Pieces that cannot be reached are kept."""
    return load_map(source).network


def load_map(source: Path) -> LoadedMap:
    """The network, with notes on what was dropped or assumed."""
    try:
        files = csv_folder.find_files(source) if source.is_dir() else {}
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    loaded = _load(source, files)
    if KILOMETRES in loaded.notes["Suspect"]:
        _log.warning("%s: lengths are read as metres, but it has %s", source, KILOMETRES)
    return loaded


def _load(source: Path, files: dict[str, Path]) -> LoadedMap:
    contents = [read_bytes(path, _MAX_UNPACKED_BYTES) for path in files.values() or [source]]
    entry = cache.entry_name(contents) if sum(map(len, contents)) >= _WORTH_CACHING_BYTES else None
    if entry and (cached := cache.load(entry)):
        return cached
    try:
        draft = csv_folder.read(files) if files else _read_file(contents[0])
    except ValueError as error:
        raise InputError(f"{source}: {' '.join(str(error).split()):.300}") from None
    if not draft.edges:
        raise InputError(f"{source}: the map has no road that a van may drive")
    loaded = draft.finish()
    if entry:
        cache.store(entry, loaded)
    return loaded


def _read_file(data: bytes) -> Draft:
    """The content tells the format, whatever the file's name."""
    head = re.sub(rb"(?s)<!--.*?-->", b"", data[:_HEAD_BYTES].replace(b"\0", b""))
    root = re.search(rb"<(?:\w+:)?(\w+)[\s>/]", head)
    match b"pbf" if b"OSMHeader" in data[:32] else root and root[1]:
        case b"pbf" | b"osm" as kind:
            from dispatcher.roads.readers import osm

            return osm.read(data, is_pbf=kind == b"pbf")
        case b"graphml":
            from dispatcher.roads.readers import graphml

            return graphml.read(data)
        case b"net":
            from dispatcher.roads.readers import sumo

            return sumo.read(data)
    raise ValueError("not a map; give OpenStreetMap XML or PBF, GraphML, a SUMO .net.xml, or the folder of a CSV map")
