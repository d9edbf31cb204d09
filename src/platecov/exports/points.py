"""The table of points, for Parquet and CSV."""

from typing import Any

from platecov.core.plate import Plate, point_columns


def point_table(plate: Plate) -> dict[str, Any]:
    columns = point_columns(plate)
    labels = {name: [getattr(plate, name)] * len(plate) for name in ("station", "event")}
    return {"plate": columns.pop("plate"), **labels, **columns}
