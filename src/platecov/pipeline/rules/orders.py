"""What the planner tells the later rules. The first ones get the records of survey/files.py."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Assignment(NamedTuple):
    """For reduce_plates and plate_covariance, by plate."""

    calibration: str


class GatherOrder(NamedTuple):
    plates: Mapping[str, Sequence[Any]]  # the fields of each one's Labels
    rejected: Mapping[str, Sequence[Sequence[Any]]]  # the fields of each plate's problems
    files: Mapping[str, str]  # all that went in, each with its SHA-256
    software: Mapping[str, str]  # versions, and a digest of the code
    withdrawn: Mapping[str, str]  # the reasons
    deliveries: Mapping[str, Sequence[str]]  # by name, the file and its SHA-256
    stations: Mapping[str, Sequence[float] | None]  # as Survey.station_rows, where they are needed


class ReportOrder(NamedTuple):
    name: str  # of the campaign folder
    warnings: list[str]
    adjustment_is_outdated: bool
    has_kept_model: bool
