"""An adjustment's tables, as platecov.adjust and platecov.open give them."""

from pathlib import Path
from typing import Self

import pandas as pd

from platecov import layout
from platecov.formats.outputs.adjustment import read_adjustment
from platecov.numerics.arrays import ARCSEC, Floats
from platecov.problems import PlatecovError
from platecov.sky.ellipsoid import place_columns


class Adjustment:
    """The tables of results/adjustment/ as DataFrames, with the columns of its CSV files."""

    def __init__(self, path: Path) -> None:
        self._path, self._file = path, read_adjustment(path)
        self._date = path.stat().st_mtime_ns
        result = self._file
        places = place_columns(result.xyz, result.local_covariances())
        self.stations = pd.DataFrame(places, index=pd.Index(result.stations, name="station"))
        self.covariance: Floats = result.covariance  # of the stations' x, y, z, m²
        self.variance_factor: float = result.variance_factor
        self.remarks: list[str] = result.remarks
        self.plates = self._table("plates", "id").rename_axis("plate")
        self.plates["pointing_error"] /= ARCSEC
        self.events, self.clocks = self._table("events", "event"), self._table("clocks", "station")
        self.chords, self.components, self.datum = map(
            self._table, ("chords", "components", "datum")
        )

    def __repr__(self) -> str:
        return f"<Adjustment of {len(self.stations)} stations from {len(self.plates)} plates>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """It holds no file open, but can stand in a `with` like all that platecov.open gives."""

    @property
    def targets(self) -> pd.DataFrame:
        """Read on demand from targets.csv, which must lie beside adjustment.h5."""
        text = dict.fromkeys(("event", "point"), str)
        table = pd.read_csv(self._beside("targets.csv"), converters=text)
        for name in text:  # the file guards spreadsheets against formulas
            table[name] = table[name].astype(str).str.removeprefix("'")
        return table.assign(time=pd.to_datetime(table["time"]))

    @property
    def residuals(self) -> pd.DataFrame:
        """Likewise from residuals.parquet."""
        return pd.read_parquet(self._beside(Path(layout.RESIDUALS).name))

    def _table(self, name: str, index: str | None = None) -> pd.DataFrame:
        table = pd.DataFrame(self._file.tables.get(name, {}))
        return table.set_index(index) if index in table else table

    def _beside(self, name: str) -> Path:
        if self._path.stat().st_mtime_ns != self._date:
            raise PlatecovError(f"{self._path} was made anew since it was opened. Open it again.")
        if not (file := self._path.with_name(name)).exists():
            raise PlatecovError(f"{file} is missing. It belongs beside {self._path.name}.")
        return file
