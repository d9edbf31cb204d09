"""Which export is asked for."""

from contextlib import suppress
from typing import NamedTuple


class ExportRequest(NamedTuple):
    format: str = "parquet"
    plate: str | None = None
    weight: bool = False
    corrected: bool = False
    target_height: float | None = None  # km
    frame: str | None = None

    def needs_adjustment(self, refraction: bool) -> bool:
        """A corrected TDM takes the targets' heights from it, unless one is given."""
        needs_heights = self.format == "tdm" and self.corrected and self.target_height is None
        return self.format == "sinex" or (needs_heights and refraction)


def target_height(text: str) -> float:
    with suppress(ValueError):
        if 10 <= float(text) <= 1e6:
            return float(text)
    raise ValueError("give a number of kilometres from 10 to 1,000,000")
