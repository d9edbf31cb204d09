"""FITS and ECSV tables, read by astropy, as cells of text."""

import io
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from platecov import limits
from platecov.formats.text import source
from platecov.problems import InputError, Problem, SetupError

_FITS_EXTENSIONS = 100
_NO_UNIT = ("", "none", "unknown", "None")


class TextTable(NamedTuple):
    names: list[str]  # with their units
    rows: list[list[str]]
    header_line: int  # 0 for FITS, so that a row's line is its number
    keywords: list[str]  # as comments


def read_astropy_table(file: str, data: bytes) -> TextTable:
    try:
        import astropy.table  # noqa: F401
    except ImportError:
        message = "FITS and ECSV tables need astropy. Run 'pip install astropy', or save it as CSV."
        raise SetupError(Problem(file, message)) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            return _from_fits(file, data) if data.startswith(b"SIMPLE") else _from_ecsv(file, data)
    except (InputError, MemoryError, ImportError):  # the last two are not the file's fault
        raise
    except Exception as error:  # astropy lets the errors of NumPy and YAML through
        cause = str(error).partition("\n")[0][:200]
        message = f"the table cannot be read ({cause}). Write it again, or save it as CSV."
        raise InputError(Problem(file, message)) from None


def _from_fits(file: str, data: bytes) -> TextTable:
    from astropy.io import fits

    with fits.open(io.BytesIO(data), disable_image_compression=True) as parts:
        for _, part in zip(range(_FITS_EXTENSIONS), parts, strict=False):
            if isinstance(part, fits.BinTableHDU | fits.TableHDU):
                break
        else:
            message = "this FITS file holds no table. Give the matched stars, such as a .corr file."
            raise InputError(Problem(file, message))
        rows, width = part.header["NAXIS2"], part.header["TFIELDS"]
        _require_size(file, rows, width)
        row_bytes = max(part.header["NAXIS1"], part.columns.dtype.itemsize)
        if rows * row_bytes > len(data):
            raise InputError(Problem(file, "the table is cut off. Copy the file again."))
        columns = [
            (column.name, column.unit or "", _texts(part.data[column.name], column.null))
            for column in part.columns
            if part.data[column.name].ndim == 1
        ]
        keywords = {**parts[0].header, **part.header}
        keywords.pop("DATE", None)  # of writing the file
        return _table(columns, 0, keywords)


def _from_ecsv(file: str, data: bytes) -> TextTable:
    from astropy.table import Table

    lines = source.decode(file, data).split("\n")
    comments = next((k for k, line in enumerate(lines) if not line.startswith("#")), len(lines))
    _require_size(file, len(lines) - comments, sum("name:" in line for line in lines[:comments]))
    table = Table.read(lines, format="ascii.ecsv")
    columns = [
        column for name in table.colnames for column in _plain_columns(file, name, table[name])
    ]
    return _table(columns, comments + 1, table.meta)


def _plain_columns(file: str, name: str, column: Any) -> Iterator[tuple[str, str, list[str]]]:
    """Name, unit and cells. Times and sky coordinates come as astropy's own objects."""
    if column.ndim != 1:
        return
    if hasattr(column, "isot"):
        column.precision = 9
        yield name, column.scale, _texts(column.isot)
    elif hasattr(column, "frame"):
        frame = column.frame
        if frame.name != "icrs" and (frame.name != "fk5" or frame.equinox.jyear != 2000):
            message = f"the places are in the frame {frame.name}. Give them in the ICRS."
            raise InputError(Problem(file, message, column=name))
        yield "ra", "deg", _texts(column.ra.deg)
        yield "dec", "deg", _texts(column.dec.deg)
        yield from _motions(column)
    else:
        yield name, str(column.unit), _texts(column.value)


def _motions(places: Any) -> Iterator[tuple[str, str, list[str]]]:
    """What a SkyCoord knows beside ra and dec."""
    import numpy as np

    if places.distance.unit.is_equivalent("m"):
        yield "parallax", "arcsec", _texts(1 / places.distance.to_value("pc"))
    if "s" in places.data.differentials:
        yield "pm_ra", "mas/yr", _texts(places.pm_ra_cosdec.to_value("mas/yr"))
        yield "pm_dec", "mas/yr", _texts(places.pm_dec.to_value("mas/yr"))
        if places.obstime is not None:
            yield "epoch", "yr", _texts(np.broadcast_to(places.obstime.jyear, places.shape))


def _texts(values: Any, null: object = None) -> list[str]:
    blanks = ("None", "nan", str(null))
    texts = (v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in values.tolist())
    return ["" if text in blanks else " ".join(text.split()) for text in texts]


def _table(
    columns: list[tuple[str, str, list[str]]], header_line: int, keywords: Mapping[Any, Any]
) -> TextTable:
    names = [name if unit in _NO_UNIT else f"{name} [{unit}]" for name, unit, _ in columns]
    # Tabs part the names when they are matched; a quote or a '#' must not be taken for syntax.
    names = [" ".join(name.replace('"', "").split()).lstrip("#") or "-" for name in names]
    rows = [list(row) for row in zip(*(cells for _, _, cells in columns), strict=True)]
    comments = [f"# {k}: {v}" for k, v in keywords.items() if isinstance(v, str | int | float)]
    comments += [f"# {k}: {v.isoformat()}" for k, v in keywords.items() if hasattr(v, "isoformat")]
    remarks = keywords.get("comments") or keywords.get("COMMENT") or []
    comments += [f"# {remark}" for remark in ([] if isinstance(remarks, str) else remarks)]
    return TextTable(names, rows, header_line, comments)


def _require_size(file: str, rows: int, columns: int) -> None:
    if rows > limits.TABLE_ROWS or columns > limits.TABLE_COLUMNS or (
        rows * columns > limits.TABLE_CELLS
    ):  # fmt: skip
        size = f"{limits.TABLE_ROWS:,} rows, {limits.TABLE_COLUMNS} columns or"
        message = f"the table has more than {size} {limits.TABLE_CELLS:,} cells. Trim it."
        raise InputError(Problem(file, message))
