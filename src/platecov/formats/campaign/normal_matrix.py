"""The matrix of a calibration file, from whichever of its elements the table gives."""

import numpy as np

from platecov.formats.text.table import Table
from platecov.numerics.arrays import Array
from platecov.problems import InputError, Problem


def source_cells(table: Table, given: Array, free: list[str], rows: list[int]) -> Array:
    """For each element, the flat index of the one in `given` that holds its value.

    `given` has the cells under the columns of `free`, in their `rows`, and NaN for blanks. The
    triangle that is left out may be blank or printed as zeros.
    """
    index = np.arange(given.size).reshape(given.shape)
    if (given == given.T).all() or (np.abs(given) > 0).all():
        return index
    printed = np.array([table.header.position[name] for name in free])
    for order in (np.array(rows), printed):
        above = order[:, None] < order
        for triangle in (above, above.T):
            if (given[triangle] == 0).all() and not np.isnan(given).any():
                return np.where(triangle, index.T, index)
    mirrored = np.where(np.isnan(given), index.T, index)
    whole = given.take(mirrored)
    if not (whole == whole.T).all() and _is_packed(given, printed, np.array(rows)):
        return _unpacked(table, index, printed, np.array(rows))
    message = "this element of N is in neither triangle. Give it, or 0."
    gaps = zip(*np.nonzero(np.tril(np.isnan(whole))), strict=True)
    if problems := [Problem(table.file, message, table.lines[rows[i]], free[k]) for i, k in gaps]:
        raise InputError(*problems)
    return mirrored


def _is_packed(given: Array, printed: Array, rows: Array) -> bool:
    """Whether each row is one cell shorter than the one above, and begins like a diagonal."""
    as_printed, count = given[np.argsort(rows)][:, np.argsort(printed)], len(rows)
    is_spare = np.add.outer(np.arange(count), np.arange(count)) >= count
    is_full = not np.isnan(as_printed[~is_spare]).any() and bool((as_printed[:, 0] > 0).all())
    return is_full and not np.nan_to_num(as_printed[is_spare]).any()


def _unpacked(table: Table, index: Array, printed: Array, rows: Array) -> Array:
    """An upper triangle whose rows each begin at their diagonal element."""
    order = np.argsort(printed)
    if (np.argsort(rows) != order).any():
        message = (
            "the rows look packed to the left, each beginning at its diagonal element. Then they "
            "must stand in the order of the columns. Sort them, or put each under its column."
        )
        raise InputError(Problem(table.file, message, table.header_line))
    rank = np.argsort(order)
    row, cell = np.minimum.outer(rank, rank), np.abs(rank[:, None] - rank)
    return np.asarray(index[order[row], order[cell]])
