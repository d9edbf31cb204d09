"""Turn a batch's star lists into normal equations."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from platecov.findings import Refusal
from platecov.formats.campaign.earth_orientation import supplied_series
from platecov.formats.campaign.stars import StarList, read_stars
from platecov.formats.outputs.batch_records import (
    NO_STARS,
    Batch,
    StarBatch,
    StarListEntry,
    StarRows,
    joined,
)
from platecov.numerics.arrays import ARCSEC
from platecov.options import Air, StarOptions, TableOptions
from platecov.pipeline.rules.comparators import Comparators
from platecov.pipeline.rules.task import Task
from platecov.pipeline.survey.files import CalibrationFile
from platecov.plate.fiducials import NO_FIDUCIALS, Fiducials
from platecov.plate.normals import Normals
from platecov.problems import InputError, Problem, errors_in, listing, quoted, spelt_as_in
from platecov.sky.earth_orientation import (
    EarthOrientation,
    first_orientation,
    orientation_at,
    provisional_at,
)
from platecov.sky.light_time import EARTH_RATE
from platecov.stars.from_stars import Observatory, Stars, normals_from
from platecov.stars.lockstep import Procedure, pause, run_all
from platecov.stars.spin_error import with_spin_error
from platecov.stars.star_readings import AsRead

_LISTS_AT_ONCE = 250
_FAR_COARSER = 10  # than the scatter of a star


def form_normals(task: Task) -> StarBatch:
    lists = task.orders(CalibrationFile)
    entries = [StarListEntry(name, order.file[0], order.file[1]) for name, order in lists.items()]
    supplied, problems = supplied_series(task.table)
    for entry in entries:
        entry.problems += problems
    if errors_in(problems):
        return Batch(entries, NO_STARS)
    parts, comparators = [], Comparators(task)
    pending = zip(entries, lists.values(), strict=True)
    while chunk := list(islice(pending, _LISTS_AT_ONCE)):
        outcomes = run_all(
            [_calibrate(task, *star_list, supplied, comparators) for star_list in chunk]
        )
        parts += [rows for rows in outcomes if isinstance(rows, StarRows)]
    return Batch(entries, joined(parts, NO_STARS))


def _calibrate(
    task: Task, entry: StarListEntry, order: CalibrationFile, supplied: EarthOrientation | None,
    comparators: Comparators,
) -> Procedure[StarRows | None]:  # fmt: skip
    """None if the list gives no calibration; the entry then says why."""
    fiducials = Fiducials(*order.fiducials) if order.fiducials else NO_FIDUCIALS
    assert order.station
    site, weather = order.station
    try:
        pixel_size, data = task.options(TableOptions).pixel_size, task.read(order.file)
        table = read_stars(entry.file, data, pixel_size, order.star_time, fiducials.ids, site)
        if order.comparators and (comparator := _comparator(entry.file, table, order.comparators)):
            table = table._replace(xy=comparators.corrected(comparator, table.xy, entry.problems))
    except InputError as error:
        entry.problems += error.problems
        return None
    except Refusal as refusal:
        entry.problems.append(refusal.finding.in_file(entry.file, table.line))
        return None
    yield from pause()
    entry.problems += table.warnings
    names = [f"{star} (line {line})" for star, line in zip(table.id, table.line, strict=True)]
    try:
        orientation = orientation_at(table.time, supplied)
        stars = Stars(names, table.xy, table.time, table.catalogue, table.weather, orientation)
        station = Observatory(site, weather, order.mount == "sidereal")
        options, air = task.options(StarOptions), task.options(Air)
        read = AsRead(table.placement, table.id, fiducials)
        formed = yield from normals_from(stars, station, options, air, read)
    except Refusal as refusal:
        entry.problems.append(refusal.finding.in_file(entry.file, table.line))
        return None
    yield from pause()
    if provisional := provisional_at(table.time, supplied):
        formed = formed._replace(normals=with_spin_error(formed.normals, provisional.spin))
        entry.problems.append(provisional.warning)
    entry.origin = table.origin or None
    if order.mount != "sidereal":
        entry.problems += _on_rounding(entry.file, table, formed.normals)
    entry.normals, entry.count = formed.normals, len(formed.rows)
    entry.setting = [*site, *first_orientation(table.time, supplied)]
    entry.terms, entry.agreement = formed.terms.as_lists(), formed.agreement
    entry.problems += [finding.in_file(entry.file, table.line) for finding in formed.findings]
    return StarRows(np.array([star.encode() for star in table.id])[formed.rows], *formed.stars)


def _on_rounding(file: str, table: StarList, normals: Normals) -> Iterator[Problem]:
    """Of times in whole seconds or tenths; the reader warns of coarser ones."""
    if 0 < table.time_step < 2 and normals.lpl:
        error = EARTH_RATE * table.time_step / 12**0.5 * np.nanmean(np.cos(table.catalogue.dec))
        sigma = (normals.lpl / (2 * len(table.id))) ** 0.5 / normals.approx[2]
        if error > _FAR_COARSER * sigma:
            message = (
                f"the times are given to {table.time_step:g} s. If they are rounded, the "
                f"directions are off by about {error / ARCSEC:.1f} arcsec, which their sigmas do "
                "not hold. Give all digits, and zeros if they are exact."
            )
            yield Problem(file, message, column="time", warning=True)


def _comparator(
    file: str, table: StarList, of_plates: Mapping[str, Sequence[Any] | None]
) -> Sequence[Any] | None:
    """That of the list's plates; where they have several, the list says which."""
    named = [spelt_as_in(name, of_plates) for name in table.comparators] or list(of_plates)
    if len(named) == 1 and named[0] in of_plates:
        return of_plates[named[0]]
    message = (
        f"the plates of this list were read on {listing(map(quoted, of_plates))}. Say on which of "
        "these the stars were, in one line like '# comparator: NAME'."
    )
    raise InputError(Problem(file, message))
