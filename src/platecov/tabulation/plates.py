"""What became of each plate and of each point."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from platecov.numerics.arrays import ARCSEC, Array, norms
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
            member = plate.member
            names = member.plate, result.network.names[member.station], member.event
            yield _residual_table(
                names, plate.point, plate.time, plate.on_sky, plate.normalised(), ""
            )
            if member.strays:
                point, time, on_sky, reason = zip(*member.strays.values(), strict=True)
                own = point, np.array(time, "M8[ns]"), np.array(on_sky)
                yield _residual_table(names, *own, np.full((len(point), 2), np.nan), reason)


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
