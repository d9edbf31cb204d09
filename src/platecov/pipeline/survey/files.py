"""The files of a plate or a calibration, with what reading them depends on."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

FileReference = Sequence[str]  # the path within the campaign, and its SHA-256


class ComparatorFiles(NamedTuple):
    """An instrument's errors, within the two records below."""

    errors: Sequence[float]  # scale_xi, scale_eta and skew
    corrections: FileReference | None


class PlateFile(NamedTuple):
    """For read_measurements, by plate."""

    measurements: FileReference
    sigmas: Sequence[float | None]  # sigma_xi, sigma_eta and rho where a row gives none
    rows: str | None = None  # in a table of several plates, a digest of this one's
    comparator: Sequence[Any] | None = None  # the fields of ComparatorFiles
    fiducials: Sequence[Any] | None = None  # those of plate.fiducials.Fiducials
    shares_stars: bool = False  # where there are marks: whether other plates have its star list
    site: Sequence[float] | None = None  # only where the file may be timed in UT0
    sigma_image: float = 0


class CalibrationFile(NamedTuple):
    """For form_normals and invert_normals, by calibration."""

    file: FileReference  # normal equations, or a star list
    station: Sequence[Sequence[float]] | None  # with a star list: the site and its weather
    mount: str = "fixed"
    star_time: int | None = None  # ns since 1970, from the plate table
    # With a star list, as in PlateFile. Its plates' comparators are by name.
    comparators: Mapping[str, Sequence[Any] | None] | None = None
    fiducials: Sequence[Any] | None = None


class DirectionsFile(NamedTuple):
    """For read_measurements, by plate, in place of the two above."""

    directions: FileReference
    sigmas: Sequence[float | None]  # of a point and common to the plate, where the file has none
    station: Sequence[Sequence[float]]  # the site and its weather
