"""What the files between the rules hold: an entry for each plate or calibration, and its rows."""

import base64
import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.plate.calibration import NO_WEATHER, Calibration, FittedStars, moment_of
from platecov.plate.cameras import places_of
from platecov.plate.given_directions import common_error
from platecov.plate.normals import Normals
from platecov.plate.star_terms import StarTerms
from platecov.problems import Problem, errors_in

_ARRAYS = ("approx", "matrix", "rhs")  # of Normals


class Setting(NamedTuple):
    """What tied a star list or given directions to the Earth; NaN where it was not used."""

    latitude: float = math.nan  # of the station, rad
    longitude: float = math.nan
    height: float = math.nan  # m
    mjd: float = math.nan  # of the first row, for which the next three hold
    ut1_utc: float = math.nan  # s
    x: float = math.nan  # the pole, rad
    y: float = math.nan


@dataclass
class Entry:
    """One that fails in a later rule keeps its rows, so that a batch's files stay aligned."""

    id: str
    file: str  # that it was read from
    sha256: str
    count: int = 0  # of its rows
    problems: list[Problem] = field(default_factory=list)
    key: str = ""  # a digest of all that it was computed from
    content: str = ""  # where a shared file holds it: a digest of its own part, for later rules
    agreement: Sequence[Any] = ()  # the fields of plate.fiducials.Agreement, where it was tied
    setting: Sequence[float] = ()  # the fields of Setting, where it was reduced from the sky
    origin: Mapping[str, str] | None = None  # of its file's pixels, where that says it

    @property
    def is_sound(self) -> bool:
        return not self.problems or not errors_in(self.problems)


@dataclass
class PlateEntry(Entry):
    """Its rows are Readings, Directions or Factors, as it goes from rule to rule."""

    calibration: str = ""
    sigma_measuring: float = math.nan  # rms on the sky, rad
    sigma_calibration: float = math.nan
    values_sha256: str = ""  # by which a change of its results shows
    id_bytes: int = 0  # of its longest point id
    # Of a plate that came as directions, whose Readings hold t, delta and variances on the sky:
    # the sigma common to its points, rad, and the weather that they were refracted with.
    common_sigma: float | None = None
    weather: Sequence[float] = NO_WEATHER
    # Of a plate whose Readings are still raw: each run of rows with its placement and length, and
    # the fields of PlateFile.
    placements: Sequence[Sequence[Any]] = ()
    fiducials: Sequence[Any] | None = None
    shares_stars: bool = False
    sigma_image: float = 0
    # Once it is carried into its calibration's frame: how many rows of Readings it has, which of
    # them has each point's id and time, and the columns of Z with those that other plates share.
    readings: int | None = None
    rows: Sequence[int] = ()
    rank: int = 0
    shared_rank: int = 0

    @property
    def is_raw(self) -> bool:
        return bool(self.placements or self.fiducials)

    @property
    def is_given(self) -> bool:
        return self.common_sigma is not None


@dataclass
class StarListEntry(Entry):
    fields: dict[str, Any] = field(default_factory=dict)  # of its Normals
    terms: dict[str, Any] = field(default_factory=dict)  # its StarTerms, as lists

    @property
    def normals(self) -> Normals:
        encoded = Normals(**self.fields)
        approx, matrix, rhs = (np.frombuffer(base64.b64decode(self.fields[n])) for n in _ARRAYS)
        return encoded._replace(approx=approx, matrix=matrix.reshape(len(rhs), len(rhs)), rhs=rhs)

    @normals.setter
    def normals(self, formed: Normals) -> None:
        """The arrays are kept as their bytes, which are read far faster than decimals."""
        self.fields = {
            name: base64.b64encode(part.tobytes()).decode()
            if name in _ARRAYS
            else np.asarray(part).tolist()
            for name, part in formed._asdict().items()
        }


@dataclass
class CalibrationEntry(Entry):
    """With its one row of Solutions, all of a Calibration but the stars."""

    parameters: Sequence[str] = ()
    sigma0: float = math.nan
    weather: Sequence[float] = NO_WEATHER
    mirrored: bool = False
    redundancy: float = math.nan
    condition: float = math.nan
    reference_time: int | None = None
    is_from_stars: bool = False
    terms: dict[str, Any] = field(default_factory=dict)  # its StarTerms, as lists


class PointLabels(NamedTuple):
    """The part of the Readings that goes into campaign.h5."""

    id: Array
    time: Array


class PointDirections(NamedTuple):
    """Likewise of the Directions."""

    t: Array
    delta: Array
    outside_stars: Array


class StarRows(NamedTuple):
    id: Array
    xy: Array
    residual: Array
    used: Array


class Solutions(NamedTuple):
    """One row a calibration, over all of parameters.ALL."""

    y: Array
    Q_yy: Array


