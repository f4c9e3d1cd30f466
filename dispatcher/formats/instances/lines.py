"""Reads rows of numbers and computes distances from coordinates, for all three formats."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from dispatcher.arrays import Floats
from dispatcher.errors import InputError
from dispatcher.messages.faults import shorten

MOST_LOCATIONS = 20_001  # the matrices then take several GB
_NUMBER = re.compile(r"[-+]?(\d{1,18}(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?")


class Line(NamedTuple):
    path: Path
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")


def numbers(line: Line, count: int | None = None) -> list[float]:
    words = line.text.split()
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise line.error(f"{shorten(word)!r} is not a number")
    if count not in (None, len(words)):
        raise line.error(f"expected {count} numbers, found {len(words)}")
    return [float(word) for word in words]


def numbered_rows(lines: list[Line], *, columns: int, first: int) -> Floats:
    """Rows whose first column counts up from `first`, so that none can be missing, repeated or out of place."""
    if len(lines) > MOST_LOCATIONS:
        raise lines[MOST_LOCATIONS].error(f"at most {MOST_LOCATIONS:,} locations are supported")
    rows = [numbers(line, columns) for line in lines]
    for expected, (line, row) in enumerate(zip(lines, rows, strict=True), first):
        if row[0] != expected:
            raise line.error(f"expected location {expected}, found {row[0]:g}")
    return np.array(rows).reshape(-1, columns)


def euclidean(points: Floats) -> Floats:
    distances: Floats = cdist(points, points)
    return distances


def truncated(distances: Floats) -> Floats:
    """Cut to one decimal, as the best known solutions with time windows do."""
    return np.floor(distances * 10 + 1e-9) / 10
