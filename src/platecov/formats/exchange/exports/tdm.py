"""Directions as a Tracking Data Message (CCSDS 503.0-B-2), in its keyword notation.

The standard wants RADEC in an inertial frame, and AZEL would depend on station coordinates that
may be kilometres off. So the Earth-fixed directions are turned to inertial axes.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import erfa
import numpy as np

from platecov.formats.exchange.exports.tracks import Corrections, Track
from platecov.formats.outputs import atomic
from platecov.numerics.arrays import Array, angles_of
from platecov.sky.atmosphere import Weather
from platecov.version import VERSION

# From the axes of the GCRS. EME2000 differs by the frame bias of 0.02".
FRAMES = {"ICRF": np.eye(3), "GCRF": np.eye(3), "EME2000": erfa.bp06(erfa.DJ00, 0.0)[0]}

_HEADER = """\
CCSDS_TDM_VERS = 2.0
{comments}CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}
ORIGINATOR = PLATECOV
"""
_SEGMENT = """\
META_START
{comments}TRACK_ID = {plate}
TIME_SYSTEM = UTC
START_TIME = {start}
STOP_TIME = {stop}
PARTICIPANT_1 = {station}
PARTICIPANT_2 = {target}
MODE = SEQUENTIAL
PATH = 2,1
TIMETAG_REF = {tagged}
ANGLE_TYPE = RADEC
REFERENCE_FRAME = {frame}
{corrections}META_STOP
DATA_START
{data}DATA_STOP
"""
_VALUE_LENGTH = 230  # a line may have 254 characters


def write_tdm(
    path: Path, tracks: Iterable[Track], frame: str, *, corrected: bool, refraction: bool
) -> None:
    """One segment a track."""
    comments = _comments(_explanation(corrected, refraction))
    with atomic.replacing(path) as temporary, open(temporary, "w", encoding="ascii") as stream:
        stream.write(_HEADER.format(comments=comments, now=datetime.now(UTC)))
        stream.writelines(_segment(track, frame, refraction) for track in tracks)


def _explanation(corrected: bool, refraction: bool) -> list[str]:
    air = "refraction, " if refraction else ""
    if corrected:
        lines = [
            "Directions from the station at the time tag to where the light left the target.",
            f"Applied: camera calibration, {air}diurnal aberration, known clock offsets.",
            "Not applied: light time, a balloon's phase, estimated clock errors.",
            "The CORRECTION values are a track's means; each point has had its own.",
            "They were added to the angles, and that of the aberration to ANGLE_1.",
        ]
    else:
        lines = [
            "Topocentric directions of the arriving light.",
            "Applied: camera calibration and lens distortion.",
            f"Not applied: {air}light time, diurnal aberration, clock offsets.",
        ]
    if not refraction:
        lines.append("The campaign takes its directions as free of refraction. Do not remove any.")
    elif not corrected:
        lines.append("A track's weather is that for its refraction; it may be a standard value.")
    return [
        f"Written by platecov {VERSION}.",
        *lines,
        "The frame moves with the Earth, so annual aberration needs no correction.",
        "The angles of a track are correlated; this format cannot hold their covariance.",
        "Names are percent-encoded UTF-8.",
    ]


def _segment(track: Track, frame: str, refraction: bool) -> str:
    plate, applied = track.plate, track.corrections
    angles = _degrees(track.rays, frame)
    ra, dec = angles.round(9)
    clocks = np.datetime_as_string(track.time).tolist()
    data = "".join(
        f"ANGLE_1 = {clock} {first:.9f}\nANGLE_2 = {clock} {second:.9f}\n"
        for clock, first, second in zip(clocks, (ra % 360).tolist(), dec.tolist(), strict=True)
    )
    comments = corrections = ""
    if applied:
        comments, corrections = _stated(applied, angles, frame)
    elif refraction:
        corrections, data = "CORRECTIONS_APPLIED = NO\n", _weather(track.weather, clocks[0]) + data
    names = {"plate": plate.id, "station": plate.station, "target": plate.satellite or "UNKNOWN"}
    return _SEGMENT.format(
        **{key: quote(name, safe=" ")[:_VALUE_LENGTH] for key, name in names.items()},
        comments=comments, start=clocks[0], stop=clocks[-1], frame=frame,
        corrections=corrections, data=data,
        tagged="TRANSMIT" if plate.timing == "flash" else "RECEIVE",
    )  # fmt: skip


def _stated(applied: Corrections, angles: Array, frame: str) -> tuple[str, str]:
    """Comments and keywords. The standard's corrections are what was added to the data."""

    def added(before: Array) -> Array:
        return np.asarray(((angles - _degrees(before, frame) + 180) % 360 - 180).mean(axis=1))

    comments, values = [], {}
    if not np.isnan(applied.height):
        comments.append(
            f"CORRECTION_ANGLE is the refraction of a target {applied.height / 1000:.1f} km high."
        )
        values["ANGLE_1"], values["ANGLE_2"] = added(applied.with_air)
    if applied.clock_offset:
        comments.append(f"The clock's offset of {applied.clock_offset:+.9g} s is taken out.")
    values["ABERRATION_DIURNAL"] = added(applied.with_aberration)[0]
    keywords = "".join(f"CORRECTION_{name} = {value:.9f}\n" for name, value in values.items())
    return _comments(comments), keywords + "CORRECTIONS_APPLIED = YES\n"


def _weather(weather: Weather, clock: str) -> str:
    values = {
        "PRESSURE": weather.pressure,
        "TEMPERATURE": weather.temperature + 273.15,
        "RHUMIDITY": 100 * weather.humidity,
    }
    return "".join(f"{key} = {clock} {v:.3f}\n" for key, v in values.items() if not np.isnan(v))


def _degrees(rays: Array, frame: str) -> Array:
    return np.degrees(angles_of(*FRAMES[frame] @ rays.T))


def _comments(lines: Iterable[str]) -> str:
    return "".join(f"COMMENT {line}\n" for line in lines)
