"""The 1-sigma columns of a Global Fireball Exchange file: err_minus_azimuth and the like."""

import numpy as np

from platecov.formats.text import units
from platecov.formats.text.header import Bounds, Column
from platecov.numerics.arrays import ARCSEC, Array

# In the order of preference, each with the columns of a directions file that it fills.
_PAIRS = {
    ("azimuth", "altitude"): ("sigma_azimuth", "sigma_altitude"),
    ("ra", "dec"): ("sigma_ra", "sigma_dec"),
    ("x_image", "y_image"): ("sigma", "sigma"),
}
_SIDES = "minus", "plus"
_BOUNDS = Bounds(-3600, 3600, "Give one sigma, in the unit that the head declares.")
COLUMNS = tuple(
    Column(f"err_{side}_{name}", False, (f"err_{side}_{name}0",), units.NONE, _BOUNDS)
    for pair in _PAIRS
    for name in pair
    for side in _SIDES
)


def stated_sigmas(
    errors: dict[str, Array], latitudes: dict[str, Array], pixel: float | None
) -> dict[str, Array]:
    """Each point's sigmas on the sky (rad), by the column of a directions file; empty for none.

    `errors` are the file's columns in degrees or pixels. `latitudes` has the points' altitude and
    dec in degrees, whose cosine takes an error of azimuth or ra to the sky.
    """
    for pair, names in _PAIRS.items():
        first, second = (_sigma(errors, name) for name in pair)
        if first is None or second is None:
            continue
        if pair[1] in latitudes:
            on_sky = first * np.cos(np.radians(latitudes[pair[1]])), second
            return dict(zip(names, np.multiply(on_sky, 3600 * ARCSEC), strict=True))
        if pixel:
            return {names[0]: np.maximum(first, second) * pixel}
    return {}


def _sigma(errors: dict[str, Array], name: str) -> Array | None:
    """The root mean square of both sides. A row with none, or with zeros, takes the largest."""
    sides = np.nan_to_num([errors[f"err_{side}_{name}"] for side in _SIDES])
    if not sides.any():
        return None
    sigma = np.sqrt((sides**2).sum(axis=0) / np.maximum((sides != 0).sum(axis=0), 1))
    return np.asarray(np.where(sigma > 0, sigma, sigma.max()))
