"""Adjust the network from campaign.h5 and the tables of stations, baselines and satellites."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from platecov import layout
from platecov.formats.campaign.earth_orientation import supplied_series
from platecov.formats.campaign.error_model import format_error_model
from platecov.formats.outputs import atomic
from platecov.formats.outputs.adjustment_tables.publish import Circumstances, publish, renew_record
from platecov.formats.outputs.campaign import Campaign
from platecov.network.adjustment import adjustment
from platecov.network.adjustment.iteration import NoDatum
from platecov.network.adjustment.model_estimation import Estimate, datum_free_model
from platecov.network.adjustment.reasons import words
from platecov.network.model.inputs import Network, Options
from platecov.pipeline.rules import kept_adjustment
from platecov.pipeline.rules.network import CampaignNetwork, key_of_values, progress_of, sources_of
from platecov.pipeline.rules.task import Task
from platecov.problems import PlatecovError, counted, listing


def adjust(task: Task, output: Path, campaign: Path) -> None:
    orientation, _ = supplied_series(
        task.table
    )  # only the radiants need it, and those can do without
    with Campaign(campaign / layout.CAMPAIGN) as plates:
        given = CampaignNetwork(task, plates)
        around = Circumstances(
            task.config, sources_of(task, plates), given.warnings, orientation,
            task.results / layout.ADJUSTMENT_FILE, given.is_above_sea_level, given.kept_model,
        )  # fmt: skip
        key = key_of_values(
            given.network, task.code, given.options, given.events, given.plate_values,
            given.kept_model, given.warnings, given.is_above_sea_level,
            task.tables["earth_orientation"],
        )  # fmt: skip
        if kept_adjustment.restored(task, output, key):
            renew_record(output / layout.ADJUSTMENT_FILE, around)
            return
        with progress_of(task) as say:
            _adjust_and_write(given, plates, output, around, say)
    kept_adjustment.keep(task, output, key)


def _adjust_and_write(
    given: CampaignNetwork, plates: Campaign, output: Path, around: Circumstances,
    say: Callable[[str], object],
) -> None:  # fmt: skip
    def adjusted(network: Network, options: Options) -> adjustment.Adjustment:
        kept = given.kept_model and given.kept_model.for_network(network, options)
        try:
            with np.errstate(all="ignore"):
                return adjustment.adjust(network, given.events, given.trail, options, say, kept)
        except NoDatum as error:
            raise PlatecovError(_with_absent_plates(error, plates)) from None

    result = adjusted(given.network, given.options)
    publish(result, plates, output, around)
    if not (model := given.kept_model):
        first = Estimate.of(result)
        del result  # a second adjustment may need its memory
        model = datum_free_model(first, given.network, given.options, adjusted)
    atomic.write_text(output / layout.ERROR_MODEL, format_error_model(model))


def _with_absent_plates(error: NoDatum, campaign: Campaign) -> str:
    """The latest to go come first, since they are the likeliest cause."""
    events = campaign.plates["event"]
    absent = [f"{plate}: {words(why, events[plate])}" for plate, why in error.excluded.items()]
    title = f"Not in the adjustment, {counted(len(absent), 'plate')}:"
    return f"{error} {title}\n  " + listing(absent[::-1], 8, "\n  ") if absent else str(error)
