"""What a star list shows beyond the camera's parameters, and how that reaches a trail's points.

The errors of the placements and of the creep have a last axis: first their change with each of
parameters.ALL, with which they were fitted, and then their own errors of unit variance.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array

BY_CAMERA = len(parameters.ALL)
CREEP_ANGLES = ("tilt", "delta0", "alpha0")  # about three axes at right angles, at the pole too
_HARMONICS = 48  # of a Brownian bridge; the rest is under 1 % of its variance at the middle


class ListFrame(NamedTuple):
    """How the placements of a star list lie in its calibration's frame."""

    labels: Sequence[str]
    has_marks: bool
    transforms: Array  # (placements, 2, 3)
    errors: Array  # (placements, 2, 3, j)


class Creep(NamedTuple):
    """A camera's small turn from its mean orientation, linear in time between the epochs."""

    epochs: Array  # ns since 1970, rising
    is_steady: bool  # whether the stars rule out that it came in one jerk
    angles: Array  # (epochs, 3), rad
    errors: Array  # (epochs, 3, j)

    def shares(self, time: Array) -> Array:
        """(n, epochs): the weight of each epoch's angles at these times."""
        place = self._place(time)
        if self.is_steady:
            return np.column_stack([1 - place, place])
        knots = self._place(self.epochs)
        return np.column_stack([np.interp(place, knots, unit) for unit in np.eye(len(knots))])

    def wander(self, time: Array) -> Array:
        """(n, 3, k): errors of unit variance for what the camera did while no star was taken.

        A jerk at an unknown moment between two epochs has the covariance of a Brownian bridge.
        Before the first and after the last, the movement may have gone on or stopped.
        """
        place, knots = self._place(time), self._place(self.epochs)
        whole = self.angles[-1] - self.angles[0]
        beyond = np.maximum(np.column_stack([-place, place - 1]), 0)
        courses = [(beyond, whole)]
        if not self.is_steady:
            courses.append((np.sqrt(beyond), whole))
            harmonics = np.pi * np.arange(1, _HARMONICS + 1)
            for start, end, step in zip(
                knots, knots[1:], np.diff(self.angles, axis=0), strict=False
            ):
                if (inside := (start < place) & (place < end)).any():
                    share = (place[:, None] - start) / (end - start) * inside[:, None]
                    courses.append((np.sqrt(2) * np.sin(share * harmonics) / harmonics, step))
        return np.concatenate([course[:, None] * turn[:, None] for course, turn in courses], axis=2)

    def _place(self, time: Array) -> Array:
        """From 0 at the first epoch to 1 at the last."""
        return np.asarray((time - self.epochs[0]) / (self.epochs[-1] - self.epochs[0]))


class Waves(NamedTuple):
    """A pattern over the plate, as plane waves with random phases and amplitudes."""

    numbers: Array  # (m, 2), rad/mm
    amplitudes: Array  # (m, 2): the rms of each wave along ξ and η, mm
    absorbed: Array  # (parameters.ALL, k): what each of the k errors adds to the fitted camera

    def at(self, xy: Array) -> Array:
        """(n, 2, k): what each error of unit variance adds to these readings."""
        phase = xy @ self.numbers.T
        both = np.stack([np.cos(phase), np.sin(phase)], axis=2)[:, None]
        waves = (self.amplitudes[:, :, None] * np.eye(2)).transpose(2, 0, 1)  # moved, wave, axis
        wave, axis = np.nonzero(self.amplitudes)
        return np.asarray(both[:, :, wave] * waves[:, wave, axis, None]).reshape(len(xy), 2, -1)


class StarTerms(NamedTuple):
    frame: ListFrame | None = None
    creep: Creep | None = None
    pattern: Waves | None = None
    span: Sequence[int] | None = None  # on a sidereal mount, the first and last star's time

    @property
    def moves_points(self) -> bool:
        return bool(self.frame or self.creep or self.pattern)

    def as_lists(self) -> dict[str, Any]:
        """For JSON; empty if there is nothing."""
        return {
            name: [np.asarray(field).tolist() for field in term]
            for name, term in self._asdict().items()
            if term
        }

    @classmethod
    def from_lists(cls, lists: dict[str, Any]) -> "StarTerms":
        if not lists:
            return NO_TERMS
        frame, creep, pattern = (lists.get(name) for name in ("frame", "creep", "pattern"))
        return cls(
            frame and ListFrame(frame[0], frame[1], *map(np.array, frame[2:])),
            creep and Creep(np.array(creep[0]), creep[1], *map(np.array, creep[2:])),
            pattern and Waves(*map(np.array, pattern)),
            lists.get("span"),
        )


NO_TERMS = StarTerms()
