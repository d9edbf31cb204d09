"""From arriving rays back to the catalogue places that would have been seen along them."""

import numpy as np

from platecov.numerics.arrays import Array, angles_of, norms
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather, unrefract
from platecov.sky.star_places import Catalogue, observed_directions, to_celestial

_CLOSE = 1e-7  # rad; a round divides the error by 1,000, and by 10 at the horizon
_ROUNDS = 20


def astrometric_places(
    rays: Array, time_ns: Array, site: tuple[float, float, float], eop: Array, weather: Weather
) -> tuple[Array, Array]:
    """ICRS ra and dec (rad) of the stars that `observed_directions` takes to these rays (n, 3).

    It iterates on that function, since ERFA's own inverse of the refraction is approximate.
    """
    count = len(rays)
    axes = to_celestial(np.eye(3)[:, None, :], time_ns, eop)
    air = np.tile(weather, (count, 1)).T
    up = ellipsoid.horizon_axes(*site[:2])[2]
    places = np.einsum("ni,inj->nj", unrefract(rays, up, np.full(count, np.inf), weather), axes)
    for _ in range(_ROUNDS):
        stars = Catalogue.at_rest(*angles_of(*places.T))
        miss = rays - observed_directions(stars, time_ns, site, eop, air)
        places += np.einsum("ni,inj->nj", miss, axes)
        if norms(miss).max() < _CLOSE:
            break
    return angles_of(*places.T)
