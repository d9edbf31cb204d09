"""platecov.invert and platecov.calibrate."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from platecov.api.arguments import (
    comparator_of,
    config_of,
    fiducials_of,
    labels,
    numbers,
    placements,
    plate_points,
    report,
    times,
)
from platecov.findings import Finding, Refusal
from platecov.formats.campaign.star_equinox import equinox_of
from platecov.formats.text.cells import NO_TIME
from platecov.numerics.arrays import ARCSEC, Array
from platecov.options import Air, StarOptions, picked
from platecov.parameters import ALL, PAPER
from platecov.plate.calibration import Calibration
from platecov.plate.normals import KINDS, Inverted, Normals, invert_all
from platecov.plate.printed_digits import printed_as
from platecov.problems import PlatecovError
from platecov.sky.earth_orientation import orientation_at, provisional_at
from platecov.sky.equinoxes import J2000, to_icrs
from platecov.sky.star_places import Catalogue
from platecov.stars import lockstep
from platecov.stars.from_stars import Observatory, Stars, normals_from
from platecov.stars.spin_error import with_spin_error
from platecov.stars.star_readings import AsRead

_IN_RAD = "give angles in rad"


def invert(
    N: ArrayLike,  # noqa: N803
    rhs: ArrayLike,
    approx: ArrayLike,
    sigma0: float,
    *,
    parameters: Sequence[str] = PAPER,
    fixed: Sequence[str] = (),
    mirrored: bool = False,
    reference_time: Any = None,
    matrix: str = "normals",
) -> Calibration:
    """The calibration y = approx + N⁻¹·rhs, C_yy = sigma0²·N⁻¹; all in mm and rad.

    `approx` has the order of `parameters`, by default xi0, eta0, c, a, b, t0, delta0, alpha0.
    N and rhs have that order too, without the parameters that are named as `fixed`.
    A `reference_time` (UTC) declares a sidereal mount, which had this orientation then.
    With `matrix` "cofactor" or "covariance", N is Q_yy or C_yy; the second needs an rhs of zeros.
    """
    if matrix not in KINDS:
        raise ValueError(f"matrix is {matrix!r}; it must be one of {', '.join(KINDS)}")
    given = list(parameters)
    if not set(PAPER) <= set(given) <= set(ALL) or len(set(given)) < len(given):
        raise ValueError(
            f"parameters needs {', '.join(PAPER)} and may add from {', '.join(ALL[8:])}"
        )
    if not set(fixed) <= set(given):
        raise ValueError(f"fixed must be a list of names among {', '.join(given)}")
    names, free = [n for n in ALL if n in given], [n for n in given if n not in fixed]
    normals = Normals(
        names,
        numbers("approx", approx, (len(given),))[[given.index(name) for name in names]],
        free,
        numbers("N", N, (len(free), len(free))),
        numbers("rhs", rhs, (len(free),)),
        sigma0=float(numbers("sigma0", sigma0, (), within=(1e-100, 1e100), mend="it must be > 0")),
        mirrored=bool(mirrored),
        reference_time=None if reference_time is None else int(times(reference_time, 1)[0]),
        kind=matrix,
    )
    # Numbers that were read from a printout keep its digits in their shortest text.
    texts = np.frompyfunc(lambda number: np.format_float_scientific(number, trim="-"), 1, 1)
    printed = printed_as(texts(normals.matrix), texts(normals.rhs).tolist())
    calibration, doubts = _inverted(normals._replace(printed=printed))
    report(doubts)
    return calibration


def calibrate(
    xy: ArrayLike,
    ra: ArrayLike,
    dec: ArrayLike,
    time: Any,
    station: ArrayLike,
    *,
    pm_ra: ArrayLike = 0.0,
    pm_dec: ArrayLike = 0.0,
    parallax: ArrayLike = 0.0,
    epoch: ArrayLike | None = None,
    equinox: str = "J2000",
    mount: str = "fixed",
    earth_orientation: ArrayLike | None = None,
    placement: Iterable[object] | None = None,
    star_ids: Iterable[object] | None = None,
    fiducials: Mapping[Any, ArrayLike] | None = None,
    comparator: Mapping[str, ArrayLike] | None = None,
    **config: Any,
) -> Calibration:
    """The calibration of a camera from its measured stars; no starting values are needed.

    xy is (n, 2) in mm; ra and dec are ICRS places in rad, and time is UTC, one for all stars or
    one each. station is latitude, longitude (rad, east-positive) and height (m) on GRS80.
    As in a star list, pm_ra (times cos dec) and pm_dec are in mas/yr and the parallax in mas.
    Places of another `equinox`, such as "B1950", are converted; it is also the default epoch.
    mount is "fixed", or "sidereal" for a camera that followed the stars.
    earth_orientation is UT1 - UTC (s) and the pole's x and y (rad), in place of the IERS series.
    placement, fiducials and comparator are as in `reduce`. A row whose id in star_ids is a mark's,
    and whose ra is NaN, is that mark. Rows of one place and time are settings of one image.
    Further arguments are the config keys of the star fit and the air, such as camera_model.
    """
    settings = config_of(config, (*StarOptions._fields, *Air._fields, "fiducial_model"))
    if mount not in ("fixed", "sidereal"):
        raise ValueError(f"mount is {mount!r}; it must be 'fixed' or 'sidereal'")
    frame = equinox_of("", str(equinox), "") or J2000
    epoch = frame.year if epoch is None else epoch
    points = plate_points(xy)
    count, quarter = (len(points),), np.pi / 2
    read = AsRead(
        placements(placement, len(points)),
        () if star_ids is None else labels("star_ids", star_ids, len(points)),
        fiducials_of(fiducials, settings["fiducial_model"]),
    )
    is_mark = np.zeros(count, dtype=bool)
    if read.ids and np.shape(ra) == np.shape(dec) == count:
        is_mark = np.isin(read.ids, read.fiducials.ids) & np.isnan(np.array(ra, dtype=float))
    if is_mark.any():
        ra, dec = np.where(is_mark, 0.0, ra), np.where(is_mark, 0.0, dec)
    motions = {"pm_ra": pm_ra, "pm_dec": pm_dec, "parallax": parallax}
    small = [numbers(k, v, count, may_repeat=True) * (ARCSEC / 1000) for k, v in motions.items()]
    catalogue = Catalogue(
        numbers("ra", ra, count, within=(-2 * np.pi, 2 * np.pi), mend=_IN_RAD),
        numbers("dec", dec, count, within=(-quarter, quarter), mend=_IN_RAD),
        small[0],
        small[1],
        small[2],
        numbers("epoch", epoch, count, may_repeat=True, within=(1800, 2200), mend="give a year"),
    )
    if frame != J2000:
        catalogue = to_icrs(catalogue, frame)
    catalogue = catalogue._replace(ra=np.where(is_mark, np.nan, catalogue.ra))
    site = numbers("station", station, (3,))
    if (np.abs(site) > [quarter, 2 * np.pi, 20_000]).any():
        raise ValueError("station must be latitude and longitude in rad, and the height in m")
    moments = times(time, len(points))
    moments[is_mark] = moments[is_mark.argmin()]
    if (moments == NO_TIME).any():
        raise ValueError("every star needs a time")
    try:
        if comparator:
            points = comparator_of(comparator).corrected(points)
        stars = Stars(
            [f"in row {row}" for row in range(len(points))], points, moments, catalogue,
            np.full((3, len(points)), np.nan), _orientation(earth_orientation, moments),
        )  # fmt: skip
        options, air = picked(StarOptions, settings), picked(Air, settings)
        observatory = Observatory(site.tolist(), is_sidereal=mount == "sidereal")
        formed = lockstep.run(normals_from(stars, observatory, options, air, read))
    except Refusal as refusal:
        raise PlatecovError(str(refusal)) from None
    if earth_orientation is None and (provisional := provisional_at(moments, None)):
        formed.findings.append(Finding(provisional.warning.message, warning=True))
        formed = formed._replace(normals=with_spin_error(formed.normals, provisional.spin))
    calibration, doubts = _inverted(formed.normals)
    report(formed.findings + doubts)
    return replace(calibration, stars=formed.stars, terms=formed.terms)


def _orientation(given: ArrayLike | None, moments: Array) -> Array:
    if given is None:
        return orientation_at(moments, None, "give the argument earth_orientation.")
    values = numbers("earth_orientation", given, (3,))
    if (np.abs(values) > [100, 2 * ARCSEC, 2 * ARCSEC]).any():
        raise ValueError("earth_orientation must be UT1 - UTC in s, and the pole's x and y in rad")
    return values[:, None].repeat(len(moments), axis=1)


def _inverted(normals: Normals) -> Inverted:
    (outcome,) = invert_all({"": normals}).values()
    if isinstance(outcome, Refusal):
        raise PlatecovError(str(outcome))
    return outcome
