"""The adjustment's results as the files of results/adjustment/."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from platecov.numerics.arrays import ARCSEC, Array
from platecov.outputs import layout
from platecov.outputs.adjustment import AdjustmentFile, write_adjustment
from platecov.outputs.tables import Columns, write_csv
from platecov.problems import Problem, counted
from platecov.sky import ellipsoid
from platecov.triangulation.adjustment import Adjustment
from platecov.triangulation.model import Options
from platecov.triangulation.plate_tests import FIT

_DATUM_SIGMAS = 4
_GROSS_RATIO = 5
_TELLING_REDUNDANCY = 10


def publish(
    result: Adjustment, labels: pd.DataFrame, config: Mapping[str, Any], warnings: list[Problem]
) -> list[str]:
    """`labels` has each plate's station and event; `warnings` are of the input tables."""
    plates = _plate_columns(result, labels, config["plate_significance"])
    content = AdjustmentFile(
        stations=list(result.network.names),
        xyz=result.solution.xyz,
        covariance=result.solution.covariance,
        given_xyz=result.network.xyz,
        given_sigma=result.network.sigma,
        span=_spans(result),
        plates=plates,
        observations=result.observations,
        redundancy=result.redundancy,
        square_sum=result.square_sum,
        remarks=[*map(str, warnings), *_remarks(result, plates, config)],
    )
    stations = {"station": content.stations, **_place(content.xyz, content.local_covariances())}
    renamed = {("plate" if name == "id" else name): values for name, values in plates.items()}
    tables = {
        "targets": _targets(result),
        "stations": [stations],
        "plates": [{**renamed, "pointing_error": plates["pointing_error"] / ARCSEC}],
    }
    files = [f"{layout.ADJUSTMENT}/{name}.csv" for name in tables]
    for file, pieces in zip(files, tables.values(), strict=True):
        write_csv(Path(file), pieces)
    write_adjustment(Path(layout.ADJUSTMENT_FILE), content, config)
    return [*files, layout.ADJUSTMENT_FILE]


def _targets(result: Adjustment) -> Iterator[Columns]:
    for event, (time, point, xyz, covariance) in result.targets():
        place = _place(xyz, ellipsoid.local_covariances(xyz, covariance))
        yield {"event": [event] * len(xyz), "time": time, "point": point, **place}


def _place(xyz: Array, local_covariances: Array) -> dict[str, Array]:
    """To a tenth of a millimetre."""
    latitude, longitude, height = ellipsoid.geodetic(xyz)
    sigmas = np.sqrt(np.einsum("nii->in", local_covariances)).round(4)
    return {
        **dict(zip("xyz", xyz.T.round(4), strict=True)),
        "latitude": np.degrees(latitude).round(9),
        "longitude": np.degrees(longitude).round(9),
        "height": height.round(4),
        **dict(zip(("sigma_north", "sigma_east", "sigma_up"), sigmas, strict=True)),
    }


def _plate_columns(result: Adjustment, labels: pd.DataFrame, significance: float) -> dict[str, Any]:
    tests, absent = result.tests, result.roster.absent
    ratios = tests.chi_square / tests.limits(significance or Options.plate_significance)
    ratios[tests.freedom < 1] = np.nan
    numbers = {
        "clock_error": tests.clock_error,
        "clock_sigma": tests.clock_sigma,
        "pointing_error": tests.pointing_error,
        **dict(zip(("clock_test", "pointing_test", "fit_test"), ratios.T, strict=True)),
        "event_variance_factor": tests.chi_square[:, FIT] / np.maximum(tests.freedom[:, FIT], 1),
    }
    verdicts = dict.fromkeys(tests.plates, ("used", "")) | absent
    for row in np.flatnonzero((ratios > 1).any(axis=1)):
        failed = np.array(["clock", "pointing", "fit"])[ratios[row] > 1]
        verdicts[tests.plates[row]] = "suspect", f"it is used, but fails: {', '.join(failed)}"
    aligned = pd.DataFrame(numbers, index=tests.plates).reindex(labels.index)
    return {
        "id": list(labels.index),
        **{name: list(labels[name]) for name in ("station", "event")},
        "status": [verdicts[plate][0] for plate in labels.index],
        "reason": [verdicts[plate][1] for plate in labels.index],
        **{name: aligned[name].to_numpy() for name in numbers},
    }


def _spans(result: Adjustment) -> Array:
    span = np.full((len(result.network.names), 2), np.datetime64("NaT", "ns"))
    for event in result.roster.events.values():
        time, own = event.path.time, event.stations
        span[own, 0] = np.fmin(span[own, 0], np.fmin.reduce(time))
        span[own, 1] = np.fmax(span[own, 1], np.fmax.reduce(time))
    return span


def _remarks(
    result: Adjustment, plates: dict[str, Any], config: Mapping[str, Any]
) -> Iterator[str]:
    if config["weights"] == "diagonal":
        yield "The weights are diagonal, so the sigmas are too small."
    if result.has_given_up_screening:
        yield (
            "Too many plates disagree for single ones to be blamed, so the tests removed none. "
            "Check the known stations, the baselines, the sigmas, and that the times are UTC."
        )
    ratio = np.sqrt(result.square_sum / max(result.redundancy, 1))
    if result.redundancy > _TELLING_REDUNDANCY and not 1 / _GROSS_RATIO < ratio < _GROSS_RATIO:
        yield (
            f"The residuals are {ratio:.2g} times their sigmas, so the results' sigmas are wrong. "
            "Check the units of readings and sigmas, the clocks, and path_degree."
        )
    removed = (pd.Series(plates["status"]) == "removed").groupby(pd.Series(plates["station"]))
    for station, lost in removed:
        if lost.sum() > max(1, len(lost) / 2):
            yield (
                f"Station {station} lost {lost.sum()} of its {len(lost)} plates. The fault may be "
                "the station's: check its coordinates, its sigma and its clock."
            )
    if suspects := plates["status"].count("suspect"):
        yield (
            f"Used although a test fails: {counted(suspects, 'plate')}. The errors exceed what "
            "the covariance holds, so the sigmas are too small; see plates.csv."
        )
    network = result.network
    weighted = np.flatnonzero(network.sigma > 0).repeat(3).tolist()
    names = [f"station {network.names[k]}" for k in weighted]
    names += [
        f"baseline {network.names[a]} to {network.names[b]}" for a, b, *_ in network.baselines
    ]
    worst: dict[str, float] = {}
    for name, residual in zip(names, np.abs(result.solution.datum_residuals()), strict=True):
        worst[name] = max(worst.get(name, 0), residual)
    for name, residual in worst.items():
        if residual > _DATUM_SIGMAS:
            yield f"The {name} is {residual:.0f} sigma from its given value. Check it."
