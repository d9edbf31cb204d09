"""satellites.csv: the size and surface of sunlit spheres."""

from collections.abc import Collection
from typing import NamedTuple

from platecov.formats.campaign import ranges
from platecov.formats.campaign.folder import label_fault, normal_form
from platecov.formats.text import units
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.table import Table
from platecov.problems import Problem, gist, quoted, raise_errors

_SURFACES = ("specular", "diffuse")
SCHEMA = Schema(
    (
        Column("satellite", True, ("satellit", "name")),
        Column("radius", True, (), units.GROUND_LENGTH, ranges.RADIUS),
        Column("surface", True, ("oberfläche",)),
    )
)


class Satellite(NamedTuple):
    radius: float  # m
    is_specular: bool


def read_satellites(
    file: str, data: bytes, named: Collection[str] = ()
) -> tuple[dict[str, Satellite], list[Problem]]:
    """By the `gist` of their names, and the warnings. `named` has each plate's, if to check."""

    def surface_fault(cell: str) -> str | None:
        return (
            None if cell.lower() in _SURFACES else f"is not known. Write {' or '.join(_SURFACES)}."
        )

    table = Table(file, data, SCHEMA, may_be_empty=True)
    names = map(normal_form, table.ids("satellite", label_fault))
    rows = zip(names, table.numbers("radius"), table.ids("surface", surface_fault), strict=True)
    used = set(map(gist, named))
    satellites: dict[str, Satellite] = {}
    for row, (name, radius, surface) in enumerate(rows):
        if gist(name) in satellites:
            table.complain(row, "satellite", f"{quoted(name)} has a second row. Keep one.")
        elif named and radius and gist(name) not in used:
            message = f"no plate names {quoted(name)} as its satellite, so this row is not used."
            table.complain(row, "satellite", f"{message} Check the plate table.", warning=True)
        satellites[gist(name)] = Satellite(radius, surface.lower() == "specular")
    raise_errors(table.problems)
    return satellites, table.problems
