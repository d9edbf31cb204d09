"""Directions on satellite plates with their full covariance, after Näbauer (1968).

The names here are the public library; the modules below are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from platecov.problems import FormatError, PlatecovError
from platecov.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from platecov.outputs.campaign import Calibration, Campaign, Plate
    from platecov.outputs.campaign import Campaign as open  # noqa: N813
    from platecov.sky.ellipsoid import cartesian, from_horizon
    from platecov.triangulation.intersection import intersect

__all__ = [
    "Calibration",
    "Campaign",
    "FormatError",
    "Plate",
    "PlatecovError",
    "__version__",
    "cartesian",
    "from_horizon",
    "intersect",
    "open",
]

# Loaded on first use, since every job imports this package and most need none of them.
_HOMES = {
    **dict.fromkeys(("Calibration", "Campaign", "Plate", "open"), "outputs.campaign"),
    **dict.fromkeys(("cartesian", "from_horizon"), "sky.ellipsoid"),
    "intersect": "triangulation.intersection",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'platecov' has no attribute {name!r}")
    return getattr(
        import_module(f"platecov.{_HOMES[name]}"), "Campaign" if name == "open" else name
    )


def __dir__() -> list[str]:
    return __all__
