"""What became of each plate and of each point."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from platecov.numerics.arrays import ARCSEC, norms
from platecov.outputs.tables import Columns
from platecov.problems import listing, quoted
from platecov.triangulation.adjustment import Adjustment
from platecov.triangulation.fault_tests import CLOCK, FIT, POINTING
from platecov.triangulation.member import Member

_TESTS = np.array(["clock", "pointing", "shape", "fit"])
_SIGNIFICANCE_FOR_SHOW = 0.001  # where the screening is turned off


def plate_rows(
    result: Adjustment, labels: pd.DataFrame, clocks: Mapping[str, tuple[float, float]]
) -> list[dict[str, Any]]:
    """In the order of the campaign; `clocks` are the estimated ones."""
    tests, rows = result.fit.tests, {}
    ratios = tests.chi_square / tests.limits(
        result.options.plate_significance or _SIGNIFICANCE_FOR_SHOW
    )
    ratios[tests.freedom < 1] = np.nan
    for k, member in enumerate(tests.members):
        notes, failed = _notes(member, tests.marginals[k].event.members), _TESTS[ratios[k] > 1]
        if len(failed):
            notes.insert(0, f"it is used, but fails: {', '.join(failed)}")
        row = rows[member.plate] = {
            "status": "suspect" if len(failed) else "used",
            "reason": "; ".join(notes),
            **{f"{name}_test": ratio for name, ratio in zip(_TESTS, ratios[k], strict=True)},
            "event_variance_factor": tests.chi_square[k, FIT] / max(tests.freedom[k, FIT], 1),
            "noise_factor": float(np.sqrt(member.noise.mean())),
            "points_removed": len(member.strays),
        }
        if tests.freedom[k, POINTING]:
            row["pointing_error"] = norms(tests.pointing.estimate[k])
        clock, sigma = clocks[member.plate]
        if sigma:
            row |= {"clock_error": clock, "clock_sigma": sigma}
        elif tests.freedom[k, CLOCK]:
            row["clock_error"] = clock + tests.clock.estimate[k, 0]
            row["clock_sigma"] = tests.clock_weight[k] ** -0.5
    rows |= {plate: absence._asdict() for plate, absence in result.roster.absent.items()}
    return [
        {"id": plate, "station": station, "event": event, **rows[plate]}
        for plate, station, event in zip(
            labels.index, labels["station"], labels["event"], strict=True
        )
    ]


def residual_tables(result: Adjustment) -> Iterator[Columns]:
    """Of each plate that is used: its points, and then those that were taken out."""
    for marginal in result.fit.solution.marginals:
        for plate in result.residuals[marginal.event.name]:
            member, strays = plate.member, list(plate.member.strays.values())
            count, blank = len(plate.row) + len(strays), np.full((len(strays), 2), np.nan)
            arcsec = np.vstack([plate.on_sky, *(stray.residual for stray in strays)]) / ARCSEC
            normalised = np.vstack([plate.normalised(), blank])
            yield {
                "plate": [member.plate] * count,
                "station": [result.network.names[member.station]] * count,
                "event": [member.event] * count,
                "point": [p.decode() for p in plate.point.tolist()] + [s.point for s in strays],
                "time": np.append(plate.time, np.array([s.time for s in strays], "M8[ns]")),
                "along": arcsec[:, 0],
                "across": arcsec[:, 1],
                "normalised_along": normalised[:, 0],
                "normalised_across": normalised[:, 1],
                "used": np.arange(count) < len(plate.row),
                "reason": [""] * len(plate.row) + [stray.reason for stray in strays],
            }


def _notes(member: Member, of_event: list[Member]) -> list[str]:
    notes = list(member.notes)
    if member.loose_clock:
        clocks = [own.clock for own in of_event]
        off = f"is off by {member.clock - np.median(clocks):+.3g} s"
        if len(clocks) == 2:
            off = f"differs from the other plate's by {abs(clocks[1] - clocks[0]):.3g} s"
        notes.append(f"its clock {off}, which is allowed for")
    if member.own_noise > 1:
        notes.append(
            f"it scatters {member.own_noise**0.5:.1f} times as much as its station's others"
        )
    by_reason: dict[str, list[str]] = {}
    for _, stray in sorted(member.strays.items()):
        by_reason.setdefault(stray.reason, []).append(quoted(stray.point))
    removed = [
        f"{'point' if len(points) == 1 else 'points'} {listing(points, 3)} ({reason})"
        for reason, points in by_reason.items()
    ]
    return [*notes, f"without {listing(removed, 4)}"] if removed else notes
