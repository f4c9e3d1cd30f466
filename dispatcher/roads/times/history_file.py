"""A history on disk: a zip archive of one JSON header and plain arrays. Nothing in it is ever unpickled.

Every stored key is spelt out here. A change to them needs a new format, and the old ones must still open.
"""

import io
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from dispatcher.errors import InputError
from dispatcher.roads.times.history import SLOTS, History, Spread

FORMAT = 1

_KIND = "dispatcher history"
_HEADER = "header.json"
_ARRAYS = ("middle_m", "heading", "length_m", "usual_s", "level", "area_level", "group", "by_slot")
_MAX_BYTES = 2**30
_MAX_LOG = 10
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
    OSError,
    MemoryError,
)


def write_history(path: Path, history: History) -> None:
    """The file is replaced in one step, so that a worker never reads half of one."""
    times = {
        "timezone": history.timezone.key,
        "origin": history.origin,
        "far_level": history.far_level,
        "approach_s": history.approach_s,
        "spread": list(history.spread),
        "trips": history.trips,
    }
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_HEADER, orjson.dumps({"kind": _KIND, "format": FORMAT, "times": times}, default=float))
            for name in _ARRAYS:
                with archive.open(f"times/{name}.npy", "w") as member:
                    np.save(member, getattr(history, name).astype("<i4" if name == "group" else "<f4"))
        unfinished.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        unfinished.unlink(missing_ok=True)


def read_history(path: Path) -> History:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `history` names the file that `dispatcher learn` wrote") from None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError
            header = orjson.loads(archive.read(_HEADER))
            is_newer = header["kind"] == _KIND and header["format"] > FORMAT
            history = None if is_newer else _history(header["times"], archive)
    except _DAMAGE:
        raise InputError(f"{path}: this is no history, or it is damaged; run `dispatcher learn` again") from None
    if history is None:
        raise InputError(f"{path}: the history has format {header['format']}; this release reads up to {FORMAT}")
    return history


def _history(times: dict[str, Any], archive: zipfile.ZipFile) -> History:
    arrays = {name: np.load(io.BytesIO(archive.read(f"times/{name}.npy")), allow_pickle=False) for name in _ARRAYS}
    lat, lon = map(float, times["origin"])
    history = History(
        timezone=ZoneInfo(times["timezone"]),
        origin=(lat, lon),
        far_level=float(times["far_level"]),
        approach_s=float(times["approach_s"]),
        spread=Spread(*map(float, times["spread"])),
        trips=int(times["trips"]),
        **{name: array.astype(np.int32 if name == "group" else float) for name, array in arrays.items()},
    )
    edges, groups = len(history.heading), len(history.by_slot)
    shapes = {"middle_m": (edges, 2), "by_slot": (groups, SLOTS)}
    logs = (history.level, history.area_level, history.by_slot, history.far_level, history.spread)
    is_whole = all(np.isfinite(a).all() and a.shape == shapes.get(name, (edges,)) for name, a in arrays.items())
    is_sane = all(np.abs(values).max() < _MAX_LOG for values in logs) and history.usual_s.min() > 0
    if not (is_whole and is_sane and 0 <= history.group.min() <= history.group.max() < groups):
        raise ValueError
    return history
