"""When each plate was taken, for calibrations.csv. A file is parsed only if it has changed."""

from collections.abc import Mapping
from pathlib import Path

from platecov import layout
from platecov.formats.outputs import atomic
from platecov.formats.text import cells, source
from platecov.pipeline.survey.files import FileReference
from platecov.problems import InputError

_FILES_AT_ONCE = 500
_ANYWHERE = 0.0, 0.0  # UT0 differs from place to place by hundredths of a second


class PlateDates:
    def __init__(self, folder: Path, results: Path, pixel_size: float | None, code: str) -> None:
        """`code` is a digest of the code that reads measurements."""
        self._folder, self._pixel_size, self._code = folder, pixel_size, code
        self._file = results / layout.WORK / "dates.json"
        self._seen: dict[str, int | None] = {}

    def of(self, files: Mapping[str, FileReference]) -> dict[str, int | InputError | None]:
        """By plate, its median time in ns since 1970; None if its points have none."""
        keys = {plate: f"{self._code} {sha256} {plate}" for plate, (_, sha256) in files.items()}
        remembered = atomic.read_json(self._file) if files else {}
        known = remembered if isinstance(remembered, dict) else {}
        dates = {plate: known[key] for plate, key in keys.items() if key in known}
        due = [(plate, files[plate][0]) for plate in files if plate not in dates]
        for start in range(0, len(due), _FILES_AT_ONCE):
            dates |= self._read(dict(due[start : start + _FILES_AT_ONCE]))
        self._seen = {
            keys[p]: date for p, date in dates.items() if not isinstance(date, InputError)
        }
        return dates

    def save(self) -> None:
        if self._seen:
            atomic.write_json(self._file, self._seen)

    def _read(self, files: Mapping[str, str]) -> dict[str, int | InputError | None]:
        from platecov.formats.campaign.measurements import of_plate, read_many  # it loads Arrow

        data = {file: source.read_bytes(self._folder, file) for file in set(files.values())}
        tables = read_many(data, self._pixel_size, dict.fromkeys(data, _ANYWHERE))
        dates: dict[str, int | InputError | None] = {}
        for plate, file in files.items():
            try:
                if isinstance(table := tables[file], InputError):
                    raise table
                times = sorted(set(of_plate(file, table, plate).time.tolist()) - {cells.NO_TIME})
                dates[plate] = times[len(times) // 2] if times else None
            except InputError as error:
                dates[plate] = error
        return dates
