"""How well several trails fit one path. Any two nearly do; a third station is the test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.formats.exchange.imports.pairing import Track
from platecov.numerics.arrays import Array, norms

_CLOCK_STEP_S = 1.0  # a weak prior, which holds what the rays leave open
_BEND_M, _GRAVITY_M_S2 = 100.0, 10.0


class Place(NamedTuple):
    """A trail's place in its event."""

    clock: float  # s by which it is ahead
    range: float  # m


def misfits(tracks: Sequence[Track], places: Sequence[Place]) -> Array:
    """Each trail's rms distance from the best path, in units of its slack."""
    count = len(tracks)
    owner = np.repeat(np.arange(count), [len(track.outline.rays) for track in tracks])
    rays = np.concatenate([track.outline.rays for track in tracks])
    seconds = np.concatenate([track.outline.seconds for track in tracks])
    stations = np.array([track.xyz - tracks[0].xyz for track in tracks])[owner]
    clocks, ranges = np.array(places).T
    metres = (ranges * [track.outline.slack for track in tracks])[owner]
    across = (np.eye(3) - rays[:, :, None] * rays[:, None, :]) / metres[:, None, None]
    wanted = np.einsum("nij,nj->ni", across, stations).ravel()

    true = seconds - clocks[owner]
    middle, half = (true.max() + true.min()) / 2, np.ptp(true) / 2
    powers = np.arange(2 + min(int(np.sqrt(4 * half)), 4))
    bend = _BEND_M + _GRAVITY_M_S2 * half * half / 2
    prior = np.diag(np.repeat([0, 1 / bend, 1 / _CLOCK_STEP_S], [6, 3 * len(powers) - 6, count]))
    velocity = np.zeros_like(rays)
    for _ in range(5):
        x = (seconds - clocks[owner] - middle)[:, None] / half
        by_path = np.einsum("np,nij->nipj", x**powers, across).reshape(len(wanted), -1)
        by_clock = -np.einsum("nij,nj,nk->nik", across, velocity, np.eye(count)[owner])
        design = np.hstack([by_path, by_clock.reshape(len(wanted), -1)])
        zeros = np.zeros(len(prior))
        solution = np.linalg.lstsq(np.vstack([design, prior]), np.concatenate([wanted, zeros]))[0]
        velocity = powers[1:] * x ** powers[:-1] @ solution[3:-count].reshape(-1, 3) / half
        clocks = clocks + solution[-count:]
        # The object may slow down as it likes, but only gravity bends its path.
        heading = solution[3:6] / max(float(norms(solution[3:6])), 1.0)
        sideways = (np.eye(3) - 0.999 * np.outer(heading, heading)) / bend
        prior[6:-count, 6:-count] = np.kron(np.eye(len(powers) - 2), sideways)
    squares = ((design @ solution - wanted).reshape(-1, 3) ** 2).sum(axis=1)
    # A trail that has slid off the others along the path is tested by none of them.
    slid = clocks - [place.clock for place in places]
    has_left = np.abs(slid - np.median(slid)) > [t.outline.end - t.outline.start for t in tracks]
    return np.where(has_left, np.inf, np.sqrt(np.bincount(owner, squares) / np.bincount(owner)))
