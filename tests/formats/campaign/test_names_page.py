"""docs/columns.md lists the names that the readers take."""

from support.campaigns import ROOT

from platecov.formats.campaign import (
    comparators,
    corrections,
    directions,
    earth_orientation,
    fiducials,
    measurement_tables,
    normals,
    plates,
    satellites,
    stars,
    stations,
    validity,
)
from platecov.formats.text.moments import ZONES

SCHEMAS = {
    "plates": plates.SCHEMA,
    "measurements": measurement_tables.SCHEMA,
    "directions": directions.SCHEMA,
    "calibrations": normals.SCHEMA,
    "stars": stars.SCHEMA,
    "stations": stations.STATIONS,
    "baselines": stations.BASELINES,
    "satellites": satellites.SCHEMA,
    "earth_orientation": earth_orientation.SCHEMA,
    "fiducials": fiducials.SCHEMA,
    "comparators": comparators.SCHEMA,
    "corrections": corrections.SCHEMA,
    "calibrations.csv": validity.SCHEMA,
}


def table_of_names():
    """A column's later rows say "as above" for the names of its first."""
    files, first, lines = {}, {}, []
    for file, schema in SCHEMAS.items():
        rows = [(column.name, column.aliases, column.foreign) for column in schema.columns]
        for name, names in schema.all_companions.items():
            rows.append((name, tuple(other for other in names if other != name), ()))
        for row in rows:
            if row[1] or row[2]:
                files.setdefault(row, []).append(file)
    for (name, *kinds), where in files.items():
        cells, above = [", ".join(names) for names in kinds], first.get(name, ["", ""])
        first.setdefault(name, cells)
        cells = [
            cell.replace(known, "as above", 1) if len(known) > 20 else cell
            for cell, known in zip(cells, above, strict=True)
        ]
        where = ", ".join(where) if len(where) < 6 else "any"
        lines.append(f"| {name} | {where} | {'; '.join(cells).rstrip('; ').lstrip()} |\n")
    return "".join(lines).replace("| ; ", "| none; ")


def test_the_page_lists_every_name_and_zone():
    page, table = (ROOT / "docs/columns.md").read_text(), table_of_names()
    assert page.endswith(f"|---|---|---|\n{table}"), f"end the page with these rows:\n{table}"
    assert ", ".join(ZONES) in " ".join(page.split())
