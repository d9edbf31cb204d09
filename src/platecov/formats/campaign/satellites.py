"""satellites.csv: the size and surface of sunlit spheres."""

from typing import NamedTuple

from platecov.formats.campaign.folder import label_fault, normal_form
from platecov.formats.text import units
from platecov.formats.text.header import Bounds, Column, Schema
from platecov.formats.text.table import Table
from platecov.problems import Problem, gist, quoted, raise_errors

_SURFACES = ("specular", "diffuse")
_RADIUS = Bounds(0, 200, "Give the radius in m, or 0 for a target without a phase.")
SCHEMA = Schema(
    (
        Column("satellite", True, ("satellit", "name")),
        Column("radius", True, (), units.GROUND_LENGTH, _RADIUS),
        Column("surface", True, ("oberfläche",)),
    )
)


class Satellite(NamedTuple):
    radius: float  # m
    is_specular: bool


def read_satellites(file: str, data: bytes) -> tuple[dict[str, Satellite], list[Problem]]:
    """By the `gist` of their names, and the warnings."""

    def surface_fault(cell: str) -> str | None:
        return (
            None if cell.lower() in _SURFACES else f"is not known. Write {' or '.join(_SURFACES)}."
        )

    table = Table(file, data, SCHEMA, may_be_empty=True)
    names = map(normal_form, table.ids("satellite", label_fault))
    rows = zip(names, table.numbers("radius"), table.ids("surface", surface_fault), strict=True)
    satellites: dict[str, Satellite] = {}
    for row, (name, radius, surface) in enumerate(rows):
        if gist(name) in satellites:
            table.complain(row, "satellite", f"{quoted(name)} has a second row. Keep one.")
        satellites[gist(name)] = Satellite(radius, surface.lower() == "specular")
    raise_errors(table.problems)
    return satellites, table.problems
