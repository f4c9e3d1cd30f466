"""Reads and writes Excel workbooks."""

import csv
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries

from dispatcher.errors import InputError
from dispatcher.messages.faults import shorten

_log = logging.getLogger(__name__)

MAX_BYTES = 64 * 2**20
_MAX_CELLS = 5_000_000
_MAX_TEXT_BYTES = 256 * 2**20
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?:(?!t="str")[^<>])*+><f[^<>]*+>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def as_csv(data: bytes, path: Path) -> bytes:
    """The visible sheet with the most cells. Each row is one line, so messages name the workbook's own row."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{path}: this zip archive is no Excel workbook; unpack it, or save it as .xlsx")
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: it unpacks to more than the limit of {MAX_BYTES >> 20} MiB; save it as CSV")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheet, rows = _fullest(path, [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"])
            xml = archive.read(sheet._worksheet_path)
    except InputError:
        raise
    except Exception as error:  # the library lets through whatever its parsers raise
        raise InputError(f"{path}: the workbook is damaged ({shorten(str(error))})") from None
    if formula := _UNCALCULATED.search(xml):
        raise InputError(f"{path}: the formula in {formula[1].decode()} has no value; open the workbook and save it")
    _fill_merged(rows, _MERGED.findall(xml))
    if sum(len(cell) for row in rows for cell in row) > _MAX_TEXT_BYTES:
        raise InputError(f"{path}: its cells hold more than the limit of {_MAX_TEXT_BYTES >> 20} MiB")
    text, width = io.StringIO(), max(map(len, rows), default=0)
    if width * len(rows) > _MAX_CELLS:
        raise _too_many_cells(path)
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode(errors="replace")


def _too_many_cells(path: Path) -> InputError:
    return InputError(f"{path}: it has more than the limit of {_MAX_CELLS:,} cells; save it as CSV")


def _fullest(path: Path, sheets: list[Any]) -> tuple[Any, list[list[str]]]:
    contents, cells = [], 0
    for sheet in sheets:
        sheet.reset_dimensions()  # many programs write wrong ones
        rows: list[list[str]] = []
        for row in sheet.iter_rows():
            if (cells := cells + len(row) + 1) > _MAX_CELLS:
                raise _too_many_cells(path)
            rows.append(["" if cell.value is None else _text(cell.value, cell.number_format or "") for cell in row])
            while rows[-1] and not rows[-1][-1]:
                rows[-1].pop()
        while rows and not rows[-1]:
            rows.pop()
        contents.append((sheet, rows))
    chosen, rows = max(contents, key=lambda entry: sum(map(len, entry[1])))
    if others := [sheet.title for sheet, own in contents if own and sheet is not chosen]:
        _log.warning("%s: only the sheet `%s` is read, and not: %s", path, chosen.title, ", ".join(others))
    return chosen, rows


def _text(value: object, number_format: str) -> str:
    if isinstance(value, datetime):
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        is_date = moment.time() == datetime.min.time() and "h" not in number_format.lower()
        return str(moment.time() if moment.year < 1905 else moment.date() if is_date else moment)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        # With a fourth decimal, 1.234 cannot be taken for a thousand.
        return re.sub(r"^-?[1-9]\d{0,2}\.\d{3}$", r"\g<0>0", f"{value:.15g}".upper())
    if type(value) is int and re.fullmatch("00+", number_format):
        return f"{value:0{len(number_format)}}"
    return re.sub(r"[\r\n]+", " ", str(value))


def _fill_merged(rows: list[list[str]], ranges: Iterable[bytes]) -> None:
    """A cell that spans several rows holds for each of them."""
    left = _MAX_CELLS
    for reference in ranges:
        column, top, _, bottom = range_boundaries(reference.decode()[:24]) if len(reference) < 22 else (0, 0, 0, 0)
        if (
            0 < top <= len(rows)
            and 0 < column <= len(rows[top - 1])
            and (left := left - min(bottom, len(rows)) + top) > 0
        ):
            for row in filter(None, rows[top:bottom]):
                row += [""] * (column - len(row))
                row[column - 1] = rows[top - 1][column - 1]


def write_workbook(path: Path, columns: Sequence[str], sheets: Mapping[str, Sequence[Sequence[object]]]) -> None:
    """Text is stored as text, so none is run as a formula. A sheet's name is changed where Excel would refuse it."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in zip(_titles(sheets), sheets.values(), strict=True):
        sheet = book.create_sheet(title)
        for number, row in enumerate((columns, *rows), 1):
            for column, value in enumerate(row, 1):
                _put(sheet.cell(number, column), value)
        for column, cell in enumerate(sheet[1], 1):
            cell.font, widest = Font(bold=True), max(len(str(row[column - 1] or "")) for row in (columns, *rows))
            sheet.column_dimensions[get_column_letter(column)].width = min(widest, 40) + 2
        sheet.freeze_panes, sheet.page_setup.orientation = "A2", "landscape"
    book.save(path)


def _put(cell: Any, value: object) -> None:
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) or None
        cell.data_type, cell.number_format = "s", "@"
    else:
        cell.value = value


def _titles(names: Iterable[str]) -> Iterator[str]:
    taken = {"history"}  # Excel keeps that one for itself
    for number, name in enumerate(names, 1):
        title = re.sub(r"[\\/*?:\[\]'\x00-\x1f]", "_", name)[:31]
        title = f"{title[:24]}~{number}" if title.lower() in taken else title
        taken.add(title.lower())
        yield title
