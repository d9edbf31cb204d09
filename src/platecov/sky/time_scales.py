"""Times are UTC clock readings in ns since 1970, every day counted as 86,400 s."""

from functools import cache

import erfa
import numpy as np

from platecov.numerics.arrays import Array

DAY_NS = 86_400 * 10**9
MJD_OF_1970 = 40_587
JD_OF_1970 = float(erfa.DJM0) + MJD_OF_1970
_LEAP_OF_2017, _SINCE_2017 = 57_754, 37  # the last step that every ERFA knows: its MJD, and s


def modified_julian_date(time_ns: Array) -> Array:
    return np.asarray(time_ns / DAY_NS + MJD_OF_1970)


def julian_year(time_ns: Array) -> Array:
    return np.asarray(erfa.epj(JD_OF_1970, time_ns / DAY_NS))


def tai_minus_utc(mjd: Array) -> Array:
    """In s, with the rate offsets and fractional steps that UTC had before 1972."""
    # The bare ufunc does not warn of "dubious" years; the orientation series limits the dates.
    known = np.asarray(erfa.ufunc.dat(*erfa.jd2cal(erfa.DJM0, mjd))[0])
    if not np.any(mjd > _LEAP_OF_2017):
        return known
    days, seconds = _leap_seconds()
    listed = seconds[days.searchsorted(mjd, "right") - 1]
    return np.where((mjd > _LEAP_OF_2017) & (listed != _SINCE_2017), listed, known)


@cache
def _leap_seconds() -> Array:
    """The MJDs and TAI - UTC of the IERS's table, which may know a later step than ERFA's."""
    import astropy_iers_data

    return np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE, usecols=(0, 4)).T
