"""Measurement tables that hold several plates, told apart by a column 'plate'."""

from collections.abc import Collection, Iterable
from pathlib import Path

from platecov.formats.campaign.measurement_tables import Share, shares_by_plate
from platecov.formats.text import source
from platecov.problems import InputError, Problem, counted, listing, quoted


class SharedTables:
    def __init__(self, folder: Path, files: Iterable[str], pixel_size: float | None) -> None:
        self._shares: dict[str, dict[str, Share]] = {}  # by file and plate
        self._faults: list[Problem] = []
        for file in files:
            try:
                if shares := shares_by_plate(file, source.read_bytes(folder, file), pixel_size):
                    self._shares[file] = shares
                elif "/" not in file:
                    message = "no row names its plate. Add a column 'plate'."
                    self._faults.append(Problem(file, message))
            except InputError as error:
                self._faults += error.problems if "/" not in file else []
        self._rows = {
            file: sum(len(share.lines) for share in shares.values())
            for file, shares in self._shares.items()
        }

    def __contains__(self, file: str) -> bool:
        return file in self._shares

    def find(self, plate: str) -> str | None:
        files = [file for file, shares in self._shares.items() if plate in shares]
        if len(files) > 1:
            message = f"plate {quoted(plate)} has rows also in {listing(files[1:])}. Keep one file."
            line = self._shares[files[0]][plate].lines[0]
            raise InputError(Problem(files[0], message, line, "plate"))
        if not files and self._faults:
            raise InputError(*self._faults)
        if not files and self._shares:
            message = f"plate {quoted(plate)} has no rows here, and no file of its own. Add them."
            raise InputError(Problem(next(iter(self._shares)), message, column="plate"))
        return files[0] if files else None

    def share(self, file: str, plate: str) -> float:
        """Of the file's rows."""
        return len(self._shares[file][plate].lines) / self._rows[file] if file in self else 1

    def digest(self, file: str, plate: str) -> str | None:
        """Of the plate's own rows; None for a file that is not shared."""
        return self._shares[file][plate].digest if file in self else None

    def unread(self, readers: Collection[str]) -> list[Problem]:
        """Warnings of the rows whose plate is not among those that have no file of their own."""
        return [
            Problem(
                file,
                f"{quoted(plate)} is not in the plate table or has a file of its own, so platecov "
                f"ignores {counted(len(lines), 'row')}. Mend the id, or add the plate.",
                lines[0],
                "plate",
                warning=True,
            )
            for file, shares in self._shares.items()
            for plate, (lines, _) in shares.items()
            if plate and plate not in readers
        ]
