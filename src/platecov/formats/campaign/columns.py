"""Columns that several tables share."""

from dataclasses import replace

from platecov.formats.campaign import ranges
from platecov.formats.text import units
from platecov.formats.text.header import Column

CLOCK_OFFSET = Column(
    "clock_offset",
    units={"s": 1, "ms": 1e-3},
    bounds=ranges.CLOCK_OFFSET,
)

# Not field_ra or ALPHA_J2000: those follow from the measured place and another program's fit.
_RA_NAMES = ("RA_ICRS", "RAJ2000", "RAdeg", "RAhms [h]", "index_ra")
_DEC_NAMES = ("DE_ICRS", "DEJ2000", "DECJ2000", "DEdeg", "DEdms", "index_dec")
PLACE = (
    Column("ra", False, ("right_ascension", "alpha"), units.RIGHT_ASCENSION, ranges.RA, _RA_NAMES),
    Column("dec", False, ("declination", "de", "delta"), units.DEGREES, ranges.DEC, _DEC_NAMES),
)

# SExtractor's windowed centroids are its best; astrometry.net calls the measured place field_x.
_IN_PIXELS = ("{}WIN_IMAGE", "{}_IMAGE", "field_{}", "{}centroid")
XI, ETA = (
    Column(
        name,
        True,
        (axis,),
        units.PLATE_LENGTH,
        ranges.COORDINATE,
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
    Column(
        "sigma_xi", False, ("sigma_x", "s_xi", "sx", "sig_xi"), units.PLATE_LENGTH, ranges.SIGMA
    ),
    Column(
        "sigma_eta", False, ("sigma_y", "s_eta", "sy", "sig_eta"), units.PLATE_LENGTH, ranges.SIGMA
    ),
    Column("rho", False, ("correlation", "corr"), units.NONE, ranges.RHO),
)
_PRESSURE_UNITS = {"hpa": 1, "pa": 0.01, "mmhg": 1.333224}
_HUMIDITY_NAMES = ("relative_humidity", "rh", "feuchte", "luftfeuchte", "rel_feuchte")
WEATHER = (
    Column("pressure", False, ("luftdruck", "druck"), _PRESSURE_UNITS, ranges.PRESSURE),
    Column("temperature", False, ("temp", "temperatur"), {"degc": 1}, ranges.TEMPERATURE),
    Column("humidity", False, _HUMIDITY_NAMES, {"1": 1, "%": 0.01}, ranges.HUMIDITY),
)
