"""Whether the events, the known stations and the baselines hold every station in place."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from platecov.numerics.arrays import norms
from platecov.problems import PlatecovError, listing
from platecov.triangulation.model import Network

_LOOSE = 1e-11


class DatumError(PlatecovError):
    pass


def require_datum(network: Network, events: Iterable[Sequence[int]]) -> None:
    """`events` gives the stations of each. Directions fix the orientation, and nothing else."""
    pairs = {pair for stations in events for pair in combinations(sorted(stations), 2)}
    is_known = ~np.isnan(network.sigma)
    observed = {station for pair in pairs for station in pair}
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
                "give one station the sigma 0 to fix it, or its sigma in m."
            )
        if known == 1 and not any(baseline[0] in group for baseline in network.baselines):
            raise DatumError(
                f"the network of {_named(network, group)} has no scale. Give a measured distance "
                "in baselines.csv, or a sigma to a second station."
            )
    if loose := _loose_stations(network, pairs):
        raise undetermined(network, loose)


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
