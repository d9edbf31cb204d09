"""imported.json: what earlier imports wrote. By it, the user's edits are told from those."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from platecov.formats.exchange.imports.detection import Site
from platecov.formats.exchange.imports.outline import Outline
from platecov.formats.outputs import atomic
from platecov.problems import InputError, Problem

FILE = "imported.json"


class Record(NamedTuple):
    """Of one plate."""

    source: str
    camera: str
    event: str  # the one that an import gave it
    outline: Outline


@dataclass
class Ledger:
    stations: dict[str, Site] = field(default_factory=dict)  # as their files gave them
    plates: dict[str, Record] = field(default_factory=dict)
    manual: set[str] = field(default_factory=set)  # the plates that were measured by hand


def read_ledger(folder: Path) -> Ledger:
    if not (folder / FILE).exists():
        return Ledger()
    try:
        content = json.loads((folder / FILE).read_bytes())
        plates = {name: _record(*fields) for name, fields in content["plates"].items()}
        manual = {name for name, record in plates.items() if "_manual" in Path(record.source).name}
        return Ledger(
            {name: Site(*map(float, site)) for name, site in content["stations"].items()},
            plates,
            manual | set(map(str, content.get("manual", ()))),
        )
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        message = (
            "the file is damaged. Restore it, or delete it; then new plates are not matched with "
            "the present ones."
        )
        raise InputError(Problem(FILE, message)) from None


def _record(
    source: str, camera: str, event: str, start: float, end: float, slack: float, rays: list[float]
) -> Record:
    outline = Outline(float(start), float(end), np.array(rays, float).reshape(-1, 3), float(slack))
    if not (
        start < end and slack > 0 and len(outline.rays) > 1 and np.isfinite(outline.rays).all()
    ):
        raise ValueError
    return Record(str(source), str(camera), str(event), outline)


def write_ledger(folder: Path, ledger: Ledger) -> None:
    plates = {
        name: [source, camera, event, start, end, slack, rays.round(7).ravel().tolist()]
        for name, (source, camera, event, (start, end, rays, slack)) in ledger.plates.items()
    }
    content = {"stations": ledger.stations, "plates": plates, "manual": sorted(ledger.manual)}
    atomic.write_json(folder / FILE, content)