AnyEntry = TypeVar("AnyEntry", bound=Entry)
Columns = TypeVar("Columns", bound=tuple[Array, ...])


@dataclass
class Batch(Generic[AnyEntry, Columns]):
    entries: list[AnyEntry]
    columns: Columns


StarBatch = Batch[StarListEntry, StarRows]
CalibrationBatch = Batch[CalibrationEntry, Solutions]
NO_STARS = StarRows(np.empty(0, "S1"), np.empty((0, 2)), np.empty((0, 2)), np.empty(0, bool))
NO_STAR_LISTS: StarBatch = Batch([], NO_STARS)
_UNSEEN = FittedStars(*NO_STARS[1:])
_SIZE = len(parameters.ALL)
NO_CALIBRATIONS: CalibrationBatch = Batch(
    [], Solutions(np.empty((0, _SIZE)), np.empty((0, _SIZE, _SIZE)))
)


def values_digest(ids: Array, *values: Array) -> str:
    """Of a plate: its point ids; and time, t, delta, D, Y, Z and C_yy in its own parameters."""
    digest = hashlib.sha256(ids.astype(f"S{np.strings.str_len(ids).max()}").data)
    for array in values:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def rows_of(entries: Iterable[Entry]) -> list[slice]:
    ends = accumulate((entry.count for entry in entries), initial=0)
    return [slice(start, stop) for start, stop in pairwise(ends)]


def point_rows(plates: Sequence[PlateEntry]) -> slice | Array:
    """The row of a batch's Readings that has the id and time of each of its points."""
    if all(plate.readings is None for plate in plates):
        return slice(None)
    start, parts = 0, []
    for plate in plates:
        is_carried = plate.readings is not None
        parts.append(start + np.array(plate.rows if is_carried else range(plate.count), dtype=int))
        start += plate.readings or plate.count
    return np.concatenate(parts)


def joined(parts: Sequence[Columns], empty: Columns) -> Columns:
    """Columns end to end; `empty` gives their types where there are no parts."""
    return type(empty)(*map(np.concatenate, zip(empty, *parts, strict=True)))


def parameters_of(calibrations: Iterable[CalibrationEntry]) -> list[str]:
    """The paper's parameters, and any others that one of these calibrations has."""
    named = set(parameters.PAPER).union(*(entry.parameters for entry in calibrations))
    return [name for name in parameters.ALL if name in named]


def stored(entries: list[CalibrationEntry], solved: Iterable[Calibration]) -> CalibrationBatch:
    row_of = {entry.id: row for row, entry in enumerate(entries)}
    y, cofactors = np.zeros((len(entries), _SIZE)), np.zeros((len(entries), _SIZE, _SIZE))
    for calibration in solved:
        row, places = row_of[calibration.id], places_of(calibration.parameters)
        y[row, places], cofactors[row, places[:, None], places] = calibration.y, calibration.Q_yy
        for name in ("parameters", "sigma0", "weather", "mirrored", "redundancy", "condition"):
            setattr(entries[row], name, getattr(calibration, name))
        if calibration.reference_time is not None:
            entries[row].reference_time = int(calibration.reference_time.astype(np.int64))
    return Batch(entries, Solutions(y, cofactors))


def with_given(batch: CalibrationBatch, plates: Iterable[PlateEntry]) -> CalibrationBatch:
    """The batch's calibrations, and the common error of each plate that came as directions."""
    given = [plate for plate in plates if plate.is_given]
    more = stored(
        [CalibrationEntry(p.id, p.file, p.sha256, count=1, setting=p.setting) for p in given],
        [common_error(plate.id, plate.common_sigma or 0.0, plate.weather) for plate in given],
    )
    return Batch(batch.entries + more.entries, joined([more.columns], batch.columns))


def calibrations_in(batch: CalibrationBatch, stars: StarBatch) -> dict[str, Calibration]:
    """The sound ones, by id. One whose star list is not in `stars` gets an empty one."""
    _, xy, residual, used = stars.columns
    fitted = {
        star_list.id: FittedStars(xy[rows], residual[rows], used[rows])
        for star_list, rows in zip(stars.entries, rows_of(stars.entries), strict=True)
    }
    calibrations = {}
    for entry, y, cofactors in zip(batch.entries, *batch.columns, strict=True):
        if entry.is_sound:
            names, (pressure, temperature, humidity) = tuple(entry.parameters), entry.weather
            places = places_of(names)
            fitted_stars = fitted.get(entry.id, _UNSEEN if entry.is_from_stars else None)
            calibrations[entry.id] = Calibration(
                entry.id, names, y[places], cofactors.take(places, 0).take(places, 1), entry.sigma0,
                (pressure, temperature, humidity), entry.mirrored, entry.redundancy,
                entry.condition, fitted_stars, moment_of(entry.reference_time),
                StarTerms.from_lists(entry.terms),
            )  # fmt: skip
    return calibrations
