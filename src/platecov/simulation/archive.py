"""A simulated campaign as its stations would hold it, with a centre that awaits deliveries."""

import csv
from pathlib import Path

from platecov import layout

_OF_CENTRE = "stations.csv", "baselines.csv", "satellites.csv", "truth"


def split(folder: Path) -> list[Path]:
    """Into centre/ and stations/<name>/, which it returns. Each numbers its plates from 1."""
    centre = folder / "centre"
    (centre / layout.DELIVERIES).mkdir(parents=True)
    header, *places = (folder / "stations.csv").read_text().splitlines()
    with open(folder / "plates.csv") as table:
        plates = list(csv.DictReader(table))
    homes, renamed = [], ["plate,delivered_as,event"]
    for place in places:
        station = place.partition(",")[0]
        homes.append(home := folder / "stations" / station)
        rows = [dict(row) for row in plates if row["station"] == station]
        for number, row in enumerate(rows, 1):
            renamed.append(f"{row['plate']},{station}.{number},{row.pop('event')}")
            _move(folder, f"measurements/{row['plate']}.csv", home, f"{number}")
            for kind in ("calibrations", "stars", "recalibrated"):
                _move(folder, f"{kind}/{row['calibration']}.csv", home, f"K{number}")
            row |= {"plate": f"{number}", "calibration": f"K{number}"}
        lines = [",".join(cells) for cells in (rows[0], *(row.values() for row in rows))]
        (home / "plates.csv").write_text("\n".join([*lines, ""]))
        (home / "stations.csv").write_text(f"{header}\n{place}\n")
        (home / "config.yaml").write_text("dense_blocks: never  # a delivery does without them\n")
    (folder / "truth/plates.csv").write_text("\n".join([*renamed, ""]))
    for path in list(folder.iterdir()):
        if path.name in _OF_CENTRE:
            path.rename(centre / path.name)
        elif path.is_dir() and not any(path.iterdir()):
            path.rmdir()
    (folder / "plates.csv").unlink()
    return homes


def _move(folder: Path, file: str, home: Path, stem: str) -> None:
    if (folder / file).exists():
        (target := home / Path(file).with_stem(stem)).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).rename(target)
