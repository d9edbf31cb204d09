"""The fiducial marks and comparators of a campaign, as each plate's task needs them."""

from collections.abc import Collection
from pathlib import Path

from platecov.formats.campaign.comparators import read_comparators
from platecov.formats.campaign.config import Config
from platecov.formats.campaign.fiducials import FiducialTable, read_fiducials
from platecov.formats.campaign.folder import Shelf
from platecov.formats.text import source
from platecov.pipeline.survey.digests import Digests
from platecov.pipeline.survey.files import ComparatorFiles
from platecov.plate.fiducials import Fiducials
from platecov.problems import InputError, Problem, quoted, spelt_as_in


class Instruments:
    """A table that cannot be read stops the plates that it may concern, and no others."""

    def __init__(
        self, folder: Path, config: Config, digests: Digests, calibrations: Collection[str],
        comparators: Collection[str],
    ) -> None:  # fmt: skip
        """`calibrations` and `comparators` are those that the plate table names."""
        self._folder, self._config, self._digests = folder, config, digests
        self._top, self._corrections = Shelf(folder), Shelf(folder, "comparators")
        self.warnings = self._corrections.strays(comparators)
        self._marks: FiducialTable | InputError | None = None
        self._errors: dict[str, tuple[float, ...]] | InputError | None = None
        try:
            if table := self._table("fiducials"):
                self._marks = read_fiducials(*table, config["pixel_size"], calibrations)
                self.warnings += self._marks.warnings
        except InputError as error:
            self._marks = error
        try:
            if table := self._table("comparators"):
                self._errors, warnings = read_comparators(*table, comparators)
                self.warnings += warnings
        except InputError as error:
            self._errors = error
        if self._errors and not comparators:
            message = "this is ignored, as the plate table names no comparator. Add that column."
            self.warnings.append(Problem(self._top.files("comparators")[0], message, warning=True))

    def fiducials(self, calibration: str) -> Fiducials | None:
        if isinstance(self._marks, InputError):
            raise InputError(*self._marks.problems)
        return self._marks.of(calibration, self._config["fiducial_model"]) if self._marks else None

    def mark_ids(self) -> set[str] | None:
        """Of all calibrations; None if their table cannot be read."""
        if isinstance(self._marks, InputError):
            return None
        tables = self._marks.marks.values() if self._marks else ()
        return {mark for table in tables for mark in table}

    def comparator(self, name: str, table_file: str, line: int) -> ComparatorFiles | None:
        """Of the plate in this line. Where no instrument is described, a name is only a label."""
        if not name:
            return None
        if isinstance(self._errors, InputError):
            raise InputError(*self._errors.problems)
        rows = self._errors or {}
        errors, file = rows.get(spelt_as_in(name, rows)), self._corrections.find(name)
        if not file and self._corrections.resembles(name):
            raise self._corrections.missing(name, "")
        if errors or file:
            corrections = self._digests.reference(file) if file else None
            return ComparatorFiles(errors or (0.0, 0.0, 0.0), corrections)
        if self._errors or self._corrections.files():
            message = (
                f"{quoted(name)} has no row in comparators.csv and no file in comparators/. Mend "
                "the name, or add a row; empty cells there mean no correction."
            )
            raise InputError(Problem(table_file, message, line, "comparator"))
        return None

    def _table(self, name: str) -> tuple[str, bytes] | None:
        if not (file := self._top.find(name)):
            return None
        self._digests.reference(file)
        return file, source.read_bytes(self._folder, file)
