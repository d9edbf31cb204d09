"""The datum: what holds the network's origin and scale. The directions give its orientation.

With inner constraints, the corrections dx to the given coordinates satisfy Gᵀ W dx = 0. The columns
of G are the three translations and, unless a baseline gives it, the change of scale.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from platecov.network.model.inputs import Network, Options
from platecov.network.model.thresholds import WEAK_DATUM_M
from platecov.numerics.arrays import Array, norms
from platecov.problems import PlatecovError, listing

_LOOSE = 1e-11


class DatumError(PlatecovError):
    pass


class InnerConstraints(NamedTuple):
    motions: Array  # G, (3 S, 3 or 4)
    weights: Array  # W's diagonal
    centre: Array  # about which the scale changes
    covariance: Array  # of the motions' parameters: what weak station sigmas leave open, else 0

    def covariance_at(self, xyz: Array) -> Array:
        """(n, 3, 3): what that adds to the covariance of these points."""
        motions = _motions(xyz, self.centre)[:, :, : len(self.covariance)]
        return np.asarray(motions @ self.covariance @ motions.swapaxes(1, 2))


def inner_constraints(network: Network, options: Options) -> InnerConstraints | None:
    """Those of a free network, or of one whose stations' sigmas are all weak; else None.

    Weak sigmas would drown in the normal equations' rounding errors. They say nothing of the
    network's shape, so it is the same to hold their weighted mean and add its covariance.
    """
    is_free, known = options.datum == "free", network.sigma[~np.isnan(network.sigma)]
    if not (is_free or (len(known) and known.min() > WEAK_DATUM_M)):
        return None
    weights = np.ones(len(network.names)) if is_free else np.nan_to_num(network.sigma**-2.0)
    centre = weights @ network.xyz / weights.sum()
    count = 3 if network.baselines or np.count_nonzero(weights) < 2 else 4
    motions, weights = _motions(network.xyz, centre).reshape(-1, 4)[:, :count], weights.repeat(3)
    covariance = np.diag((not is_free) / (weights @ motions**2))
    return InnerConstraints(motions, weights, centre, covariance)


def _motions(xyz: Array, centre: Array) -> Array:
    return np.concatenate([np.tile(np.eye(3), (len(xyz), 1, 1)), (xyz - centre)[:, :, None]], 2)


def require_datum(network: Network, options: Options, events: Iterable[Sequence[int]]) -> None:
    """Refuse a network that could move. `events` gives the stations of each."""
    pairs = {pair for stations in events for pair in combinations(sorted(stations), 2)}
    observed = {station for pair in pairs for station in pair}
    if not observed:
        raise DatumError("no event was seen from two stations and is usable.")
    if options.datum == "free":
        _require_one_piece(network, pairs)
        # It is rigid if a minimal datum holds it.
        held = min(pairs)[: 1 if network.baselines else 2]
        sigma = np.where(np.isin(np.arange(len(network.names)), held), 0, np.nan)
        network = network._replace(sigma=sigma)
    is_known = ~np.isnan(network.sigma)
    if idle := [k for k in np.flatnonzero(~is_known).tolist() if k not in observed]:
        raise DatumError(
            f"no usable event connects {_named(network, idle)} to the network. Add plates, or "
            "remove the row from the station table, or give it a sigma there."
        )
    for group in _groups(pairs | {baseline[:2] for baseline in network.baselines}):
        known = int(is_known[group].sum())
        if known == 0 and is_known[list(observed)].any():
            raise DatumError(
                f"the group of {_named(network, group)} is not connected to a known station, so "
                "it has no origin. Add events that link it, or give one of them a sigma."
            )
        if known == 0:
            raise DatumError(
                f"the network of {_named(network, group)} has no origin. In the station table, "
                "give one station the sigma 0 to fix it, or its sigma in m. Or set 'datum: free'."
            )
        if known == 1 and not any(baseline[0] in group for baseline in network.baselines):
            raise DatumError(
                f"the network of {_named(network, group)} has no scale. Give a measured distance "
                "in baselines.csv, or a sigma to a second station."
            )
    if loose := _loose_stations(network, pairs):
        raise undetermined(network, loose)


def _require_one_piece(network: Network, pairs: set[tuple[int, int]]) -> None:
    largest = max(_groups(pairs), key=len)
    if apart := [k for k in range(len(network.names)) if k not in largest]:
        raise DatumError(
            f"no usable event connects {_named(network, apart)} to the rest, as a free network "
            "needs. Add plates that link them, or remove their rows from the station table."
        )


def undetermined(network: Network, stations: Sequence[int]) -> DatumError:
    return DatumError(
        f"the events do not determine {_named(network, stations)}: the scale or a direction is "
        "missing there. Add events with further stations, a baseline, or a sigma."
    )


def _named(network: Network, stations: Sequence[int]) -> str:
    noun = "station" if len(stations) == 1 else "stations"
    return f"{noun} {listing((network.names[k] for k in stations), 40)}"


def _groups(pairs: set[tuple[int, int]]) -> list[list[int]]:
    group_of = {station: {station} for pair in pairs for station in pair}
    for first, second in pairs:
        if group_of[first] is not group_of[second]:
            united = group_of[first] | group_of[second]
            group_of.update(dict.fromkeys(united, united))
    return [sorted(group) for station, group in sorted(group_of.items()) if station == min(group)]


def _loose_stations(network: Network, pairs: set[tuple[int, int]]) -> list[int]:
    """Those that could move even if all directions between the pairs were exact."""
    count = len(network.names)
    stiffness = np.zeros((count, 3, count, 3))
    links = [(pair, True) for pair in pairs] + [(line[:2], False) for line in network.baselines]
    for (first, second), is_direction in links:
        line = network.xyz[second] - network.xyz[first]
        along = np.outer(line, line) / max(float(line @ line), 1e-6)
        block = np.eye(3) - along if is_direction else along
        for one, other in ((first, second), (second, first)):
            stiffness[one, :, one] += block
            stiffness[one, :, other] -= block
    free = np.flatnonzero(np.isnan(network.sigma))
    matrix = stiffness[free][:, :, free].reshape(3 * len(free), 3 * len(free))
    eigenvalues, vectors = np.linalg.eigh(matrix)
    freedom = norms(norms(vectors[:, eigenvalues < _LOOSE]).reshape(-1, 3))
    return [int(station) for station in free[freedom > 1e-4]]
