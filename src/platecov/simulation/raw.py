"""Simulated plates as a comparator reads them: anywhere on its stage, twice, and with marks."""

from pathlib import Path

import numpy as np

from platecov.numerics.arrays import ARCSEC, Array

COMPARATOR = "PSK"
_MARKS = {"F1": (-88.0, 0.0), "F2": (88.0, 0.0), "F3": (0.0, -88.0), "F4": (0.0, 88.0)}
_SCALE_PPM, _SKEW_ARCSEC = (60, -40), 12
_READINGS = np.arange(-200.0, 201, 10)  # of the screws' table, mm
_CORRECTIONS = {"xi": 0.004 * np.sin(_READINGS / 25), "eta": 0.006 * np.cos(_READINGS / 18)}
_SHRINKAGE = 1e-4
_OFF_CENTRE_MM, _ASKEW = 2.0, np.radians(1)


class RawPlate:
    """It draws on random numbers of its own, so the rest of a campaign stays as it is."""

    def __init__(self, seed: int, number: int) -> None:
        self._random = random = np.random.default_rng([seed, 2, number])
        self._film = np.eye(2) + random.normal(0, _SHRINKAGE, (2, 2))
        self._placements = {
            label: (np.exp(1j * random.normal(turn, _ASKEW)), random.normal(0, _OFF_CENTRE_MM, 2))
            for label, turn in (("I", 0), ("II", np.pi))
        }

    def read(self, table: str, sigma: float) -> str:
        """A table whose first columns are id, xi and eta, with each row read in both placements.

        Its values have the noise `sigma`, and remain the mean of two readings of √2 times that.
        """
        header, *rows = (line.split(",") for line in table.splitlines())
        marks = np.array(list(_MARKS.values()))
        marks += self._random.normal(0, sigma, marks.shape)
        xy = np.vstack([marks, np.array([row[1:3] for row in rows], dtype=float)])
        half = self._random.normal(0, sigma, xy.shape)
        rows = [[mark, *[""] * (len(header) - 1)] for mark in _MARKS] + rows
        lines = [",".join([*header, "placement"])]
        for sign, (label, (turn, shift)) in zip((1, -1), self._placements.items(), strict=True):
            turned = (xy + sign * half) @ self._film @ [1, 1j] * turn
            shown = _shown(np.column_stack([turned.real, turned.imag]) + shift).tolist()
            lines += [
                ",".join([row[0], f"{x:.5f}", f"{y:.5f}", *row[3:], label])
                for row, (x, y) in zip(rows, shown, strict=True)
            ]
        return "\n".join(lines) + "\n"


def write_instruments(folder: Path, calibrations: list[str]) -> None:
    """The marks of these calibrations, and the comparator's errors."""
    marks = (f"{m},{x},{y},{name}\n" for name in calibrations for m, (x, y) in _MARKS.items())
    (folder / "fiducials.csv").write_text("point,xi,eta,calibration\n" + "".join(marks))
    (folder / "comparators.csv").write_text(
        "comparator,scale_xi [ppm],scale_eta [ppm],skew [arcsec]\n"
        f"{COMPARATOR},{_SCALE_PPM[0]},{_SCALE_PPM[1]},{_SKEW_ARCSEC}\n"
    )
    rows = (
        f"{axis},{reading:g},{1000 * correction:z.3f}\n"
        for axis, corrections in _CORRECTIONS.items()
        for reading, correction in zip(_READINGS, corrections, strict=True)
    )
    (folder / "comparators").mkdir()
    table = "axis,reading,correction [um]\n" + "".join(rows)
    (folder / f"comparators/{COMPARATOR}.csv").write_text(table)


def _shown(xy: Array) -> Array:
    """What the comparator reads at true places on its stage."""
    y = xy[:, 1] / (1 + 1e-6 * _SCALE_PPM[1])
    x = (xy[:, 0] - _SKEW_ARCSEC * ARCSEC * y) / (1 + 1e-6 * _SCALE_PPM[0])
    axes = zip((x, y), _CORRECTIONS.values(), strict=True)
    return np.column_stack(
        [true - np.interp(true, _READINGS + table, table) for true, table in axes]
    )
