"""A trail smoothed into a few Earth-fixed rays: all that matching it with others needs."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from platecov.formats.exchange.imports import mean_frame
from platecov.formats.exchange.imports.detection import Detection
from platecov.numerics.arrays import ARCSEC, Array, angles_between, norms

_LEAST_SLACK = np.radians(0.03)  # for what the smoothing and the neglected refraction leave
_STEP = np.radians(2)
_MOST_RAYS, _HIGHEST_DEGREE = 41, 7


class Outline(NamedTuple):
    start: float  # s since 1970, by the camera's clock
    end: float
    rays: Array  # (k, 3), evenly spaced in time
    slack: float  # by which they may be off, rad

    @property
    def seconds(self) -> Array:
        return np.linspace(self.start, self.end, len(self.rays))

    def at(self, seconds: Array) -> Array:
        """Unit vectors (..., 3), continued in a straight line beyond the ends."""
        place = (seconds - self.start) * ((len(self.rays) - 1) / (self.end - self.start))
        before = np.minimum(np.maximum(place, 0), len(self.rays) - 2).astype(int)
        first = self.rays[before]
        rays = first + (place - before)[..., None] * (self.rays[before + 1] - first)
        return np.asarray(rays / norms(rays)[..., None])


def outline_of(detection: Detection) -> Outline:
    time, rays = detection.time, mean_frame.rays_of(detection.places, detection.time)
    steps = int(angles_between(rays[0], rays[-1]) / _STEP)
    degree = max(min(2 + steps // 3, len(set(time.tolist())) // 3, _HIGHEST_DEGREE), 1)
    terms = legendre.legvander(2 * ((time - time[0]) / (time[-1] - time[0])) - 1, degree)
    weight = np.ones(len(time))
    slack = max(np.hypot(detection.sigma_point, detection.sigma_common) * ARCSEC, _LEAST_SLACK)
    for _ in range(4):  # stray points lose their weight
        fitted = np.linalg.lstsq(terms * weight[:, None], rays * weight[:, None])[0]
        weight = 1 / np.hypot(1, norms(terms @ fitted - rays) / (2 * slack))
    smooth = legendre.legvander(np.linspace(-1, 1, min(5 + steps, _MOST_RAYS)), degree) @ fitted
    return Outline(time[0] / 1e9, time[-1] / 1e9, smooth / norms(smooth)[:, None], float(slack))
