"""An event's blocks, from its plates, its stations and the error model alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment.reasons import notes_on, words
from platecov.network.adjustment.residuals import Residuals
from platecov.network.blocks.event_fit import fit_event
from platecov.network.blocks.smoothing import Block, smoothed_plates
from platecov.network.model.error_model import ErrorModel
from platecov.network.model.inputs import Network, Options, Trail
from platecov.network.model.thresholds import EXCESS_CHANCE, EXCESS_NOISE, SCANT_NOISE
from platecov.numerics.arrays import norms
from platecov.numerics.chi_square import upper_quantile

_NO_INSTANT = (
    "it shares none of its event's instants with another station; a higher block_points may help"
)
_NO_TIMES = "its event's exposures have no times, by which blocks.h5 would match them"


class Event(NamedTuple):
    """With the plates' trails and the options, all that its blocks depend on."""

    name: str
    plates: Sequence[str]
    network: Network  # as `event_network` gives it
    model: ErrorModel  # of its stations and plates


@dataclass
class Outcome:
    """What became of a plate."""

    count: int = 0  # of its instants
    reason: str = ""  # why it has no block
    is_gross: bool = False
    note: str = ""  # what was mended
    standing: str = ""  # the name of its Standing in the error model
    excess_noise: float = 1.0  # the sigma of its points over the model's, if beyond chance
    station_move: float = 0.0  # m, in its event's fit
    clock: float = 0.0  # s fast, as taken out
    turns_with_clock: bool = False


def event_blocks(
    event: Event, load: Callable[[str], Trail], options: Options, count: int
) -> list[tuple[Outcome, Block | None]]:
    """Of each plate, at `count` instants. `load` numbers the stations as the event does."""
    with np.errstate(all="ignore"):
        fit = fit_event(event.name, event.plates, load, event.network, options, event.model)
        excess = {plate.header.id: _excess_noise(plate) for plate in fit.residuals}
        xyz = fit.solution.xyz if fit.solution else event.network.xyz
        moves = {
            plate.header.id: float(norms(xyz - event.network.xyz)[plate.header.station])
            for plate in fit.residuals
        }
        widening = (
            {p: max(factor, 1) for p, factor in excess.items()} if options.estimates_errors else {}
        )
        made = dict(smoothed_plates(fit, event.model, widening, count)) if fit.solution else {}
    outcomes: list[tuple[Outcome, Block | None]] = []
    for plate in event.plates:
        outcome, block = Outcome(), None
        if fit.solution and plate in made:
            block, outcome.clock, outcome.turns_with_clock = made[plate]
            outcome.count, outcome.standing = len(block.t), fit.verdicts.standing[plate].name
            outcome.note = "; ".join(notes_on(plate, fit.solution.events[0], fit.solution))
            outcome.station_move = moves[plate]
            outcome.excess_noise = excess[plate] ** 0.5
        elif reason := fit.excluded.get(plate):
            outcome.reason, outcome.is_gross = words(reason, event.name), reason.cause.is_gross
        else:
            outcome.reason = _NO_TIMES if np.isnat(load(plate).time).any() else _NO_INSTANT
        outcomes.append((outcome, block))
    return outcomes


def _excess_noise(plate: Residuals) -> float:
    """Its points' variance over the model's, if it contradicts that; else 1."""
    factor, freedom = plate.variance_factor(), round(float(plate.redundancy.sum()))
    low, high = (upper_quantile(chance, freedom) for chance in (1 - EXCESS_CHANCE, EXCESS_CHANCE))
    is_low = freedom > 0 and factor < SCANT_NOISE and factor * freedom < low
    return factor if is_low or (factor > EXCESS_NOISE and factor * freedom > high) else 1.0
