"""The datasets of blocks.h5 that describe its plates, points, calibrations and network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from platecov import parameters
from platecov.blocks.events import BlockEntry
from platecov.blocks.smoothing import Block
from platecov.core.calibration import Calibration
from platecov.triangulation.error_model import ErrorModel
from platecov.triangulation.inputs import Network, Options


def of_plates(
    entries: Sequence[BlockEntry], points: Block, labels: pd.DataFrame, network: Network
) -> dict[str, Any]:
    """`labels` has a row of the campaign's plate table for each entry."""
    stated_clock = dict(zip(network.names, network.clock_offset, strict=True))
    counts = [entry.count for entry in entries]
    return {
        "plates/id": list(labels.index),
        **{
            f"plates/{n}": list(labels[n]) for n in ("station", "event", "calibration", "satellite")
        },
        "plates/start": np.cumsum(counts) - counts,
        "plates/count": counts,
        "plates/turns_with_clock": [entry.turns_with_clock for entry in entries],
        "plates/clock_offset": [
            entry.clock + stated_clock[station]
            for entry, station in zip(entries, labels["station"], strict=True)
        ],
        "plates/note": [entry.note for entry in entries],
        **{
            f"points/{name}": getattr(points, name)
            for name in ("time", "t", "delta", "rate", "by_clock", "by_pointing")
        },
        "points/Y": points.by_calibration,
    }


def of_calibrations(calibrations: Sequence[Calibration]) -> dict[str, Any]:
    names = calibrations[0].parameters
    return {
        **{
            f"calibrations/{name}": [getattr(calibration, name) for calibration in calibrations]
            for name in ("id", "y", "Q_yy", "sigma0")
        },
        "calibrations/parameters": names,
        "calibrations/units": [parameters.UNITS[name] for name in names],
    }


def of_network(network: Network, options: Options, model: ErrorModel) -> dict[str, Any]:
    lines, sigmas = network.baselines, model.of_stations("clock_sigma")
    return {
        "stations/id": network.names,
        "stations/xyz": network.xyz,
        "stations/sigma": network.sigma,
        "stations/clock_offset": network.clock_offset + model.of_stations("clock_offset"),
        "stations/clock_sigma": sigmas,
        "stations/clock_covariance": model.clock_correlation() * sigmas * sigmas[:, None],
        "stations/pointing_sigma": model.variances(options).pointing_sigmas(network),
        "baselines/from": [network.names[line[0]] for line in lines],
        "baselines/to": [network.names[line[1]] for line in lines],
        "baselines/distance": [line[2] for line in lines],
        "baselines/sigma": [line[3] for line in lines],
    }
