"""The adjusted stations with their full covariance, as SINEX 2.02."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain, compress
from urllib.parse import quote

import numpy as np

from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.numerics.arrays import Array
from platecov.problems import listing
from platecov.sky import ellipsoid
from platecov.version import VERSION

_TECHNIQUE = "C"  # SINEX has no code for optical directions
_AGENCY = "PCV"  # for platecov; readers want three letters
_FREE_M = 1e6  # the a priori sigma of an unknown station, since 0 would fix it
_COMMENT = (
    "Optical satellite triangulation. The axes are those of the Earth's orientation series; "
    "origin and scale are those of the given stations and baselines. The covariance holds "
    "{errors}. It is not scaled, so the variance factor is 1. A priori sigmas are 0 for a fixed "
    f"station and {_FREE_M:.0E} m for an unknown one. Baselines count as observations. The "
    "coordinates are the cameras', so the eccentricities are 0."
)
_MATRIX = "PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"
_CODES = "Site codes, and their stations in percent-encoded UTF-8:"


def site_codes(stations: Sequence[str]) -> list[str]:
    """Four characters each, all different; a name that already fits is kept."""
    taken = {name for name in stations if re.fullmatch("[A-Z0-9]{4}", name)}
    fitting, codes = set(taken), []
    for name in stations:
        stem = re.sub("[^A-Z0-9]", "", _ascii(name).upper()).ljust(4, "0")[:4]
        numbered = (stem[: 4 - len(str(k))] + str(k) for k in range(1, 10_000))
        code = (
            name if name in fitting else next(c for c in chain([stem], numbered) if c not in taken)
        )
        taken.add(code)
        codes.append(code)
    return codes


def on_rank(result: AdjustmentFile) -> list[str]:
    """Why the covariance cannot be inverted, if that is so."""
    if result.is_free:
        return [
            "The network is free: inner constraints hold its centre, and its scale if there is no "
            "baseline. They are not in MATRIX_APRIORI, cannot be removed, and make the covariance "
            "singular. Use a pseudo-inverse."
        ]
    if fixed := list(compress(site_codes(result.stations), result.given_sigma == 0)):
        return [
            f"The rows of the fixed sites {listing(fixed, 99)} are 0, so both matrices are "
            "singular. Strike them out before inverting; or give those stations a small sigma, and "
            "adjust again."
        ]
    return []


def sinex_text(result: AdjustmentFile) -> str:
    codes, span = site_codes(result.stations), result.span
    first, last = np.fmin.reduce(span[:, 0]), np.fmax.reduce(span[:, 1])
    now = _epoch(np.datetime64(datetime.now(UTC).replace(tzinfo=None)))
    constraints = np.select([result.given_sigma == 0, result.given_sigma > 0], [0, 1], 2)
    if result.is_free:
        constraints[:] = 1  # the inner constraints bear on every station
    names = (f"{c} {quote(s, safe=' ')}"[:79] for c, s in zip(codes, result.stations, strict=True))
    statistics = {
        "NUMBER OF OBSERVATIONS": result.observations,
        "NUMBER OF UNKNOWNS": result.observations - result.redundancy,
        "NUMBER OF DEGREES OF FREEDOM": result.redundancy,
        "SQUARE SUM OF RESIDUALS (VTPV)": f"{result.square_sum:.15E}",
        "VARIANCE FACTOR": f"{1:.15f}",
    }
    errors = "the stated errors only"
    if result.errors_are_estimated:
        errors = "the stated errors and those that were estimated from the data"
    comments = [_COMMENT.format(errors=errors), result.verdict(), *on_rank(result)]
    if result.is_above_sea_level:
        comments.append(f"{result.height_note} So X, Y and Z are off by up to 106 m.")
    periods = [
        f"{code}  A    1 {_TECHNIQUE} {_epoch(start)} {_epoch(end)}"
        for code, (start, end) in zip(codes, span, strict=True)
    ]
    given_sigma = _given_sigmas(result).repeat(3)

    def coordinates(xyz: Array, sigma: Array) -> Iterator[str]:
        for k, value in enumerate(xyz.ravel()):
            yield (
                f"{k + 1:5d} STA{'XYZ'[k % 3]}   {codes[k // 3]}  A    1 {_middle(first, last)} m"
                f"    {constraints[k // 3]} {value:21.14E} {sigma[k]:11.5E}"
            )

    lines = [
        f"%=SNX 2.02 {_AGENCY} {now} {_AGENCY} {_epoch(first)} {_epoch(last)} {_TECHNIQUE} "
        f"{result.xyz.size:05d} {constraints.min()} S",
        *_block(
            "FILE/REFERENCE",
            "INFO_TYPE_________ INFO________________________________________________________",
            [f"{'OUTPUT':18} Station coordinates", f"{'SOFTWARE':18} platecov {VERSION}"],
        ),
        *_block(
            "FILE/COMMENT",
            "",
            [*(line for text in comments for line in textwrap.wrap(text, 79)), _CODES, *names],
        ),
        *_block(
            "SOLUTION/STATISTICS",
            "_STATISTICAL PARAMETER________ __VALUE(S)____________",
            (f"{name:30} {value:>22}" for name, value in statistics.items()),
        ),
        *_block(
            "SITE/ID",
            "CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
            map(_site, codes, result.stations, result.xyz),
        ),
        *_block(
            "SITE/ECCENTRICITY",
            "SITE PT SOLN T DATA_START__ DATA_END____ AXE UP______ NORTH___ EAST____",
            (f"{period} UNE{f' {0:8.4f}' * 3}" for period in periods),
        ),
        *_block(
            "SOLUTION/EPOCHS",
            "CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_",
            (f"{period} {_middle(*ends)}" for period, ends in zip(periods, span, strict=True)),
        ),
        *_block(
            "SOLUTION/ESTIMATE",
            "INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___",
            coordinates(result.xyz, np.sqrt(result.covariance.diagonal())),
        ),
        *_block(
            "SOLUTION/APRIORI",
            "INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __APRIORI VALUE______ _STD_DEV___",
            coordinates(result.given_xyz, given_sigma),
        ),
        *_block("SOLUTION/MATRIX_ESTIMATE L COVA", _MATRIX, _lower_triangle(result.covariance)),
        *_block(
            "SOLUTION/MATRIX_APRIORI L COVA", _MATRIX, _lower_triangle(np.diag(given_sigma**2))
        ),
        "%ENDSNX",
    ]
    return "\n".join(lines) + "\n"


def _given_sigmas(result: AdjustmentFile) -> Array:
    """As they were used: the adjustment widens the sigma of a station that it finds wrong."""
    used = {row["name"]: row["sigma"] for row in result.rows("datum") if row["kind"] == "station"}
    given = zip(result.stations, result.given_sigma, strict=True)
    return np.nan_to_num([used.get(name, sigma) for name, sigma in given], nan=_FREE_M)


def _block(title: str, heading: str, lines: Iterable[str]) -> list[str]:
    headings = [f"*{heading}"] if heading else []
    return [f"+{title}", *headings, *(f" {line}" for line in lines), f"-{title}"]


def _site(code: str, name: str, xyz: Array) -> str:
    latitude, longitude, height = map(float, ellipsoid.geodetic(xyz))
    place = f"{_sexagesimal(np.degrees(longitude) % 360)} {_sexagesimal(np.degrees(latitude))}"
    return f"{code}  A --------- {_TECHNIQUE} {_ascii(name):22.22} {place} {height:7.1f}"


def _sexagesimal(degrees: float) -> str:
    minutes, tenths = divmod(round(abs(degrees) * 36_000), 600)
    whole = f"{'-' if degrees < 0 else ''}{minutes // 60}"
    return f"{whole:>3} {minutes % 60:2d} {tenths / 10:4.1f}"


def _lower_triangle(matrix: Array) -> Iterator[str]:
    for row, values in enumerate(matrix):
        for column in range(0, row + 1, 3):
            cells = (f"{value:21.14E}" for value in values[column : min(column + 3, row + 1)])
            yield " ".join([f"{row + 1:5d} {column + 1:5d}", *cells])


def _middle(start: np.datetime64, end: np.datetime64) -> str:
    return _epoch(start + (end - start) / 2)


def _epoch(time: np.datetime64) -> str:
    """Two digits of a year reach from 1951 to 2050; any other time is written as unknown."""
    moment = time.astype("datetime64[s]").item()
    if not isinstance(moment, datetime) or not 1951 <= moment.year <= 2050:
        return "00:000:00000"
    return f"{moment:%y:%j}:{3600 * moment.hour + 60 * moment.minute + moment.second:05d}"


def _ascii(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "".join(letters).encode("ascii", "replace").decode()
