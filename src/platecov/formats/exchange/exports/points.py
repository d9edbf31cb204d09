"""The table of points, for Parquet and CSV."""

from typing import Any

import numpy as np

from platecov.findings import Refusal
from platecov.formats.exchange.exports.surroundings import Site, Surroundings, timed_rows
from platecov.numerics.arrays import Array, unit_vectors
from platecov.plate.plate import Plate, point_columns
from platecov.sky import ellipsoid
from platecov.sky.astrometric import astrometric_places
from platecov.sky.earth_orientation import orientation_at


def point_table(plate: Plate, around: Surroundings, *, celestial: bool = True) -> dict[str, Any]:
    """What cannot be known stays NaN, and `around` takes a note."""
    columns = point_columns(plate)
    labels = {name: [getattr(plate, name)] * len(plate) for name in ("station", "event")}
    angles = np.full((4, len(plate)), np.nan)
    if (site := around.site(plate)) is None:
        around.note(plate, "No ra, dec, azimuth and altitude without a sound row in stations.csv")
    else:
        angles[2:] = ellipsoid.to_horizon(plate.t, plate.delta, *site[:2])
        if celestial:
            angles[:2] = _places(plate, site, around)
    around.note_kept_clock(plate)
    added = dict(zip(("ra", "dec", "azimuth", "altitude"), angles, strict=True))
    return {"plate": columns.pop("plate"), **labels, **columns, **added}


def _places(plate: Plate, site: Site, around: Surroundings) -> Array:
    places, rows = np.full((2, len(plate)), np.nan), timed_rows(plate)
    if len(rows) < len(plate):
        around.note(plate, "No ra and dec for points without a time")
    if len(rows):
        time_ns = plate.time[rows].view(np.int64)
        try:
            eop = orientation_at(time_ns, around.orientation)
        except Refusal:
            around.note(
                plate,
                "No ra and dec for dates beyond the installed Earth orientation (upgrade "
                "astropy-iers-data, or give them in earth_orientation.csv)",
            )
        else:
            rays = unit_vectors(plate.t[rows], plate.delta[rows])
            weather = around.weather(plate, site)
            places[:, rows] = astrometric_places(rays, time_ns, site, eop, weather)
    return places
