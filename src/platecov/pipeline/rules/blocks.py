"""Write blocks.h5 from campaign.h5 and the error model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from platecov import layout
from platecov.formats.campaign.error_model import read_error_model
from platecov.formats.outputs.adjustment import read_adjustment
from platecov.formats.outputs.adjustment_tables.model_remarks import on_coverage
from platecov.formats.outputs.batch_records import rows_of
from platecov.formats.outputs.blocks import write_blocks
from platecov.formats.outputs.campaign import Campaign
from platecov.network.adjustment.datum import DatumError, require_datum
from platecov.network.blocks import datasets
from platecov.network.model.error_model import ErrorModel, Standing
from platecov.network.model.thresholds import NEAR_M
from platecov.pipeline.rules.event_blocks import BlockEntry, all_blocks
from platecov.pipeline.rules.network import CampaignNetwork, sources_of
from platecov.pipeline.rules.task import Task
from platecov.plate.cameras import places_of
from platecov.problems import PlatecovError, listing, rounded

_NO_DATUM = (
    "The stations and baselines in blocks.h5 do not fix the network's origin and scale. A program "
    "that adjusts it must bring a datum of its own, such as inner constraints."
)
_UNTESTED = (
    "The errors are taken as stated, and no adjustment has tested the plates against each other."
)


def blocks(
    task: Task, output: Path, campaign: Path, adjustment: Path | None = None
) -> dict[str, Any]:
    """The error model is the campaign's own, or else that of the adjustment, or else as stated."""
    with Campaign(campaign / layout.CAMPAIGN) as plates:
        given, inputs = CampaignNetwork(task, plates), sources_of(task, plates)
        source, remarks = given.kept_model, list(map(str, given.warnings))
        if adjustment:
            data = (adjustment / layout.ERROR_MODEL).read_bytes()
            source = read_error_model(layout.ERROR_MODEL, data)[0]
            remarks = read_adjustment(adjustment / layout.ADJUSTMENT_FILE).remarks
        model = (source or ErrorModel.as_stated()).for_network(given.network, given.options)
        labels, rejected = plates.plates, plates.rejected
        batch, recomputed = all_blocks(task, plates, given, model)
    rejected |= {entry.id: entry.reason for entry in batch.entries if not entry.count}
    if not (usable := [entry for entry in batch.entries if entry.count]):
        reasons = listing((f"{plate}: {why}" for plate, why in rejected.items()), 8, "\n  ")
        raise PlatecovError(f"no plate gives a block.\n  {reasons}")
    labels = labels.loc[[entry.id for entry in usable]]
    calibrations = {given.calibrations[p].id: given.calibrations[p] for p in labels.index}
    remarks += _remarks(given, source, usable, labels)
    contents = {
        **datasets.of_plates(usable, batch.columns, labels),
        **datasets.of_calibrations(list(calibrations.values())),
        **datasets.of_network(given.network, given.options, model),
        "rejected/id": list(rejected),
        "rejected/reason": list(rejected.values()),
        "remarks": remarks,
    }
    contents["points/Y"] = contents["points/Y"][
        :, :, places_of(tuple(contents["calibrations/parameters"]))
    ]
    matrices = {
        entry.id: batch.columns.covariance[rows, :, : 2 * entry.count].reshape(2 * entry.count, -1)
        for entry, rows in zip(usable, rows_of(usable), strict=True)
    }
    write_blocks(output / layout.BLOCKS, contents, matrices, task.config, inputs)
    return {
        "plates": len(usable),
        "directions": len(batch.columns.t),
        "recomputed": recomputed,
        "removed": {entry.id: entry.reason for entry in batch.entries if entry.is_gross},
        "unused": {e.id: e.reason for e in batch.entries if not (e.count or e.is_gross)},
        "mended": {entry.id: entry.note for entry in usable if entry.note},
        "remarks": remarks,
    }


def _remarks(
    given: CampaignNetwork, source: ErrorModel | None, usable: Sequence[BlockEntry],
    labels: pd.DataFrame,
) -> Iterator[str]:  # fmt: skip
    network, options = given.network, given.options
    if source:
        yield from source.remarks
        standing = {entry.id: Standing[entry.standing] for entry in usable}
        yield from on_coverage(
            source, network, options, set(labels["station"]), standing, given.calibrations
        )
        if set(standing.values()) != {Standing.TESTED}:
            yield "The blocks do not test such a plate against other events; 'adjust' does."
        places = (source.values_that_hold(network, k) for k in range(len(network.names)))
        if rough := [n for n, held in zip(network.names, places, strict=True) if "height" in held]:
            yield (
                f"The given place of station {listing(rough)} is too rough for its air or its "
                "horizon, so the blocks take its adjusted place for those."
            )
    else:
        yield _UNTESTED
    if noisy := [f"{e.id} ({rounded(e.excess_noise)} times)" for e in usable if e.excess_noise > 1]:
        effect = "is widened for that" if options.estimates_errors else "is too small"
        yield (
            f"The points of plate {listing(noisy)} scatter more than their sigmas allow, so the "
            f"block {effect}. Check the plate, the sigmas and any error_model.csv."
        )
    if options.estimates_errors and (calm := [e.id for e in usable if e.excess_noise < 1]):
        yield (
            f"The points of plate {listing(calm)} scatter far less than the error model says, so "
            "the block is too wide. If their sigmas have changed, estimate the model anew."
        )
    if far := [
        f"{e.id} ({e.station_move / 1000:.0f} km)" for e in usable if e.station_move > NEAR_M
    ]:
        yield (
            f"The rays of plate {listing(far)} meet the others only if its station is moved that "
            "far. Check the station's place, the calibration and the times."
        )
    numbers = labels["station"].map(list(network.names).index)
    events: dict[str, set[int]] = {}
    for event, number in zip(labels["event"], numbers, strict=True):
        events.setdefault(event, set()).add(number)
    try:
        require_datum(network, replace(options, datum="given"), map(sorted, events.values()))
    except DatumError:
        yield _NO_DATUM
