"""The blocks of all events. An event is computed only if the last run left none under its key."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from platecov import layout, parameters
from platecov.formats.outputs.batch_file import read_batch, write_batch
from platecov.formats.outputs.batch_records import Batch, Entry, joined, rows_of
from platecov.formats.outputs.campaign import Campaign
from platecov.network.adjustment.reasons import words
from platecov.network.blocks.event_fit import event_network
from platecov.network.blocks.events import Event, Outcome, event_blocks
from platecov.network.blocks.smoothing import Block
from platecov.network.model.decisions import Cause, Reason
from platecov.network.model.error_model import ErrorModel
from platecov.network.model.inputs import Trail
from platecov.numerics.arrays import Array
from platecov.numerics.progress import Progress
from platecov.pipeline.rules.network import CampaignNetwork, key_of_values, progress_of
from platecov.pipeline.rules.task import Task
from platecov.plate.calibration import Calibration
from platecov.plate.cameras import places_of
from platecov.plate.fiducials import MOST_SHARED
from platecov.problems import DamageError
from platecov.reduction.covariance import square_root


@dataclass
class BlockEntry(Outcome, Entry):
    """Its rows are those of its plate's Block, and its key is its event's."""


_Part = tuple[BlockEntry, Block]
_SHAPES = (), (), (2,), (2,), (2, 3), (2, len(parameters.ALL) + MOST_SHARED), (2, 0)
_NO_BLOCK = Block(np.empty(0, np.int64), *(np.empty((0, *shape)) for shape in _SHAPES))


class AllBlocks(NamedTuple):
    """The Blocks have `by_calibration` from `_by_parameters`; a `covariance` ends in zeros."""

    batch: Batch[BlockEntry, Block]  # all plates, in the campaign's order
    recomputed: list[str]  # events


def all_blocks(
    task: Task, campaign: Campaign, given: CampaignNetwork, model: ErrorModel
) -> AllBlocks:
    """`model` is as `for_network` gives it."""
    count, network, calibrations = task.config["block_points"], given.network, given.calibrations
    station_of = dict(zip(campaign, campaign._column("plates/station"), strict=True))

    def keyed(name: str, plates: list[str]) -> tuple[str, Event]:
        names = list(dict.fromkeys(station_of[plate] for plate in plates))
        stations = event_network(network, list(map(network.names.index, names)), model)
        event = Event(name, plates, stations, model.for_event(names, plates))
        values = [given.plate_values[plate] for plate in plates]
        options = replace(given.options, datum="")
        return key_of_values(stations, task.code, options, count, name, event.model, values), event

    def computed(key: str) -> list[_Part]:
        event = events[key]

        def load(plate: str) -> Trail:
            return given.trail(plate)._replace(station=event.network.names.index(station_of[plate]))

        outcomes = event_blocks(event, load, given.options, count)
        return [
            (
                BlockEntry(plate, "", "", key=key, **vars(outcome)),
                block._replace(by_calibration=_by_parameters(block, calibrations[plate]))
                if block
                else _NO_BLOCK,
            )
            for plate, (outcome, block) in zip(event.plates, outcomes, strict=True)
        ]

    events = dict(keyed(name, plates) for name, plates in given.events.items() if name)
    store = task.results / layout.EVENTS / f"{task.key}.parquet"
    parts = {entry.id: (entry, block) for entry, block in _stored(store) if entry.key in events}
    due = [key for key, event in events.items() if event.plates[0] not in parts]
    with progress_of(task) as say:
        for _, event_parts in Progress(say).over(due, computed, "smoothing"):
            parts |= {entry.id: (entry, block) for entry, block in event_parts}
    for plate in given.events.get("", ()):
        parts[plate] = BlockEntry(plate, "", "", reason=words(Reason(Cause.NO_EVENT))), _NO_BLOCK
    entries, blocks = zip(*map(parts.__getitem__, campaign), strict=True)
    width = 2 * max(entry.count for entry in entries)
    batch = Batch(
        list(entries), joined([_padded(b, width) for b in blocks], _padded(_NO_BLOCK, width))
    )
    write_batch(store, batch)
    for earlier in set(store.parent.glob("*.parquet")) - {store}:
        earlier.unlink()
    return AllBlocks(batch, [events[key].name for key in due])


def _stored(store: Path) -> Iterator[_Part]:
    """Of the last run. If that had this very task, the user has forced this one: none counts."""
    for file in set(store.parent.glob("*.parquet")) - {store}:
        with suppress(DamageError, TypeError, KeyError):  # other code may have written it
            batch = read_batch(file, BlockEntry, Block)
            for entry, rows in zip(batch.entries, rows_of(batch.entries), strict=True):
                yield entry, Block(*(column[rows] for column in batch.columns))


def _padded(block: Block, width: int) -> Block:
    """Flashes may have more instants than block_points."""
    covariance, size = np.zeros((len(block.t), 2, width)), 2 * len(block.t)
    covariance[:, :, :size] = block.covariance[:, :, :size]
    return block._replace(covariance=covariance)


def _by_parameters(block: Block, calibration: Calibration) -> Array:
    """Y by parameters.ALL, from U = Y·L with L Lᵀ = C_yy, and then the marks' errors."""
    root, size = square_root(calibration.covariance), len(parameters.ALL)
    by_y, is_free = np.zeros((2 * len(block.t), size + MOST_SHARED)), root.any(axis=1)
    if block.by_calibration.size:
        by_z, by_marks = np.hsplit(block.by_calibration.reshape(len(by_y), -1), [root.shape[1]])
        by_y[:, places_of(calibration.parameters)[is_free]] = np.linalg.solve(
            root[is_free].T, by_z.T
        ).T
        by_y[:, size : size + by_marks.shape[1]] = by_marks
    return by_y.reshape(len(block.t), 2, -1)
