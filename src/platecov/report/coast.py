"""Coastlines for the maps, from Natural Earth at 1:50 million; see land-50m.LICENSE."""

import gzip
import json
from pathlib import Path

import numpy as np

from platecov.numerics.arrays import Array

_MOST_POINTS = 12_000


def near(longitude: Array, middle: float) -> Array:
    """Within half a turn of `middle`, so that the date line splits no map; degrees."""
    return np.asarray((longitude - middle + 180) % 360 - 180 + middle)


def coastlines(longitude: Array, latitude: Array) -> list[list[list[float]]]:
    """Lines of longitude and latitude that fill any square map of these places; degrees."""
    middle = np.array([angles.min() + angles.max() for angles in (longitude, latitude)]) / 2
    squeeze = max(np.cos(np.radians(middle[1])), 0.02)
    reach = max(np.ptp(longitude) * squeeze, np.ptp(latitude), 2.0) * np.array([1 / squeeze, 1])
    topology = json.loads(
        gzip.decompress(Path(__file__).with_name("land-50m.json.gz").read_bytes())
    )
    scale, origin = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    lines = []
    for arc in topology["arcs"]:
        points = np.cumsum(arc, axis=0) * scale + origin
        # The land is cut open along the date line and closed at the pole; neither is a coast.
        is_coast = (np.abs(points[:, 0]) < 179.99) & (points[:, 1] > -89)
        points[:, 0] = near(points[:, 0], middle[0])
        rows = np.flatnonzero(is_coast & (np.abs(points - middle) < reach).all(axis=1))
        is_break = (np.diff(rows) > 1) | (np.abs(np.diff(points[rows, 0])) > 180)
        lines += [
            line for line in np.split(points[rows], np.flatnonzero(is_break) + 1) if len(line) > 1
        ]
    step = 1 + sum(map(len, lines)) // _MOST_POINTS
    return [
        np.vstack([line[:-1:step], line[-1:]]).round(2).tolist()
        for line in lines
        if len(line) > step
    ]
