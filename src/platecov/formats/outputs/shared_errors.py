"""The errors that plates have in common, as one sparse matrix U over the points of blocks.h5.

Each column is an error of variance 1, so the covariance between the plates p and q is U_p U_qᵀ.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from platecov.numerics.arrays import Array
from platecov.reduction.covariance import square_root

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DEPENDENT = 1e-6  # of a clock's variance: what the digits of its correlations leave over


def shared_errors(datasets: Mapping[str, Any]) -> tuple[list[str], "csr_array"]:
    """The columns' names, and U. They follow from the file's other datasets, here by name."""
    from scipy import sparse

    plate_of = np.arange(len(datasets["plates/count"])).repeat(datasets["plates/count"])
    names: list[str] = []
    rows, columns, values = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
    for name, points, column in _columns(datasets, plate_of):
        is_touched = column.any(axis=1)
        if len(points := points[is_touched]) and plate_of[points[0]] != plate_of[points[-1]]:
            rows.append((2 * points[:, None] + [0, 1]).astype(np.int32).ravel())
            columns.append(np.full(2 * len(points), len(names), np.int32))
            values.append(column[is_touched].ravel())
            names.append(name)
    places = np.concatenate(rows), np.concatenate(columns)
    return names, sparse.csr_array(
        (np.concatenate(values), places), (2 * len(plate_of), len(names))
    )


def _columns(datasets: Mapping[str, Any], plate_of: Array) -> Iterator[tuple[str, Array, Array]]:
    """Each error's name, the points that it may touch, and its values (n, 2) there."""

    def owners(group: str) -> Array:
        number = {name: k for k, name in enumerate(datasets[f"{group}s/id"])}
        return np.asarray(np.array([number[n] for n in datasets[f"plates/{group}"]])[plate_of])

    users, parameters = Counter(datasets["plates/calibration"]), datasets["calibrations/parameters"]
    calibration_of, station_of = owners("calibration"), owners("station")
    for k, name in enumerate(datasets["calibrations/id"]):
        if users[name] > 1:
            points = np.flatnonzero(calibration_of == k)
            c_yy = datasets["calibrations/sigma0"][k] ** 2 * datasets["calibrations/Q_yy"][k]
            factor = datasets["points/Y"][points] @ square_root(c_yy)
            for column, free in enumerate(np.flatnonzero(c_yy.diagonal())):
                yield f"calibration {name} {parameters[free]}", points, factor[:, :, column]
            if (by_marks := datasets.get("points/by_marks")) is not None:
                for column in range(by_marks.shape[2]):
                    yield f"marks {name} {column + 1}", points, by_marks[points, :, column]
    for k, name in enumerate(datasets["stations/id"]):
        points = np.flatnonzero(station_of == k)
        factor = datasets["points/by_pointing"][points] * datasets["stations/pointing_sigma"][k]
        for axis in range(3):
            yield f"pointing {name} {axis + 1}", points, factor[:, :, axis]
    root, points = _clock_root(datasets["stations/clock_covariance"]), np.arange(len(plate_of))
    for k, name in enumerate(datasets["stations/id"]):
        yield f"clock {name}", points, datasets["points/by_clock"] * root[station_of, k, None]


def _clock_root(covariance: Array) -> Array:
    """Cholesky's factor, also of a singular matrix. It keeps each clock's variance exactly."""
    sigmas = np.sqrt(covariance.diagonal().clip(0))
    scale = 1 / np.where(sigmas > 0, sigmas, np.inf)
    rest, root = covariance * scale * scale[:, None], np.zeros(covariance.shape)
    # The largest remainder first, or a small one would magnify the rounding.
    while rest.diagonal().max(initial=0) > _DEPENDENT:
        k = int(rest.diagonal().argmax())
        root[:, k] = rest[k] / np.sqrt(rest[k, k])
        rest = rest - np.outer(root[:, k], root[:, k])
        rest[k] = rest[:, k] = 0
    return np.asarray(root * (sigmas / np.maximum(np.linalg.norm(root, axis=1), 1e-9))[:, None])
