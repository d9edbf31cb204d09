"""The config keys, grouped by what they steer. config/config.yaml has their meanings and defaults.

A rule runs again only when a key of one of its groups changes.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar


class Record(Protocol):
    """Any NamedTuple."""

    @property
    def _fields(self) -> tuple[str, ...]: ...


AnyRecord = TypeVar("AnyRecord", bound=Record)


class TableOptions(NamedTuple):
    pixel_size: float | None


class CovarianceOptions(NamedTuple):
    jacobian: str


class StarOptions(NamedTuple):
    camera_model: str
    fixed: Mapping[str, float]
    priors: Mapping[str, Sequence[float]]
    star_sigma: float | None
    star_significance: float


class Air(NamedTuple):
    refraction: bool
    pressure: float | None
    temperature: float | None
    humidity: float | None


class GatherOptions(NamedTuple):
    dense_blocks: str
    on_error: str


class AdjustmentOptions(NamedTuple):
    path: str
    path_degree: int | None
    errors: str
    clock_jitter: float | None
    light_time: bool
    weights: str
    plate_significance: float


def picked(kind: type[AnyRecord], values: Mapping[str, Any]) -> AnyRecord:
    """The record whose fields stand among these values."""
    fields: Any = kind._fields
    return kind(*(values[name] for name in fields))
