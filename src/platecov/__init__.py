"""Directions on satellite plates with their full covariance, after Näbauer (1968).

The names here are the public library; the modules below are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from platecov.problems import FormatError, PlatecovError
from platecov.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from platecov.api.calibrations import calibrate, invert
    from platecov.api.campaigns import adjust, open, run
    from platecov.api.plates import reduce
    from platecov.bundle import SNAKEFILE
    from platecov.formats.outputs.campaign import Campaign
    from platecov.network.intersection import intersect
    from platecov.plate.calibration import Calibration
    from platecov.plate.plate import Plate
    from platecov.sky.ellipsoid import cartesian, from_horizon, to_horizon

__all__ = [
    "SNAKEFILE",
    "Calibration",
    "Campaign",
    "FormatError",
    "Plate",
    "PlatecovError",
    "__version__",
    "adjust",
    "calibrate",
    "cartesian",
    "from_horizon",
    "intersect",
    "invert",
    "open",
    "reduce",
    "run",
    "to_horizon",
]

# Loaded on first use, since every job imports this package and most need none of them.
_HOMES = {
    "SNAKEFILE": "bundle",
    "Calibration": "plate.calibration",
    "Campaign": "formats.outputs.campaign",
    "Plate": "plate.plate",
    **dict.fromkeys(("calibrate", "invert"), "api.calibrations"),
    **dict.fromkeys(("adjust", "open", "run"), "api.campaigns"),
    "reduce": "api.plates",
    **dict.fromkeys(("cartesian", "from_horizon", "to_horizon"), "sky.ellipsoid"),
    "intersect": "network.intersection",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'platecov' has no attribute {name!r}")
    return getattr(import_module(f"platecov.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
