"""What became of each plate and of each point."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from platecov.formats.outputs.tables import Columns
from platecov.network.adjustment.adjustment import Adjustment
from platecov.network.adjustment.reasons import notes_on, words
from platecov.network.adjustment.statistics import CLOCK, POINTING
from platecov.numerics.arrays import ARCSEC, Array

_TESTS = np.array(["clock", "pointing", "shape", "fit"])
_SIGNIFICANCE_FOR_SHOW = 0.001  # where the screening is turned off


def plate_rows(
    result: Adjustment, labels: pd.DataFrame, clocks: Mapping[str, tuple[float, float]]
) -> list[dict[str, Any]]:
    """In the order of the campaign; `clocks` are the estimated ones."""
    tests, solution, rows = result.plate_tests, result.solution, {}
    ratios = tests.chi_square / tests.limits(
        result.options.plate_significance or _SIGNIFICANCE_FOR_SHOW
    )
    ratios[tests.freedom < 1] = np.nan
    for k, plate in enumerate(tests.plates):
        notes, failed = notes_on(plate.id, tests.events[k], solution), _TESTS[ratios[k] > 1]
        if len(failed):
            notes.insert(0, f"it is used, although it fails the test of its {' and '.join(failed)}")
        row = rows[plate.id] = {
            "status": "suspect" if len(failed) else "used",
            "reason": "; ".join(notes),
            **{f"{name}_test": ratio for name, ratio in zip(_TESTS, ratios[k], strict=True)},
            "event_variance_factor": tests.events[k].variance_factor,
            "noise_factor": float(np.sqrt(solution.variances.noise_of([plate]).mean())),
            "points_removed": len(solution.decisions.points_of(plate.id).strays),
        }
        if tests.freedom[k, POINTING]:
            row["pointing_error"] = tests.pointing_error(k)
        clock, sigma = clocks[plate.id]
        if sigma:
            row |= {"clock_error": clock, "clock_sigma": sigma}
        elif tests.freedom[k, CLOCK]:
            row["clock_error"] = clock + tests.clock.estimate[k, 0]
            row["clock_sigma"] = tests.clock_weight[k] ** -0.5
    for name, reason in solution.decisions.excluded.items():
        status = "removed" if reason.cause.is_gross else "unused"
        rows[name] = {"status": status, "reason": words(reason, str(labels.at[name, "event"]))}
    return [
        {"id": plate, "station": station, "event": event, **rows[plate]}
        for plate, station, event in zip(
            labels.index, labels["station"], labels["event"], strict=True
        )
    ]


def residual_tables(result: Adjustment) -> Iterator[Columns]:
    """Of each plate that is used: its points, and then those that were taken out."""
    for event, plates in result.residuals.items():
        for plate in plates:
            names = plate.header.id, result.network.names[plate.header.station], event
            yield _residual_table(
                names, plate.point, plate.time, plate.on_sky, plate.normalised(), ""
            )
            if strays := result.solution.decisions.points_of(plate.header.id).strays:
                point, time, on_sky, reasons = zip(*strays.values(), strict=True)
                columns = point, np.array(time, "M8[ns]"), np.array(on_sky)
                nothing = np.full((len(point), 2), np.nan)
                yield _residual_table(names, *columns, nothing, list(map(words, reasons)))


def _residual_table(
    names: tuple[str, str, str], point: Array | Sequence[str], time: Array, on_sky: Array,
    normalised: Array, reason: str | Sequence[str],
) -> Columns:  # fmt: skip
    return {
        **dict(zip(("plate", "station", "event"), names, strict=True)),
        "point": point,
        "time": time,
        "along": on_sky[:, 0] / ARCSEC,
        "across": on_sky[:, 1] / ARCSEC,
        "normalised_along": normalised[:, 0],
        "normalised_across": normalised[:, 1],
        "used": np.full(len(time), not reason),
        "reason": reason,
    }
