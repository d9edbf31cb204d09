"""A detection as the files of a plate, and the cells of its row."""

from collections.abc import Iterable

import numpy as np

from platecov.formats.exchange.imports.detection import Detection
from platecov.formats.exchange.imports.rms import POINT_SIGMA_PX
from platecov.numerics.arrays import Array

# RMS does not know its pixels' size. Any will do, as it only scales the camera constant.
PIXEL_MM = 0.005


def files_of(plate: str, detection: Detection) -> dict[str, str]:
    """Their texts by path; the plate's own comes first."""
    stars, time = detection.stars, detection.time
    if stars is None or detection.pixels is None:
        might_be_rad = (np.abs(detection.places) < 7).all()
        angles = "ra [deg],dec [deg]" if might_be_rad else "ra,dec"
        header = ",".join(["point,time", angles, *detection.point_sigmas])
        values = [*detection.places, *detection.point_sigmas.values()]
        return {f"directions/{plate}.csv": _table(header, time, values)}
    star_values = [*stars.pixels.T * PIXEL_MM, *stars.places]
    return {
        f"measurements/{plate}.csv": _table(
            "point,time,xi,eta", time, detection.pixels.T * PIXEL_MM
        ),
        f"stars/{stars.name}.csv": _table("star,time,xi,eta,ra,dec", stars.time, star_values),
    }


def cells_of(detection: Detection) -> dict[str, str | float]:
    if detection.stars:
        sigma = POINT_SIGMA_PX * PIXEL_MM
        return {"calibration": detection.stars.name, "sigma_xi": sigma, "sigma_eta": sigma}
    sigmas = {} if detection.point_sigmas else {"sigma_point": detection.sigma_point}
    sigmas["sigma_common"] = detection.sigma_common
    return {name: float(f"{sigma:.3g}") for name, sigma in sigmas.items()}


def _table(header: str, time_ns: Array, columns: Iterable[Array]) -> str:
    clocks = np.datetime_as_string(time_ns.astype("datetime64[ns]"), "us").tolist()
    rows = zip(clocks, *(column.tolist() for column in columns), strict=True)
    lines = (
        ",".join([str(number), clock, *(f"{value:.7f}" for value in values)])
        for number, (clock, *values) in enumerate(rows, 1)
    )
    return "\n".join([header, *lines, ""])
