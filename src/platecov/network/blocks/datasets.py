"""The datasets of blocks.h5 that describe its plates, points, calibrations and network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from platecov import parameters
from platecov.network.blocks.events import Outcome
from platecov.network.blocks.smoothing import Block
from platecov.network.model.error_model import ErrorModel
from platecov.network.model.inputs import Network, Options
from platecov.plate.calibration import Calibration


def of_plates(outcomes: Sequence[Outcome], points: Block, labels: pd.DataFrame) -> dict[str, Any]:
    """`labels` has a row of the campaign's plate table for each outcome."""
    counts = [outcome.count for outcome in outcomes]
    by_y, by_marks = np.dsplit(points.by_calibration, [len(parameters.ALL)])
    return {
        "plates/id": list(labels.index),
        **{
            f"plates/{name}": list(labels[name])
            for name in ("station", "event", "calibration", "satellite", "timing")
        },
        "plates/start": np.cumsum(counts) - counts,
        "plates/count": counts,
        "plates/turns_with_clock": [outcome.turns_with_clock for outcome in outcomes],
        "plates/clock_offset": [outcome.clock for outcome in outcomes],
        "plates/note": [outcome.note for outcome in outcomes],
        **{
            f"points/{name}": getattr(points, name)
            for name in ("time", "t", "delta", "rate", "by_clock", "by_pointing")
        },
        "points/Y": by_y,
        **(
            {"points/by_marks": by_marks[:, :, by_marks.any(axis=(0, 1))]} if by_marks.any() else {}
        ),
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
