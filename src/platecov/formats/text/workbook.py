"""The sheets of an .xlsx workbook as lines of semicolon-separated text."""

import io
import re
import warnings
import zipfile
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import openpyxl

from platecov import limits
from platecov.problems import InputError, Problem

_UNPACKED_BYTES = 4 * limits.FILE_BYTES
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class Merge(NamedTuple):
    lines: range
    columns: range  # from 0
    text: str


class Sheet(NamedTuple):
    lines: list[str]  # line k is the sheet's row k
    merges: list[Merge]


def read_sheets(file: str, data: bytes) -> dict[str, Sheet]:
    """By name."""
    try:
        if sum(e.file_size for e in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _UNPACKED_BYTES:
            raise _too_large(file)
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            # openpyxl would round times to the millisecond, in which a satellite moves by metres.
            values._date_formats = set()
            sheets = {s.title: _sheet(file, s, formulas[s.title]) for s in values.worksheets}
    except (InputError, MemoryError, ImportError):  # the last two are not the file's fault
        raise
    except Exception as error:  # openpyxl lets its zip and XML parsers' many errors through
        message = f"the workbook cannot be read ({error}). Save it again as .xlsx or CSV."
        raise InputError(Problem(file, message)) from None
    return sheets or {"": Sheet([], [])}


def _sheet(file: str, values: Any, formulas: Any) -> Sheet:
    rows, cell_count = list[list[str]](), 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size
    for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        cell_count += len(row)
        if len(rows) >= limits.TABLE_ROWS or cell_count > limits.TABLE_CELLS:
            raise _too_large(file)
        rows.append([_text(*pair) for pair in zip(row, written, strict=True)])
    return Sheet([";".join(map(_quote, row)) for row in rows], _merges(file, values, rows))


def _merges(file: str, sheet: Any, rows: list[list[str]]) -> list[Merge]:
    # Read-only sheets do not offer them, and the other kind makes an object of each covered cell.
    with sheet._get_source() as stream:
        references = _MERGE.findall(stream.read())
    merges, covered = [], 0
    for reference in references:
        left, top, right, bottom = openpyxl.utils.range_boundaries(reference.decode())
        if 0 < top <= len(rows) and left <= len(rows[top - 1]):
            lines = range(top, min(bottom, len(rows)) + 1)
            columns = range(left - 1, min(right, limits.TABLE_COLUMNS))
            merges.append(Merge(lines, columns, rows[top - 1][left - 1].strip()))
            covered += len(lines) * len(columns)
    if covered > limits.TABLE_CELLS:
        raise _too_large(file)
    return merges


def _text(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:
        never_computed = written.data_type == "f" and cell.data_type == "n"
        return str(written.value) if never_computed else ""
    if isinstance(value, datetime | date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        if written.data_type == "d" or (written.data_type == "f" and _is_date(cell)):
            if value < 61 and not _shows_days(cell):
                return _duration(value)
            return _moment(value, cell.parent.parent.epoch)
        if value != int(value) or abs(value) >= 1e16:
            return repr(value)
        zero_padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(zero_padded[0]) if zero_padded else 0)
    return str(value).replace("\n", " ")


def _is_date(cell: Any) -> bool:
    return bool(openpyxl.styles.is_date_format(cell.number_format))


def _shows_days(cell: Any) -> bool:
    return bool(re.search("[dy]", re.sub(r'".*?"|\[.*?\]|\\.', "", cell.number_format.lower())))


def _duration(days: float) -> str:
    """A time of day, or an angle typed as 48:08:24, which a spreadsheet takes for 48 hours."""
    seconds, microseconds = divmod(round(abs(days) * 86_400e6), 10**6)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "-" * (days < 0) + clock + (f".{microseconds:06}" if microseconds else "")


def _moment(days: float, epoch: datetime) -> str:
    """A day number resolves about a microsecond; that near to a whole millisecond, it is one."""
    if days < 61:  # among the days that Excel miscounts
        return str(openpyxl.utils.datetime.from_excel(days, epoch))
    microseconds = days % 1 * 86_400e6
    whole = round(microseconds, -3)
    since = timedelta(days // 1, 0, whole if abs(whole - microseconds) < 1 else microseconds)
    return (epoch + since).isoformat()


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if ";" in text or '"' in text else text


def _too_large(file: str) -> InputError:
    return InputError(Problem(file, "the workbook is too large. Save the table alone, as CSV."))
