"""Directions as a Tracking Data Message (CCSDS 503.0-B-2), in its keyword notation.

The standard wants RADEC in an inertial frame, and AZEL would depend on station coordinates that
may be kilometres off. So the Earth-fixed directions are turned to the axes of the ICRF.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import numpy as np

from platecov.core.plate import Plate
from platecov.findings import Refusal
from platecov.numerics.arrays import angles_of, unit_vectors
from platecov.outputs import atomic
from platecov.problems import InputError, PlatecovError
from platecov.sky.earth_orientation import EarthOrientation, orientation_at
from platecov.sky.star_places import to_celestial
from platecov.version import VERSION

_HEADER = """\
CCSDS_TDM_VERS = 2.0
COMMENT Written by platecov {version}.
COMMENT Topocentric directions of the arriving light, on the axes of the ICRF.
COMMENT Applied: camera calibration and lens distortion.
COMMENT Not applied: refraction, light time, diurnal aberration.
COMMENT The frame moves with the Earth, so annual aberration needs no correction.
COMMENT The angles of a track are correlated; this format cannot hold their covariance.
COMMENT Names are percent-encoded UTF-8.
CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}
ORIGINATOR = PLATECOV
"""
_SEGMENT = """\
META_START
TRACK_ID = {plate}
TIME_SYSTEM = UTC
START_TIME = {start}
STOP_TIME = {stop}
PARTICIPANT_1 = {station}
PARTICIPANT_2 = {target}
MODE = SEQUENTIAL
PATH = 2,1
TIMETAG_REF = RECEIVE
ANGLE_TYPE = RADEC
REFERENCE_FRAME = ICRF
META_STOP
DATA_START
{data}DATA_STOP
"""
_VALUE_LENGTH = 230  # a line may have 254 characters


def write_tdm(path: Path, plates: Iterable[Plate], supplied: EarthOrientation | None) -> int:
    """One segment a plate. Returns the number of points left out for want of a time."""
    timed = untimed = 0
    with atomic.replacing(path) as temporary, open(temporary, "w", encoding="ascii") as stream:
        stream.write(_HEADER.format(version=VERSION, now=datetime.now(UTC)))
        for plate in plates:
            missing = int(np.isnat(plate.time).sum())
            timed, untimed = timed + len(plate) - missing, untimed + missing
            if missing < len(plate):
                stream.write(_segment(plate, supplied))
        if not timed:
            raise PlatecovError(
                "no point has a time, which a TDM needs. Add the column time to the measurements."
            )
    return untimed


def _segment(plate: Plate, supplied: EarthOrientation | None) -> str:
    order = np.argsort(plate.time, kind="stable")[: int((~np.isnat(plate.time)).sum())]
    time_ns = plate.time[order].view(np.int64)
    try:
        eop = orientation_at(time_ns, supplied)
    except Refusal as refusal:
        raise InputError(refusal.finding.in_file(f"plate {plate.id}")) from None
    rays = to_celestial(unit_vectors(plate.t[order], plate.delta[order]), time_ns, eop)
    ra, dec = np.degrees(angles_of(*rays.T)).round(9)
    clocks = np.datetime_as_string(plate.time[order]).tolist()
    data = "".join(
        f"ANGLE_1 = {clock} {first:.9f}\nANGLE_2 = {clock} {second:.9f}\n"
        for clock, first, second in zip(clocks, (ra % 360).tolist(), dec.tolist(), strict=True)
    )
    names = {"plate": plate.id, "station": plate.station, "target": plate.satellite or "UNKNOWN"}
    values = {key: quote(name, safe=" ")[:_VALUE_LENGTH] for key, name in names.items()}
    return _SEGMENT.format(**values, start=clocks[0], stop=clocks[-1], data=data)
