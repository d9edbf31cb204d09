"""Measurement tables that hold several plates, told apart by a column 'plate'."""

from collections.abc import Collection, Iterable
from pathlib import Path

from platecov.inputs.measurement_tables import lines_by_plate
from platecov.problems import InputError, Problem, counted, listing, quoted
from platecov.tables import source


class SharedTables:
    def __init__(self, folder: Path, files: Iterable[str], pixel_size: float | None) -> None:
        self._lines: dict[str, dict[str, list[int]]] = {}  # by file and plate
        self._faults: list[Problem] = []
        for file in files:
            try:
                lines = lines_by_plate(file, source.read_bytes(folder, file), pixel_size)
                if lines:
                    self._lines[file] = lines
                elif "/" not in file:
                    message = "no row names its plate. Add a column 'plate'."
                    self._faults.append(Problem(file, message))
            except InputError as error:
                self._faults += error.problems if "/" not in file else []
        self._rows = {file: sum(map(len, own.values())) for file, own in self._lines.items()}

    def __contains__(self, file: str) -> bool:
        return file in self._lines

    def find(self, plate: str) -> str | None:
        files = [file for file, own in self._lines.items() if plate in own]
        if len(files) > 1:
            message = f"plate {quoted(plate)} has rows also in {listing(files[1:])}. Keep one file."
            raise InputError(Problem(files[0], message, self._lines[files[0]][plate][0], "plate"))
        if not files and self._faults:
            raise InputError(*self._faults)
        if not files and self._lines:
            message = f"plate {quoted(plate)} has no rows here, and no file of its own. Add them."
            raise InputError(Problem(next(iter(self._lines)), message, column="plate"))
        return files[0] if files else None

    def share(self, file: str, plate: str) -> float:
        """Of the file's rows."""
        return len(self._lines[file][plate]) / self._rows[file] if file in self else 1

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
            for file, own in self._lines.items()
            for plate, lines in own.items()
            if plate and plate not in readers
        ]
