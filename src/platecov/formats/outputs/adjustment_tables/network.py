"""The chords between stations, and how the constraints fare."""

from collections import Counter
from itertools import combinations
from typing import Any

import numpy as np

from platecov.network.adjustment.adjustment import Adjustment
from platecov.numerics.arrays import ARCSEC, angles_of, norms
from platecov.sky import ellipsoid

_AXES = ("north", "east", "up")


def chord_rows(result: Adjustment) -> list[dict[str, Any]]:
    """Of each pair of stations that saw an event together."""
    solution, names, rows = result.solution, result.network.names, []
    blocks = solution.xyz_covariance.reshape(len(names), 3, len(names), 3)
    events = [solved.event for solved in solution.events]
    pairs = Counter(pair for event in events for pair in combinations(sorted(event.stations), 2))
    for (a, b), count in sorted(pairs.items()):
        line = solution.xyz[b] - solution.xyz[a]
        length, (t, delta) = float(norms(line)), angles_of(*line)
        row = {"from": names[a], "to": names[b], "events": count, "length": round(length, 4)}
        axes = ellipsoid.horizon_axes(delta, t)
        local = (
            axes @ (blocks[a, :, a] + blocks[b, :, b] - blocks[a, :, b] - blocks[b, :, a]) @ axes.T
        )
        north, east, along = np.sqrt(local.diagonal().clip(0))
        row["sigma_length"] = round(along, 4)
        if length:
            row |= {
                "t": round(float(np.degrees(t)), 9),
                "delta": round(float(np.degrees(delta)), 9),
                "sigma_t": round(east / (length * np.cos(delta)) / ARCSEC, 4),
                "sigma_delta": round(north / length / ARCSEC, 4),
                "correlation": round(local[0, 1] / (north * east), 4) if north * east else np.nan,
            }
        rows.append(row)
    return rows


def datum_rows(result: Adjustment) -> list[dict[str, Any]]:
    """One row a given number."""
    return [
        {
            "kind": test.constraint.kind,
            "name": test.constraint.name,
            "axis": _AXES[k] if test.constraint.kind == "station" else "",
            "residual": round(test.residual[k], 7),
            "stated_sigma": test.constraint.sigma,
            "sigma": test.sigma,
            "redundancy": round(test.redundancy[k], 4),
            "normalised": round(test.normalised[k], 2),
        }
        for test in result.constraint_tests
        for k in range(len(test.residual))
    ]
