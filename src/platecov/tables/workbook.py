"""The sheets of an .xlsx workbook as lines of semicolon-separated text."""

import io
import re
import warnings
import zipfile
from datetime import date, datetime, timedelta
from typing import Any

import openpyxl

from platecov import limits
from platecov.problems import InputError, Problem

_UNPACKED_BYTES = 4 * limits.FILE_BYTES


def sheets_as_lines(file: str, data: bytes) -> dict[str, list[str]]:
    """By sheet name; line k is the sheet's row k."""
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
            sheets = {s.title: _lines(file, s, formulas[s.title]) for s in values.worksheets}
    except (InputError, MemoryError, ImportError):  # the last two are not the file's fault
        raise
    except Exception as error:  # openpyxl lets its zip and XML parsers' many errors through
        message = f"the workbook cannot be read ({error}). Save it again as .xlsx or CSV."
        raise InputError(Problem(file, message)) from None
    return sheets or {"": []}


def _lines(file: str, values: Any, formulas: Any) -> list[str]:
    lines, cell_count = list[str](), 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size
    for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        cell_count += len(row)
        if len(lines) >= limits.TABLE_ROWS or cell_count > limits.TABLE_CELLS:
            raise _too_large(file)
        lines.append(";".join(_quote(_text(*pair)) for pair in zip(row, written, strict=True)))
    return lines


def _text(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:
        never_computed = written.data_type == "f" and cell.data_type == "n"
        return str(written.value) if never_computed else ""
    if isinstance(value, datetime | date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        if written.data_type == "d" or (written.data_type == "f" and _is_date(cell)):
            return _moment(value, cell.parent.parent.epoch)
        if value != int(value) or abs(value) >= 1e16:
            return repr(value)
        zero_padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(zero_padded[0]) if zero_padded else 0)
    return str(value).replace("\n", " ")


def _is_date(cell: Any) -> bool:
    return bool(openpyxl.styles.is_date_format(cell.number_format))


def _moment(days: float, epoch: datetime) -> str:
    """A day number resolves about a microsecond; that near to a whole millisecond, it is one."""
    if days < 61:  # a time without a date, or among the days that Excel miscounts
        return str(openpyxl.utils.datetime.from_excel(days, epoch))
    microseconds = days % 1 * 86_400e6
    whole = round(microseconds, -3)
    since = timedelta(days // 1, 0, whole if abs(whole - microseconds) < 1 else microseconds)
    return (epoch + since).isoformat()


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if ";" in text or '"' in text else text


def _too_large(file: str) -> InputError:
    return InputError(Problem(file, "the workbook is too large. Save the table alone, as CSV."))
