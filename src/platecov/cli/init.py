"""platecov init: a campaign folder to start from."""

import re
from argparse import Namespace

from platecov import bundle
from platecov.cli.terminal import DONE, command_line, say
from platecov.formats.campaign.folder import Shelf

_PLATES = """\
# One row a plate. sigma_xi and sigma_eta are of one reading, in mm.
# Plates of one event saw the same pass. If no row names an event, the times decide.
#
# Each plate has measurements/<plate>.csv, with the columns
#     point, xi, eta (mm) and, for the adjustment, time (UTC).
# Each calibration has either stars/<calibration>.csv, with the columns
#     star, xi, eta, time, ra, dec (ICRS, degrees),
# or normal equations in calibrations/<calibration>.csv, with a line like
#     "# sigma0: 2.5 um" and the columns parameter, unit, approx, rhs and then those of N:
#     xi0, eta0, c, a, b, t0, delta0, alpha0. Each of these parameters has a row.
# 'platecov simulate DIR --star-lists 1' writes an example of each.
#
# Readings that were taken in several placements of the plate need a column placement.
# Fiducial marks are rows whose ids stand in fiducials.csv, with the columns point, xi, eta.
plate,station,calibration,sigma_xi,sigma_eta,event
"""
_STATIONS = """\
# For star lists and the adjustment. Degrees (east-positive) and m on GRS80.
# sigma is 0 for a fixed station, m for a weighted one, and empty for an unknown one.
station,latitude,longitude,height,sigma
"""
_BASELINES = """\
# Measured straight distances between stations, in m. They give the adjustment its scale.
from,to,distance,sigma
"""


def execute(options: Namespace) -> int:
    folder = options.folder
    for name in ("measurements", "calibrations", "stars"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    defaults = bundle.DEFAULT_CONFIG.read_text(encoding="utf-8").partition("\n")[2]
    config = "# To change a default, remove the # before its key.\n"
    config += re.sub(r"(?m)^(?=\w)", "# ", defaults)
    texts = {
        "plates.csv": _PLATES,
        "stations.csv": _STATIONS,
        "baselines.csv": _BASELINES,
        "config.yaml": config,
    }
    tables = Shelf(folder)
    for name, text in texts.items():
        if (folder / name).exists() or tables.find(name.removesuffix(".csv")):
            say(f"Kept the existing {name.partition('.')[0]} file.")
        else:
            with open(folder / name, "x", encoding="utf-8") as file:
                file.write(text)
    say(f"Fill in {folder / 'plates.csv'}; its first lines say which other files a plate needs.")
    say(f"Then: {command_line('check', folder)}")
    return DONE
