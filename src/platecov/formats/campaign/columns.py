"""Columns that several tables share."""

from dataclasses import replace

from platecov.formats.text import units
from platecov.formats.text.header import Bounds, Column

COORDINATE = Bounds(-1e9, 1e9, "Check its exponent and unit.")
SIGMA = Bounds(1e-12, 1e6, "A sigma must be positive, in mm unless the header names a unit.")
SIGMA_IMAGE = Bounds(0, 1e6, "Give a sigma of 0 or more, in mm unless the header names a unit.")
RHO = Bounds(-1 + 1e-9, 1 - 1e-9, "A correlation lies strictly between -1 and 1.")
RA = Bounds(0, 360, "A right ascension lies between 0 and 360 degrees, or 24 under 'ra [h]'.")
DEC = Bounds(-90, 90, "A declination lies between -90 and 90 degrees.")
CLOCK_OFFSET = Column(
    "clock_offset",
    units={"s": 1, "ms": 1e-3},
    bounds=Bounds(-600, 600, "Give the seconds by which the clock is fast, at most 600."),
)
PRESSURE = Bounds(200, 1200, "Give the pressure at the station in hPa, from 200 to 1200.")
TEMPERATURE = Bounds(-100, 70, "Give the temperature in °C, from -100 to 70.")
HUMIDITY = Bounds(0, 1, "Give a share from 0 to 1, or head the column 'humidity [%]'.")

# Not field_ra or ALPHA_J2000: those follow from the measured place and another program's fit.
_RA_NAMES = ("RA_ICRS", "RAJ2000", "RAdeg", "RAhms [h]", "index_ra")
_DEC_NAMES = ("DE_ICRS", "DEJ2000", "DECJ2000", "DEdeg", "DEdms", "index_dec")
PLACE = (
    Column("ra", False, ("right_ascension", "alpha"), units.RIGHT_ASCENSION, RA, _RA_NAMES),
    Column("dec", False, ("declination", "de", "delta"), units.DEGREES, DEC, _DEC_NAMES),
)

# SExtractor's windowed centroids are its best; astrometry.net calls the measured place field_x.
_IN_PIXELS = ("{}WIN_IMAGE", "{}_IMAGE", "field_{}", "{}centroid")
XI, ETA = (
    Column(
        name,
        True,
        (axis,),
        units.PLATE_LENGTH,
        COORDINATE,
        foreign=tuple(
            f"{n.format(axis.upper() if 'IMAGE' in n else axis)} [px]" for n in _IN_PIXELS
        ),
        tiny_below={"um": 1000, "px": 10},
    )
    for name, axis in (("xi", "x"), ("eta", "y"))
)
TIME_ALIASES = ("utc", "datetime", "timestamp", "zeit")
_TIME_NAMES = (
    "UT", "GMT", "JD [JD]", "julian_date [JD]", "MJD [MJD]", "MJD-OBS [MJD]", "TIME-OBS", "uhrzeit",
    "local_time [local]", "DATE-OBS", "DATE-AVG", "TAI [TAI]", "TT [TT]", "GPST [GPS]",
    "gps_time [GPS]", *(f"{n} [{n}]" for n in ("UT0", "UT1", "UT2", "TU1", "TU2", "TUC")),
)  # fmt: skip
OPTIONAL_TIME = Column("time", False, TIME_ALIASES, units.UTC, foreign=_TIME_NAMES)
TIME = replace(OPTIONAL_TIME, required=True, foreign=(*_TIME_NAMES, "date", "datum"))

PLACEMENT = Column("placement", False, ("lage",))
READING_NOISE = (
    Column("sigma_xi", False, ("sigma_x", "s_xi", "sx", "sig_xi"), units.PLATE_LENGTH, SIGMA),
    Column("sigma_eta", False, ("sigma_y", "s_eta", "sy", "sig_eta"), units.PLATE_LENGTH, SIGMA),
    Column("rho", False, ("correlation", "corr"), units.NONE, RHO),
)
_PRESSURE_UNITS = {"hpa": 1, "pa": 0.01, "mmhg": 1.333224}
_HUMIDITY_NAMES = ("relative_humidity", "rh", "feuchte", "luftfeuchte", "rel_feuchte")
WEATHER = (
    Column("pressure", False, ("luftdruck", "druck"), _PRESSURE_UNITS, PRESSURE),
    Column("temperature", False, ("temp", "temperatur"), {"degc": 1}, TEMPERATURE),
    Column("humidity", False, _HUMIDITY_NAMES, {"1": 1, "%": 0.01}, HUMIDITY),
)
