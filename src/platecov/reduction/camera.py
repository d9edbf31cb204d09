"""From a measured point to its direction and back: equations (6), (7), (11), (12), (20).

Lengths are mm, angles rad. t is east-positive from Greenwich, in the Earth-fixed frame.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array, angles_of
from platecov.reduction import distortion, projection


@dataclass(frozen=True)
class Camera:
    """One camera, or many along the last axis of every field."""

    y: Array  # (15, ...) in the order of parameters.ALL
    eta_sign: Array  # -1 on a mirrored plate
    rotation: Array  # (3, 3, ...)
    heading: Array  # (2, ...) cos t0, sin t0

    @classmethod
    def of(cls, y: Array, mirrored: Array | bool = False) -> "Camera":
        """From y of shape (15,) or (cameras, 15)."""
        t0, delta0, alpha0, tilt = (y.T[parameters.INDEX[n]] for n in parameters.ORIENTATION)
        rotation = rotation_matrix(t0, delta0, alpha0, tilt)
        return cls(y.T, np.where(mirrored, -1.0, 1.0), rotation, np.array([np.cos(t0), np.sin(t0)]))

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self.y[parameters.INDEX[name]])

    @cached_property
    def lens(self) -> distortion.Lens:
        return distortion.Lens(*(self.y[parameters.INDEX[name]] for name in parameters.LENS))

    def take(self, index: Array) -> "Camera":
        """The cameras at `index`, typically one for each point."""
        fields = self.y, self.eta_sign, self.rotation, self.heading
        return Camera(*(field.take(index, axis=-1) for field in fields))


def rotation_matrix(t0: Array, delta0: Array, alpha0: Array, tilt: Array) -> Array:
    """R = Rz(t0)·Ry(π/2 - δ0)·Rx(tilt)·Rz(α0), shape (3, 3, ...); (6), (7) with tilt = 0."""
    cos_t, sin_t, cos_d, sin_d = np.cos(t0), np.sin(t0), np.cos(delta0), np.sin(delta0)
    south = np.array([cos_t * sin_d, sin_t * sin_d, -cos_d])
    east = np.array([-sin_t, cos_t, 0 * t0])
    axis = np.array([cos_t * cos_d, sin_t * cos_d, sin_d])
    cos_x, sin_x, cos_a, sin_a = np.cos(tilt), np.sin(tilt), np.cos(alpha0), np.sin(alpha0)
    east, axis = cos_x * east + sin_x * axis, cos_x * axis - sin_x * east
    columns = np.array([cos_a * south + sin_a * east, cos_a * east - sin_a * south, axis])
    return columns.swapaxes(0, 1)


def orientation_of(rotation: Array) -> tuple[float, float, float]:
    """t0, delta0, alpha0 of one rotation matrix, for tilt = 0; sound at the pole too."""
    t0, delta0 = (float(angle) for angle in angles_of(*rotation[:, 2]))
    east = np.array([-np.sin(t0), np.cos(t0), 0.0]) @ rotation
    return t0, delta0, float(np.arctan2(east[0], east[1]) % (2 * np.pi))


def centred(camera: Camera, xi: Array, eta: Array) -> tuple[Array, Array]:
    """Measured coordinates, unmirrored and counted from the principal point."""
    return xi - camera["xi0"], camera.eta_sign * eta - camera["eta0"]


def ray(camera: Camera, xi: Array, eta: Array) -> Array:
    """(u, v, w) = R·(ξ, η, -c) of corrected points, shape (3, n); it points from the sky."""
    r, (c, _) = camera.rotation, projection.depth(xi, eta, camera["c"], camera["q"])
    return np.array([r[k, 0] * xi + r[k, 1] * eta - r[k, 2] * c for k in range(3)])


def direction(camera: Camera, xi: Array, eta: Array) -> tuple[Array, Array]:
    """t and delta of corrected points: (11), (12)."""
    return angles_of(*-ray(camera, xi, eta))


def pinhole(camera: Camera, directions: Array) -> tuple[Array, Array]:
    """The corrected points at which one camera sees unit vectors (n, 3)."""
    return projected(camera, *(directions @ camera.rotation).T)


def projected(camera: Camera, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """The corrected points of directions on the camera's own axes; NaN where it has no image."""
    if camera["q"].any():
        sine = np.maximum(np.sqrt(x * x + y * y), 1e-100)
        scale = -camera["c"] * projection.radius_at(np.arctan2(sine, z), camera["q"]) / sine
    else:
        scale = -camera["c"] / np.where(z > 0, z, np.nan)
    return x * scale, y * scale


def measured(camera: Camera, xi: Array, eta: Array) -> Array:
    """What the comparator reads at corrected points, shape (n, 2)."""
    x, y = distortion.distort(camera.lens, xi, eta)
    return np.array([x + camera["xi0"], camera.eta_sign * (y + camera["eta0"])]).T
