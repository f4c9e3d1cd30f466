"""Reads numbers as they are written in spreadsheets around the world."""

import math
import re
from collections.abc import Iterable

from dispatcher.messages.faults import shorten

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,'\u2019\s])\d{3}((?P=mark)\d{3})*(?!(?P=mark))([.,]\d+)?")
_DECIMAL = re.compile(r"[+-]?[\d.,'\s]*?([.,])\d+")
_DEGREES = re.compile(r"""(\d+(?:[.,]\d+)?)\s*[°º]?\s*(?:([\d.,]+)\s*['\u2032]\s*(?:([\d.,]+)\s*["\u2033])?)?""")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if the cells that leave no doubt agree on one."""
    marks = {
        found[1]
        for cell in set(cells)
        if (found := _DECIMAL.fullmatch(cell)) and cell.count(found[1]) == 1 and not _EITHER_WAY.fullmatch(cell)
    }
    return marks.pop() if len(marks) == 1 else None


def read_number(text: str, mark: str | None) -> float:
    """`mark` is the file's decimal mark, which settles whether 1.234 is above a thousand."""
    digits = text.replace("\u2212", "-")
    if _EITHER_WAY.fullmatch(digits):
        if mark is None:
            whole = re.sub("[.,]", "", digits)
            raise ValueError(f"{text} is ambiguous; write {whole}, or {text}0 if it has decimals")
        digits = digits if mark in digits else re.sub("[.,]", "", digits)
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped["mark"], "")
    digits = digits.replace(",", ".")
    if not _PLAIN.fullmatch(digits) or not math.isfinite(number := float(digits)):
        raise ValueError(f"'{shorten(text)}' is not a number")
    return number


def read_degrees(text: str, positive: str, negative: str) -> float:
    """A coordinate, which never has thousands. The hemispheres are N and S, or E and W."""
    digits = text.replace("\u2212", "-").replace(",", ".")
    if _PLAIN.fullmatch(digits):
        return float(digits)
    parts = re.fullmatch(rf"([-+{positive}{negative}]?)\s*(.*?)\s*([{positive}{negative}]?)", digits.upper())
    angle = _DEGREES.fullmatch(parts[2]) if parts and not (parts[1] and parts[3]) else None
    if parts is None or angle is None:
        raise ValueError(f"'{shorten(text)}' is not a number of degrees")
    degrees = sum(read_number(part, ".") / 60.0**power for power, part in enumerate(angle.groups("0")))
    return -degrees if parts[1] + parts[3] in ("-", negative) else degrees
