"""What a geodesist would write in an afternoon: python baseline.py DIR OUTPUT.

One process, one loop, no checks. It knows only the files that `platecov simulate` writes.
"""

import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]


def about_z(angle: float) -> Array:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def reduce_plate(y: Array, xy: Array) -> tuple[Array, Array, Array, Array]:
    """t, delta, X and Y."""
    c, a, b, t0, delta0, alpha0 = y[2:]
    point = centred = xy - y[:2]
    for _ in range(5):
        r2 = (point * point).sum(axis=1)[:, None]
        point = centred + point * r2 * (a + b * r2)
    cos, sin = np.cos(delta0), np.sin(delta0)
    rotation = about_z(t0) @ np.array([[sin, 0, cos], [0, 1, 0], [-cos, 0, sin]]) @ about_z(alpha0)
    ray = point @ rotation[:, :2].T - c * rotation[:, 2]
    u, v, w = ray.T
    rho = np.hypot(u, v)
    by_ray = np.array([[-v / rho, u / rho, 0 * u], [u * w, v * w, -rho * rho] / (rho**2 + w**2)])
    by_ray = (by_ray / rho).transpose(2, 0, 1)
    scale, slope = 1 - r2 * (a + b * r2), 2 * (a + 2 * b * r2)
    stretch = (slope / (scale - slope * r2) * point)[:, :, None] * point[:, None]
    by_point = by_ray @ rotation[:, :2] @ (np.eye(2) + stretch) / scale[:, :, None]
    by_y = np.zeros((len(xy), 2, 8))
    by_y[:, :, :2] = -by_point
    by_y[:, :, 2] = -by_ray @ rotation[:, 2]
    by_y[:, :, 3] = np.einsum("nij,nj->ni", by_point, point * r2)
    by_y[:, :, 4] = by_y[:, :, 3] * r2
    by_y[:, 0, 5] = 1
    for column, axis in ((6, np.array([np.sin(t0), -np.cos(t0), 0])), (7, rotation[:, 2])):
        by_y[:, :, column] = np.einsum("nij,nj->ni", by_ray, np.cross(axis, ray))
    return np.arctan2(-v, -u) % (2 * np.pi), np.arctan2(-w, rho), by_point, by_y


def main(folder: Path, output: Path) -> None:
    plates = pd.read_csv(folder / "plates.csv")
    points: dict[str, list[Array]] = {name: [] for name in ("id", "time", "t", "delta", "D", "Y")}
    ys, cofactors = [], []
    for plate in plates.to_dict("records"):
        normals = pd.read_csv(folder / f"calibrations/{plate['calibration']}.csv", comment="#")
        numbers = normals.iloc[:, 2:].to_numpy()
        cofactors.append(np.linalg.inv(numbers[:, 2:]))
        ys.append(numbers[:, 0] + cofactors[-1] @ numbers[:, 1])
        table = pd.read_csv(folder / f"measurements/{plate['plate']}.csv")
        t, delta, by_point, by_y = reduce_plate(
            ys[-1], np.column_stack([table["xi"], table["eta"]])
        )
        scaled = by_point * [plate["sigma_xi"], plate["sigma_eta"]]
        time = table["time"].to_numpy("datetime64[ns]").view(np.int64)
        values = table["point"].to_numpy(), time, t, delta, scaled @ scaled.swapaxes(1, 2), by_y
        for parts, part in zip(points.values(), values, strict=True):
            parts.append(part)
    with h5py.File(output, "w") as file:
        file["plates/id"] = plates["plate"].tolist()
        file["plates/count"] = [len(t) for t in points["t"]]
        file["calibrations/y"], file["calibrations/Q_yy"] = ys, cofactors
        for name, parts in points.items():
            file[f"points/{name}"] = np.concatenate(parts)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
