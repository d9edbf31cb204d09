"""Parse a batch's comparator readings and average the repeated settings."""

from collections.abc import Sequence

import numpy as np

from platecov.inputs.measurements import Readings, read_many
from platecov.numerics.arrays import Array
from platecov.outputs.batch_file import Batch, Entry, joined
from platecov.problems import InputError, Problem, quoted
from platecov.reduction import settings
from platecov.steps.task import Task
from platecov.tables.cells import NO_TIME

GROSS_SIGMAS = 5

_COLUMNS = {
    "id": np.empty(0, "S1"),
    "time": np.empty(0, np.int64),
    "xy": np.empty((0, 2)),
    "covariance": np.empty((0, 3)),
    "line": np.empty(0, np.int32),
}


def read_measurements(task: Task) -> Batch:
    files = {
        item["measurements"][0]: task.read(item["measurements"]) for item in task.items.values()
    }
    readings = read_many(files, task.config["pixel_size"])
    entries, parts = [], []
    for plate, item in task.items.items():
        file, sha256 = item["measurements"]
        entry = Entry(plate, facts={"file": file, "sha256": sha256})
        entries.append(entry)
        try:
            if isinstance(outcome := readings[file], InputError):
                raise outcome
            entry.problems += outcome.warnings
            points = _points(entry, outcome, _reading_covariance(file, outcome, item["sigmas"]))
        except InputError as error:
            entry.problems += error.problems
        else:
            entry.count = len(points["id"])
            parts.append(points)
    return Batch(entries, joined(parts, _COLUMNS))


def _reading_covariance(file: str, readings: Readings, defaults: Sequence[float | None]) -> Array:
    if readings.noise is None and None not in defaults:
        sigma_xi, sigma_eta, rho = np.array(defaults)
        one = [sigma_xi * sigma_xi, rho * sigma_xi * sigma_eta, sigma_eta * sigma_eta]
        return np.tile(one, (len(readings.xy), 1))
    own = np.full((len(readings.xy), 3), np.nan) if readings.noise is None else readings.noise
    noise = np.where(np.isnan(own), np.array(defaults, dtype=float), own)
    message = "no sigma is given. Give it in this file, in the plate table or in config.yaml."
    if problems := [
        Problem(file, message, int(readings.line[missing.argmax()]), name)
        for name, missing in zip(("sigma_xi", "sigma_eta"), np.isnan(noise).T, strict=False)
        if missing.any()
    ]:
        raise InputError(*problems)
    return settings.reading_covariance(*noise.T)


def _points(entry: Entry, readings: Readings, covariance: Array) -> dict[str, Array]:
    ids = readings.point.tolist()
    columns = {
        "id": readings.point,
        "time": readings.time,
        "xy": readings.xy,
        "covariance": covariance,
        "line": readings.line,
    }
    if len(set(ids)) == len(ids):
        return columns

    numbers: dict[bytes, int] = {}
    point = np.array([numbers.setdefault(identifier, len(numbers)) for identifier in ids])
    first = np.unique(point, return_index=True)[1]
    time = np.full(len(first), NO_TIME)
    np.maximum.at(time, point, readings.time)
    averages = settings.average(point, readings.xy, covariance)

    def complain(row: np.intp, message: str, column: str | None = None) -> None:
        text = f"point {quoted(ids[row].decode())} {message}"
        line = int(readings.line[row])
        entry.problems.append(Problem(entry.facts["file"], text, line, column, column is None))

    for row in np.flatnonzero((readings.time != NO_TIME) & (readings.time != time[point])):
        complain(row, "has another time in another row. Give one time, or two ids.", "time")
    worst = np.zeros(len(first))
    np.maximum.at(worst, point, averages.deviation)
    gross = np.flatnonzero(
        (averages.deviation > GROSS_SIGMAS) & (averages.deviation == worst[point])
    )
    for row in gross[np.unique(point[gross], return_index=True)[1]]:
        distance = f"{averages.deviation[row]:.0f} sigma"
        complain(row, f"lies {distance} from its other settings, and is averaged in. Check them.")
    columns = {name: values[first] for name, values in columns.items()}
    return {**columns, "time": time, "xy": averages.xy, "covariance": averages.covariance}
