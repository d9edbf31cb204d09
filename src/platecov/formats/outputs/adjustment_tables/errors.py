"""The stations' clocks, and the variance components."""

from collections import Counter
from typing import Any

import numpy as np

from platecov.network.adjustment.adjustment import Adjustment
from platecov.network.adjustment.variance_components import likelihood_of
from platecov.numerics.arrays import ARCSEC


def clock_rows(result: Adjustment) -> list[dict[str, Any]]:
    """Of the stations that have plates in the adjustment."""
    network, solution = result.network, result.solution
    plates = Counter(plate.station for plate in result.plate_tests.plates)
    observed = sorted(plates)
    variances = solution.clock_covariance.diagonal()
    relative = solution.relative_clock_variances(observed)
    unstated = "estimated" if result.options.estimates_errors else "taken as given"
    return [
        {
            "station": network.names[k],
            "plates": plates[k],
            "clock_offset": round(network.clock_offset[k] + solution.clock[k], 7),
            "clock_sigma": round(float(np.sqrt(variances[k])), 7),
            "relative_sigma": round(float(np.sqrt(relative[row])), 7),
            "source": unstated
            if np.isnan(network.clock_sigma[k])
            else ("weighted" if variances[k] else "fixed"),
        }
        for row, k in enumerate(observed)
    ]


def component_rows(result: Adjustment) -> list[dict[str, Any]]:
    errors, rows = result.solution.variances, []
    doubts = likelihood_of(result.solution).joint_sigmas(errors.is_estimated)
    owners = errors.owners(result.network.names)
    for k, (name, variance) in enumerate(zip(errors.names, errors.components, strict=True)):
        unit, scale = ("s", 1.0) if name.endswith("clock") else ("arcsec", 1 / ARCSEC)
        # How far the sigma rises with one standard deviation of its variance; sound at 0 too.
        rise = np.sqrt(variance + doubts[k]) - np.sqrt(variance) if doubts[k] < 1e100 else np.nan
        rows.append(
            {
                "component": name,
                "station": owners[k],
                "sigma": scale * variance**0.5,
                "uncertainty": scale * rise,
                "unit": unit,
            }
        )
    stated: dict[int, list[np.ndarray]] = {}
    for plate in result.plate_tests.plates:
        stated.setdefault(plate.station, []).append(plate.sigma)
    for station, sigmas in sorted(stated.items()):
        factor = np.sqrt(errors.noise[station])
        arcsec = factor * np.median(sigmas, axis=0) / ARCSEC
        freedom = np.where(
            errors.noise_redundancy[station] > 0, errors.noise_redundancy[station], np.nan
        )
        rows += [
            {
                "component": name,
                "station": result.network.names[station],
                "sigma": arcsec[k],
                "uncertainty": arcsec[k] / np.sqrt(2 * max(freedom[k], 1)),
                "unit": "arcsec",
                "over_stated": factor[k],
            }
            for k, name in enumerate(("along", "across"))
        ]
    return rows
