"""Whether a calibration's sigmas can be believed beside those of a plate's readings."""

import math

import numpy as np

from platecov.findings import Finding
from platecov.numerics.arrays import ARCSEC
from platecov.plate.calibration import Calibration
from platecov.plate.directions import LARGE_SIGMA
from platecov.problems import rounded

# n stars that are read like the trail leave about 2/√n of a point's sigma: 1 for a handful, and
# 1/70 for the most that a list may have. Far outside the stars it is several times more.
_TOO_GOOD, _TOO_BAD = 1 / 200, 20
_ABSURD = math.radians(1)
_ANGLES = ("t0", "delta0", "alpha0")
_DECLARE = "add the line '# matrix: covariance' or '# matrix: cofactor'"
LOOKS_INVERTED = f"The matrix looks like the inverse of N. If it is, {_DECLARE}."


def looks_inverted(calibration: Calibration) -> bool:
    """Whether the table that was taken for N held its inverse.

    r³ and r⁵ rise together, so any stars leave a and b with a correlation near -1. That holds in
    all units, and the wrong matrix turns it to near +1.
    """
    names, cofactors = calibration.parameters, calibration.Q_yy
    a, b = names.index("a"), names.index("b")
    return bool(cofactors[a, b] > 0.8 * math.sqrt(cofactors[a, a] * cofactors[b, b]))


def beside_readings(calibration: Calibration, measuring: float, camera: float) -> list[Finding]:
    """`measuring` and `camera` are a plate's rms sigmas from its readings and its calibration."""
    ratio = camera / measuring
    if _TOO_GOOD < ratio < _TOO_BAD and camera < _ABSURD and not looks_inverted(calibration):
        return []
    name = f"calibration {calibration.id}" if calibration.id else "the calibration"
    symptom = (
        f"{name} gives the points a sigma of {_angle(camera)}, against {_angle(measuring)} from "
    )
    symptom += "their readings."
    if calibration.stars:
        mend = "Measure stars around the trail, or hold terms under 'fixed' in config.yaml."
        return [Finding(f"{symptom} {mend}", warning=True)] if camera > _ABSURD else []
    is_absurd = camera > _ABSURD and ratio > _TOO_BAD
    if looks_inverted(calibration):
        mend = LOOKS_INVERTED
    elif ratio >= _TOO_BAD or camera >= _ABSURD:
        mend = (
            "If sigma0 is in µm, write it like '# sigma0: 2.5 um'. If the matrix is not N but its "
            f"inverse, {_DECLARE}. Else check the column 'unit' and the readings' sigmas."
        )
    elif measuring > LARGE_SIGMA:
        return []  # the readings' sigmas are to blame, and have a warning of their own
    elif np.diag(calibration.Q_yy)[[calibration.parameters.index(n) for n in _ANGLES]].any():
        mend = (
            "No stars are that good. If N was formed with the weights 1/sigma², sigma0 is in it "
            "already, so write '# sigma0: 1'. Else check the units and the readings' sigmas."
        )
    else:
        return []  # the orientation was declared to be exact
    return [Finding(f"{symptom} {mend}", warning=not is_absurd)]


def _angle(sigma: float) -> str:
    if sigma < _ABSURD:
        return (
            f"{rounded(sigma / ARCSEC)} arcsec"
            if sigma < 999 * ARCSEC
            else f"{sigma / ARCSEC:.0f} arcsec"
        )
    return f"{rounded(math.degrees(sigma), 2)}°"
