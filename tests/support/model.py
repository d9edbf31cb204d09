"""The camera model written a second time, on SciPy, with numerical derivatives."""

import numpy as np
from scipy.optimize import brentq, root
from scipy.spatial.transform import Rotation

NAMES = "xi0 eta0 c a b t0 delta0 alpha0 k3 p1 p2 b1 b2 tilt q".split()  # noqa: SIM905
UNITS = "mm mm mm 1/mm2 1/mm4 rad rad rad".split()  # noqa: SIM905
ARCSEC = np.radians(1 / 3600)


def camera(**values):
    return np.array([values.get(name, 0.0) for name in NAMES], dtype=float)


def rotation(y):
    turns = zip("zyxz", (y[5], np.pi / 2 - y[6], y[13], y[7]), strict=True)
    return np.linalg.multi_dot([Rotation.from_euler(*turn).as_matrix() for turn in turns])


def correction(y, corrected):
    """What equation (20) adds to the centred readings."""
    (a, b), (k3, p1, p2, b1, b2), (xi, eta) = y[3:5], y[8:13], corrected.T
    r2 = xi**2 + eta**2
    radial = a * r2 + b * r2**2 + k3 * r2**3
    along_xi = xi * radial + p1 * (r2 + 2 * xi**2) + 2 * p2 * xi * eta + b1 * xi + b2 * eta
    return np.array([along_xi, eta * radial + p2 * (r2 + 2 * eta**2) + 2 * p1 * xi * eta]).T


def reading_of(y, corrected, mirrored=False):
    return (corrected - correction(y, corrected) + y[:2]) * [1, -1 if mirrored else 1]


def corrected_of(y, xy, mirrored=False):
    def misfit(point, reading):
        return reading_of(y, point, mirrored) - reading

    starts = xy * [1, -1 if mirrored else 1] - y[:2]
    return np.array([root(misfit, *pair, tol=1e-15).x for pair in zip(starts, xy, strict=True)])


def radius_of(y, angle):
    """Of the corrected point at this angle from the axis."""
    bend = np.sqrt(1 - y[14] + 0j)
    return y[2] * ((np.tan(bend * angle) / bend).real if bend else angle)


def rays_of(y, corrected):
    depth = np.full(len(corrected), y[2])
    if y[14]:
        widest = min(3.1, 1.57 / max(1 - y[14], 1e-9) ** 0.5)
        for k, r in enumerate(np.hypot(*corrected.T)):
            angle = brentq(lambda a, r=r: radius_of(y, a) - r, 0, widest, xtol=1e-300, rtol=1e-15)
            depth[k] = r / np.tan(angle)
    rays = -np.column_stack([corrected, -depth]) @ rotation(y).T
    return rays / np.linalg.norm(rays, axis=1)[:, None]


def angles(rays):
    x, y, z = rays.T
    return np.column_stack([np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))])


def vectors(t, delta):
    return np.column_stack([np.cos(delta) * np.cos(t), np.cos(delta) * np.sin(t), np.sin(delta)])


def directions(y, xy, mirrored=False):
    return angles(rays_of(y, corrected_of(y, xy, mirrored)))


def readings(y, rays, mirrored=False):
    local = rays @ rotation(y)
    sine = np.hypot(local[:, :1], local[:, 1:2])
    radius = radius_of(y, np.arctan2(sine, local[:, 2:]))
    return reading_of(y, -radius * local[:, :2] / np.maximum(sine, 1e-300), mirrored)


def wrapped(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


def arcsec_between(first, second):
    return 2 * np.arcsin(np.linalg.norm(first - second, axis=1) / 2) / ARCSEC


def scales(c):
    """A change of each parameter that moves a point at the radius c by about c."""
    return camera(
        xi0=c, eta0=c, c=c, a=c**-2, b=c**-4, k3=c**-6, p1=1 / c, p2=1 / c,
        **dict.fromkeys(("t0", "delta0", "alpha0", "b1", "b2", "tilt", "q"), 1),
    )  # fmt: skip


def derivative(function, at, steps):
    """Central differences along a new last axis; they may cross 0 and 2π."""
    shifts = np.eye(len(at))[: len(steps)] * np.asarray(steps)[:, None]
    differences = [function(at + shift) - function(at - shift) for shift in shifts]
    return (
        np.stack([d - 2 * np.pi * np.round(d / (2 * np.pi)) for d in differences], -1) / steps / 2
    )


def design(y, rays, mirrored=False):
    """Of star readings by the paper's eight parameters."""
    steps = 1e-5 * scales(y[2])[:8]
    return derivative(lambda p: readings(p, rays, mirrored).ravel(), y, steps)


def normals_text(y, matrix, rhs, facts="# sigma0: 0.0025"):
    rows = zip(NAMES, UNITS, np.column_stack([y[:8], rhs, matrix]).tolist(), strict=False)
    lines = [",".join([name, unit, *map(repr, numbers)]) for name, unit, numbers in rows]
    return "\n".join([facts, "parameter,unit,approx,rhs," + ",".join(NAMES[:8]), *lines]) + "\n"


def readings_text(xy, times=None):
    clocks = [""] * len(xy) if times is None else times
    rows = enumerate(zip(xy.tolist(), clocks, strict=True), 1)
    return "point,xi,eta,time\n" + "".join(f"{k},{x!r},{y!r},{t}\n" for k, ((x, y), t) in rows)
