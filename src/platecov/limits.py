"""Sizes past which platecov refuses at once rather than exhausting the machine."""

import shutil
from pathlib import Path

from platecov.problems import PlatecovError

MIB = 2**20

FILE_BYTES = 32 * MIB
TABLE_ROWS = 500_000
TABLE_CELLS = 5_000_000
TABLE_COLUMNS = 500
PLATE_READINGS = 100_000
CALIBRATION_STARS = 20_000
ID_BYTES = 200
POINT_ID_BYTES = 64
IMPORTED_TRAILS = 100_000  # in one import
IMPORTED_PAIRS = 1_000_000  # of trails that are near in time
DENSE_POINTS = 8_192  # a block of 2 GiB
AUTO_DENSE_BYTES = 1024 * MIB


def dense_bytes(points: int, other_points: int | None = None) -> int:
    return 32 * points * (points if other_points is None else other_points)


def require_dense(what: str, points: int, other_points: int | None = None) -> None:
    size = dense_bytes(points, other_points)
    if size > dense_bytes(DENSE_POINTS):
        raise PlatecovError(
            f"the dense matrix of {what} would take {size / 2**30:.1f} GiB; the limit is 2 GiB "
            f"({DENSE_POINTS:,} points). Work with its factors (solve, whiten, logdet), and "
            "leave dense_blocks at auto."
        )


def require_disk(folder: Path, size: int, purpose: str) -> None:
    free = shutil.disk_usage(folder).free
    if free < size:
        raise PlatecovError(
            f"not enough free disk in {folder.resolve()}: about {size / MIB:,.1f} MiB are needed "
            f"for {purpose} and {free / MIB:,.1f} MiB are free. Make room and run again."
        )
