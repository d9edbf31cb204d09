"""The differences of two sets of stations, before and after a Helmert transformation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from platecov.network.comparison.helmert import LEAST_STATIONS, Helmert, helmert, part_of
from platecov.numerics.arrays import ARCSEC, Array
from platecov.problems import folded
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
    covariance: Array  # as helmert.py says; NaN for a station without a sigma

    def take(self, names: Sequence[str]) -> "Stations":
        number = {name: k for k, name in enumerate(self.names)}
        numbers = np.array([number[name] for name in names], dtype=int)
        return Stations(names, self.xyz[numbers], part_of(self.covariance, numbers))

    def spelt_like(self, other: "Stations") -> "Stations":
        """With the other's spelling of the names that differ only in case or spacing."""
        ours = set(self.names)
        theirs = {folded(name): name for name in other.names if name not in ours}
        common = ours.intersection(other.names)
        return self._replace(
            names=[n if n in common else theirs.pop(folded(n), n) for n in self.names]
        )

    def blocks(self) -> Array:
        """(S, 3, 3): each station's own covariance."""
        if self.covariance.ndim == 3:
            return self.covariance
        return np.asarray(np.einsum("sisj->sij", self.covariance.reshape(2 * self.xyz.shape)))

    def dense(self) -> Array:
        if self.covariance.ndim == 2:
            return np.nan_to_num(self.covariance)
        dense = np.einsum("st,sij->sitj", np.eye(len(self.xyz)), np.nan_to_num(self.covariance))
        return np.asarray(dense.reshape(self.xyz.size, self.xyz.size))

    def with_sigmas(self) -> set[str]:
        """An empty sigma marks a rough place, unless hardly any station has one."""
        has_sigma = ~np.isnan(self.blocks()[:, 0, 0])
        known = {name for name, has in zip(self.names, has_sigma, strict=True) if has}
        return known if len(known) >= LEAST_STATIONS else set(self.names)


def compare_stations(first: Stations, second: Stations) -> tuple[dict[str, Any], Helmert | None]:
    """The columns of stations.csv, second less first in m, and the transformation."""
    names = list(filter(set(second.names).__contains__, first.names))
    first, second = first.take(names), second.take(names)
    known = first.with_sigmas() & second.with_sigmas()
    source, target = (
        stations.take([name for name in names if name in known]) for stations in (first, second)
    )
    if source.covariance.ndim == target.covariance.ndim:
        total = np.nan_to_num(source.covariance) + np.nan_to_num(target.covariance)
    else:
        total = source.dense() + target.dense()
    fitted = helmert(source.xyz, target.xyz, total)
    wrong = {source.names[k] for k in fitted.wrong} if fitted else set()

    axes = ellipsoid.horizon_axes(*ellipsoid.geodetic(first.xyz)[:2])
    blocks = np.nan_to_num(first.blocks()) + np.nan_to_num(second.blocks())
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
    is_wrong = np.array([name in wrong for name in names], dtype=bool)
    in_fit = np.array([bool(fitted) and name in known for name in names], dtype=bool) & ~is_wrong
    if fitted:  # its numbers count only the stations with sigmas
        fitted = fitted._replace(
            unchecked=tuple(names.index(source.names[k]) for k in fitted.unchecked)
        )
    return {"station": names, **columns, "in_fit": in_fit, "gross": is_wrong}, fitted


def helmert_columns(fitted: Helmert) -> dict[str, Any]:
    units, factors = zip(*_PARAMETERS.values(), strict=True)
    return {
        "parameter": list(_PARAMETERS),
        "value": fitted.parameters * factors,
        "sigma": np.sqrt(fitted.covariance.diagonal()) * factors,
        "unit": list(units),
    }
