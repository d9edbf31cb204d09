"""Between ra, dec and the Earth-fixed frame as meteor programs go: precession and sidereal time.

That leaves out nutation, aberration, UT1 - UTC and refraction. It serves to undo those programs'
azimuths and to match trails, and never for a result.
"""

import erfa
import numpy as np

from platecov.numerics.arrays import Array, angles_of, unit_vectors
from platecov.sky.time_scales import DAY_NS, JD_OF_1970


def rays_of(places: Array, time_ns: Array) -> Array:
    """Earth-fixed unit vectors (n, 3) of ra and dec (2, n) in degrees."""
    ra, dec = np.radians(places)
    return np.asarray(erfa.rxp(_to_earth(time_ns), unit_vectors(ra, dec)))


def places_of(rays: Array, time_ns: Array) -> Array:
    return np.degrees(angles_of(*erfa.trxp(_to_earth(time_ns), rays).T))


def _to_earth(time_ns: Array) -> Array:
    days = time_ns / DAY_NS
    sidereal = erfa.gmst06(JD_OF_1970, days, JD_OF_1970, days)
    return np.asarray(erfa.rz(sidereal, erfa.pmat06(JD_OF_1970, days[0])))
