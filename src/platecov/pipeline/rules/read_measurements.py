"""Parse a batch's comparator readings and average the repeated settings.

A plate with placements or marks keeps all its readings, since their tie needs its calibration.
"""

import hashlib
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from platecov.findings import Refusal
from platecov.formats.campaign.measurements import MeasuredRows, of_plate, read_many
from platecov.formats.outputs.batch_records import Batch, PlateEntry, joined
from platecov.numerics.arrays import Array
from platecov.options import TableOptions
from platecov.pipeline.rules.comparators import Comparators
from platecov.pipeline.rules.task import Task
from platecov.pipeline.survey.files import DirectionsFile, PlateFile
from platecov.plate.readings import Readings, averaged
from platecov.plate.time_slips import time_slips
from platecov.problems import InputError, Problem
from platecov.reduction import settings

_NO_POINTS = Readings(
    np.empty(0, "S1"), np.empty(0, np.int64), np.empty((0, 2)), np.empty((0, 3)),
    np.empty(0, np.int32),
)  # fmt: skip


def read_measurements(task: Task) -> Batch[PlateEntry, Readings]:
    """A point's `row` is its line in the file."""
    plates = task.orders(PlateFile)
    references = {plate.measurements[0]: plate.measurements for plate in plates.values()}
    files = {file: task.read(reference) for file, reference in references.items()}
    sites = {plate.measurements[0]: plate.site for plate in plates.values()}
    tables = read_many(files, task.options(TableOptions).pixel_size, sites)
    entries, parts, comparators = [], [], Comparators(task)
    for plate, order in plates.items():
        file, sha256 = order.measurements
        entries.append(entry := PlateEntry(plate, file, sha256))
        try:
            if isinstance(table := tables[file], InputError):
                raise table
            table = of_plate(file, table, plate)
            entry.problems += table.warnings
            covariance = _reading_covariance(file, table, order.sigmas)
            xy, lines = table.xy, table.line
            if order.comparator:
                xy = comparators.corrected(order.comparator, xy, entry.problems)
        except Refusal as refusal:
            entry.problems.append(refusal.finding.in_file(file, lines))
            continue
        except InputError as error:
            entry.problems += error.problems
            continue
        points = Readings(table.point, table.time, xy, covariance, lines)
        if table.placement is not None and table.placement.any():
            entry.placements = [(label, len(list(run))) for label, run in groupby(table.placement)]
        entry.fiducials, entry.shares_stars = order.fiducials, order.shares_stars
        entry.origin = table.origin or None
        if entry.is_raw:
            entry.sigma_image = order.sigma_image
        else:
            points, findings = averaged(points, order.sigma_image)
            entry.problems += [slip.in_file(file, points.row) for slip in time_slips(points)]
            entry.problems += [finding.in_file(file, lines) for finding in findings]
        entry.count = len(points.id)
        parts.append(points)
        if order.rows:
            entry.content = _digest(entry, points)
    if task.orders(DirectionsFile):
        from platecov.pipeline.rules.read_directions import given_plates  # it loads ERFA

        for entry, given in given_plates(task):
            entries.append(entry)
            parts += [given] if given else []
    return Batch(entries, joined(parts, _NO_POINTS))


def _digest(entry: PlateEntry, points: Readings) -> str:
    """Of what a plate's rows mean, wherever they stand in their table."""
    as_read = entry.placements, entry.fiducials, entry.shares_stars, entry.sigma_image, entry.origin
    digest = hashlib.sha256(
        repr((entry.file, points.id.tolist(), entry.problems, as_read)).encode()
    )
    for values in (points.time, points.xy, points.covariance):
        digest.update(values.tobytes())
    return digest.hexdigest()


def _reading_covariance(file: str, table: MeasuredRows, defaults: Sequence[float | None]) -> Array:
    if table.noise is None and None not in defaults:
        sigma_xi, sigma_eta, rho = np.array(defaults)
        elements = [sigma_xi * sigma_xi, rho * sigma_xi * sigma_eta, sigma_eta * sigma_eta]
        return np.tile(elements, (len(table.xy), 1))
    stated = np.full((len(table.xy), 3), np.nan) if table.noise is None else table.noise
    noise = np.where(np.isnan(stated), np.array(defaults, dtype=float), stated)
    message = "no sigma is given. Give it in this file, in the plate table or in config.yaml."
    if problems := [
        Problem(file, message, int(table.line[missing.argmax()]), name)
        for name, missing in zip(("sigma_xi", "sigma_eta"), np.isnan(noise).T, strict=False)
        if missing.any()
    ]:
        raise InputError(*problems)
    return settings.reading_covariance(*noise.T)
