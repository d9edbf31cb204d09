"""Writing the files of results/adjustment/."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from platecov import layout
from platecov.formats.outputs.adjustment import (
    AdjustmentFile,
    Table,
    read_adjustment,
    write_adjustment,
)
from platecov.formats.outputs.adjustment_layout import TABLES
from platecov.formats.outputs.adjustment_tables import errors, network, plates
from platecov.formats.outputs.adjustment_tables.events import EventPass
from platecov.formats.outputs.adjustment_tables.model_remarks import on_kept_model
from platecov.formats.outputs.adjustment_tables.remarks import remarks_on
from platecov.formats.outputs.campaign import Campaign
from platecov.formats.outputs.hdf5 import Sources
from platecov.formats.outputs.tables import write_csv, write_parquet
from platecov.network.adjustment.adjustment import Adjustment
from platecov.network.model.error_model import ErrorModel
from platecov.numerics.arrays import ARCSEC, Array
from platecov.problems import FormatError, Problem
from platecov.sky.earth_orientation import EarthOrientation
from platecov.sky.ellipsoid import place_columns


class Circumstances(NamedTuple):
    config: Mapping[str, Any]
    inputs: Sources
    warnings: list[Problem]  # of the input tables
    orientation: EarthOrientation | None  # the campaign's own table
    previous: Path  # the adjustment.h5 that the new one replaces
    is_above_sea_level: bool  # the heights, for want of the geoid
    kept_model: ErrorModel | None


def publish(result: Adjustment, campaign: Campaign, output: Path, around: Circumstances) -> None:
    def new_file(name: str) -> Path:
        return output / layout.ADJUSTMENT / name

    events, labels = EventPass(result, around.orientation), campaign.plates
    write_csv(new_file("targets.csv"), events.targets())
    write_parquet(new_file(Path(layout.RESIDUALS).name), plates.residual_tables(result))
    rows = {
        "plates": plates.plate_rows(result, labels, events.clocks),
        "events": events.rows,
        "tracks": events.tracks,
        "clocks": errors.clock_rows(result),
        "components": errors.component_rows(result),
        "chords": network.chord_rows(result),
        "datum": network.datum_rows(result),
    }
    tables = {name: _columns(name, table_rows) for name, table_rows in rows.items()}
    solution, names = result.solution, list(result.network.names)
    content = AdjustmentFile(
        stations=names,
        is_free=result.options.datum == "free",
        xyz=solution.xyz,
        covariance=solution.xyz_covariance,
        given_xyz=result.network.xyz,
        given_sigma=result.network.sigma * (np.nan if result.options.datum == "free" else 1),
        span=events.span,
        shift=solution.xyz - _previous_xyz(around.previous, names),
        tables=tables,
        observations=sum(solved.event.observations for solved in solution.events)
        + sum(
            len(t.residual) for t in result.constraint_tests if t.sigma and t.constraint.unit == "m"
        ),
        redundancy=solution.redundancy,
        square_sum=solution.square_sum,
        errors_are_estimated=result.options.estimates_errors,
        is_above_sea_level=around.is_above_sea_level,
        remarks=[
            *map(str, around.warnings),
            *remarks_on(result, tables["plates"], events),
            *(on_kept_model(result, around.kept_model) if around.kept_model else ()),
        ],
    )
    stations = {"station": names, **place_columns(content.xyz, content.local_covariances())}
    renamed = {
        ("plate" if name == "id" else name): column for name, column in tables["plates"].items()
    }
    renamed["pointing_error"] = renamed["pointing_error"] / ARCSEC
    for name, table in {**tables, "plates": renamed, "stations": stations}.items():
        if name != "tracks":
            write_csv(new_file(f"{name}.csv"), [table])
    write_adjustment(output / layout.ADJUSTMENT_FILE, content, around.config, around.inputs)


def renew_record(file: Path, around: Circumstances) -> None:
    """Give an adjustment.h5 whose values still hold the config and the inputs of this run."""
    content = read_adjustment(file)
    content.shift = content.xyz - _previous_xyz(around.previous, content.stations)
    write_adjustment(file, content, around.config, around.inputs)


def _columns(table: str, rows: list[dict[str, Any]]) -> Table:
    return {
        name: np.array([row.get(name, np.nan) for row in rows])
        if unit
        else [row.get(name, "") for row in rows]
        for name, unit in TABLES[table].items()
    }


def _previous_xyz(file: Path, names: list[str]) -> Array:
    try:
        previous = read_adjustment(file)
        known = dict(zip(previous.stations, previous.xyz, strict=True))
    except (OSError, FormatError, KeyError):
        known = {}
    return np.array([known.get(name, np.full(3, np.nan)) for name in names])
