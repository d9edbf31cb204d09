"""A night of one RMS camera: each trail with the stars of its frame."""

from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path

import numpy as np

from platecov.formats.exchange.imports import mean_frame
from platecov.formats.exchange.imports.detection import Account, Detection, StarField, stamp
from platecov.formats.exchange.imports.ftp_detectinfo import Trail
from platecov.formats.exchange.imports.platepars import SINGLE, Platepar
from platecov.numerics.arrays import Array, norms
from platecov.problems import Problem

POINT_SIGMA_PX = 0.5
_COMMON_SIGMA_PX = 1.0
# Between these commits, RMS took its stars from a filtered image, which moves them in x and in y.
_SHIFTING_COMMITS = "20240730", "20250303"
_STAR_SHIFT_PX = 0.5
_FEWEST_STARS = 20  # with fewer, RMS's own lens, which it fitted to many, is the better one
_SAME_FRAME_NS = 60 * 10**9
_SAME_NIGHT_NS = 12 * 3600 * 10**9
_AGREEMENT = np.radians(5)  # swapped axes miss by more; a parabola through the stars by less


def detections_of(
    file: str, trails: list[Trail], platepars: Mapping[str, Platepar], account: Account,
    commit_day: str = "",
) -> Iterator[Detection]:  # fmt: skip
    """`platepars` are those beside the file, by FF file; `commit_day` is that of its RMS."""
    if trails and not platepars:
        message = (
            "no platepar lies beside this file, so its station is not known. Put "
            "platepars_all_recalibrated.json into its folder."
        )
        account.faults.append(Problem(file, message))
        return
    for trail in trails:
        place = f"{file}, line {trail.line}"
        if not len(trail.time):
            account.pass_over(place, "a trail without points")
            continue
        if not trail.places.any():
            message = "RMS has not calibrated this trail. Run its ApplyRecalibrate on the night."
            account.faults.append(Problem(file, message, trail.line))
            continue
        platepar = platepars.get(trail.ff_name) or _of_camera(trail, platepars)
        if platepar is None:
            message = "the platepars beside this file are of another camera. Add this camera's."
            account.faults.append(Problem(file, message, trail.line))
            continue
        stars = _stars(trail, platepar, platepar is platepars.get(SINGLE))
        account.assume(platepar.camera, f"a point of RMS has a sigma of {POINT_SIGMA_PX:g} pixels")
        if stars is None:
            account.assume(
                place,
                f"where a frame lacks {_FEWEST_STARS} stars of its own that fit it, RMS's ra and "
                f"dec are taken, with a common sigma of {_COMMON_SIGMA_PX:g} pixel",
            )
        shift = _star_shift(commit_day, trail, platepar.camera, account)
        yield Detection(
            file, trail.line, platepar.camera, platepar.site, trail.time, trail.places,
            POINT_SIGMA_PX * platepar.pixel_arcsec, _COMMON_SIGMA_PX * platepar.pixel_arcsec,
            trail.pixels - platepar.centre, stars, "_manual" in Path(file).name,
            shift * platepar.pixel_arcsec,
        )  # fmt: skip


def _star_shift(commit_day: str, trail: Trail, camera: str, account: Account) -> float:
    """In pixels. It is not corrected, since its size is known only from a synthetic star."""
    first, last = _SHIFTING_COMMITS
    known = (
        f"RMS from {date.fromisoformat(first)} to {date.fromisoformat(last)} measured stars about "
        f"{_STAR_SHIFT_PX:g} pixels off in x and y"
    )
    if first <= commit_day <= last:
        day = f"{commit_day[:4]}-{commit_day[4:6]}-{commit_day[6:]}"
        account.assume(f"{camera}, commit of {day}", f"{known}; pointing_sigma holds that")
        return _STAR_SHIFT_PX
    if not commit_day and stamp(trail.ff_time) >= first:
        account.assume(camera, f"a file without a commit date is from another version; {known}")
    return 0.0


def _of_camera(trail: Trail, platepars: Mapping[str, Platepar]) -> Platepar | None:
    """For a frame without its own: the single platepar, or any other of its camera."""
    ours = [
        name
        for name, platepar in platepars.items()
        if platepar.camera.upper() in trail.ff_name.upper()
    ]
    if trail.ff_name.startswith("FF_manual_") and len({p.camera for p in platepars.values()}) == 1:
        ours = list(platepars)  # measured on a video, which names no camera
    return platepars[min(ours)] if ours else None


def _stars(trail: Trail, platepar: Platepar, is_single: bool) -> StarField | None:
    """A platepar that RMS failed to recalibrate keeps the stars of an earlier frame."""
    time, pixels = platepar.star_time, platepar.star_pixels
    if len(time) < _FEWEST_STARS or not (is_single or platepar.is_recalibrated):
        return None
    if np.abs(time - trail.ff_time).max() > (_SAME_NIGHT_NS if is_single else _SAME_FRAME_NS):
        return None
    rays = mean_frame.rays_of(platepar.star_places, time)
    expected = mean_frame.rays_of(trail.places, trail.time)
    # The order of x and y is nowhere stated, and the stars alone would fit either.
    for order in (pixels, pixels[:, ::-1]):
        lens = np.linalg.lstsq(_terms(order, platepar), rays)[0]
        if np.median(norms(_terms(trail.pixels, platepar) @ lens - expected)) < _AGREEMENT:
            name = f"{platepar.camera}_{stamp(time[0])}"
            # RMS lists some stars twice.
            rows = np.column_stack([time - time[0], order, platepar.star_places.T])
            once = np.sort(np.unique(rows, axis=0, return_index=True)[1])
            places = platepar.star_places[:, once]
            return StarField(name, time[once], order[once] - platepar.centre, places)
    return None


def _terms(pixels: Array, platepar: Platepar) -> Array:
    x, y = (pixels / platepar.centre - 1).T
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
