"""The differences of two sets of stations, before and after a Helmert transformation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from platecov.network.comparison.helmert import LEAST_STATIONS, Helmert, helmert
from platecov.numerics.arrays import ARCSEC, Array
from platecov.sky import ellipsoid

AXES = ("north", "east", "up")
_PARAMETERS = {
    **dict.fromkeys(("tx", "ty", "tz"), ("m", 1.0)),
    **dict.fromkeys(("rx", "ry", "rz"), ("arcsec", 1 / ARCSEC)),
    "scale": ("ppm", 1e6),
}


class Stations(NamedTuple):
    names: Sequence[str]
    xyz: Array
    covariance: Array  # (3 S, 3 S); NaN on the diagonal of a station without a sigma

    def take(self, names: Sequence[str]) -> "Stations":
        numbers = np.array([self.names.index(name) for name in names], dtype=int)
        rows = (3 * numbers[:, None] + np.arange(3)).ravel()
        return Stations(names, self.xyz[numbers], self.covariance[rows[:, None], rows])

    def with_sigmas(self) -> set[str]:
        """An empty sigma marks a rough place, unless hardly any station has one."""
        has_sigma = ~np.isnan(self.covariance.diagonal()[::3])
        known = {name for name, has in zip(self.names, has_sigma, strict=True) if has}
        return known if len(known) >= LEAST_STATIONS else set(self.names)


def compare_stations(first: Stations, second: Stations) -> tuple[dict[str, Any], Helmert | None]:
    """The columns of stations.csv, second less first in m, and the transformation."""
    names = [name for name in first.names if name in second.names]
    first, second = first.take(names), second.take(names)
    known = first.with_sigmas() & second.with_sigmas()
    source, target = (
        stations.take([name for name in names if name in known]) for stations in (first, second)
    )
    total = np.nan_to_num(source.covariance) + np.nan_to_num(target.covariance)
    fitted = helmert(source.xyz, target.xyz, total)

    count, axes = np.arange(len(names)), ellipsoid.horizon_axes(*ellipsoid.geodetic(first.xyz)[:2])
    total = np.nan_to_num(first.covariance) + np.nan_to_num(second.covariance)
    blocks = total.reshape(len(names), 3, len(names), 3)[count, :, count]
    differences = second.xyz - first.xyz
    residuals = differences - (fitted.shifts(first.xyz) if fitted else np.nan)
    parts = {
        "": np.einsum("sij,sj->is", axes, differences),
        "sigma_": np.sqrt(np.einsum("sij,sjk,sik->is", axes, blocks, axes).clip(0)),
        "residual_": np.einsum("sij,sj->is", axes, residuals),
    }
    columns = {
        prefix + axis: part[k].round(4)
        for prefix, part in parts.items()
        for k, axis in enumerate(AXES)
    }
    in_fit = np.array([bool(fitted) and name in known for name in names], dtype=bool)
    return {"station": names, **columns, "in_fit": in_fit}, fitted


def helmert_columns(fitted: Helmert) -> dict[str, Any]:
    units, factors = zip(*_PARAMETERS.values(), strict=True)
    return {
        "parameter": list(_PARAMETERS),
        "value": fitted.parameters * factors,
        "sigma": np.sqrt(fitted.covariance.diagonal()) * factors,
        "unit": list(units),
    }
