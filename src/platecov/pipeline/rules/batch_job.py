"""The job of a batch, which computes only the plates or calibrations that have changed.

Each entry of a batch's file carries a digest of all that it was computed from. Where the last
finished run left an entry with the digest that is due, that entry and its rows are copied. A step
treats its plates independently, so the file is the same either way.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args, get_type_hints

import numpy as np

from platecov import layout
from platecov.formats.outputs import atomic
from platecov.formats.outputs.batch_file import read_batch, write_batch
from platecov.formats.outputs.batch_records import Batch, Entry, PlateEntry, rows_of
from platecov.numerics.arrays import Array
from platecov.pipeline.rules.job import job
from platecov.pipeline.rules.task import Task, key_of
from platecov.problems import DamageError

AnyBatch = Batch[Any, Any]
Part = tuple[Entry, Any, slice]  # an entry, its batch's columns, and its rows there


def run(step: Callable[..., AnyBatch]) -> None:
    """The step's annotations say which records its inputs and its output hold."""
    records = {name: get_args(kind) for name, kind in get_type_hints(step).items()}
    with job(step) as (task, key, files, output):
        inputs = {name: read_batch(file, *records[name]) for name, file in files.items()}
        donors = []
        for file in (atomic.read_json(task.results / layout.DONORS) or {}).get(key, ()):
            with suppress(DamageError):
                donors.append(read_batch(task.results / file, *records["return"]))
        write_batch(output, _renewed(step, task, inputs, donors))


def _renewed(
    step: Callable[..., AnyBatch],
    task: Task,
    inputs: Mapping[str, AnyBatch],
    donors: list[AnyBatch],
) -> AnyBatch:
    sources = {name: _sources(task, batch) for name, batch in inputs.items()}
    common = replace(task, items={}, inputs={}).key
    earlier = {(part[0].id, part[0].key): part for donor in donors for part in _parts(donor)}
    keys, kept = {}, {}
    for item, order in task.items.items():
        used = [parts[item][0] for parts in sources.values() if item in parts]
        keys[item] = key_of(json.dumps([common, order, [e.content or e.key for e in used]]))
        if (part := earlier.get((item, keys[item]))) and _carry_over(part[0], used):
            kept[item] = part
    if due := {item: order for item, order in task.items.items() if item not in kept}:
        if kept:
            inputs = {
                name: _joined((parts[item] for item in due if item in parts), inputs[name])
                for name, parts in sources.items()
            }
        fresh = step(replace(task, items=due), **inputs)
        for entry in fresh.entries:
            entry.key = keys[entry.id]
            if inputs:  # a step hands on its input's entries, and that digest was of the input
                entry.content = ""
        if not kept:
            return fresh
        kept |= {part[0].id: part for part in _parts(fresh)}
    return _joined((kept[item] for item in task.items), donors[0])


def _sources(task: Task, batch: AnyBatch) -> dict[str, Part]:
    """By item, the part of an input that it uses: the plate's own, or its calibration's."""
    by_id = {part[0].id: part for part in _parts(batch)}
    is_by_plate = isinstance(batch.entries[0], PlateEntry)
    ids = {i: i if is_by_plate else order.get("calibration", i) for i, order in task.items.items()}
    return {item: by_id[source] for item, source in ids.items() if source in by_id}


def _carry_over(entry: Entry, used: list[Entry]) -> bool:
    """Whether an entry still holds, although other plates' rows in its file may have changed."""
    if used and entry.sha256 != used[0].sha256:
        if any(problem.line and problem.file == entry.file for problem in entry.problems):
            return False  # its lines may have moved
        entry.sha256 = used[0].sha256
    return True


def _parts(batch: AnyBatch) -> Iterable[Part]:
    entry_rows = zip(batch.entries, rows_of(batch.entries), strict=True)
    return ((entry, batch.columns, rows) for entry, rows in entry_rows)


def _joined(parts: Iterable[Part], like: AnyBatch) -> AnyBatch:
    """Each entry once, with its rows. `like` gives the columns' types."""
    unique = {part[0].id: part for part in parts}.values()
    columns = [
        _stacked([column[:0], *(arrays[k][rows] for _, arrays, rows in unique)])
        for k, column in enumerate(like.columns)
    ]
    return Batch([entry for entry, _, _ in unique], type(like.columns)(*columns))


def _stacked(pieces: list[Array]) -> Array:
    """A piece of Y or Z that has fewer columns than the others gets zeros."""
    if len(widths := {piece.shape[2:] for piece in pieces}) > 1:
        (width,) = max(widths)
        pieces = [np.pad(piece, [(0, 0), (0, 0), (0, width - piece.shape[2])]) for piece in pieces]
    return np.concatenate(pieces)
