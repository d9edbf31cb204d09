"""Turn a batch's directions files into the arriving, Earth-fixed rays t and delta."""

import math
from collections.abc import Iterator

from platecov.findings import Refusal
from platecov.formats.campaign.directions import CELESTIAL, HORIZONTAL, read_directions
from platecov.formats.campaign.earth_orientation import supplied_series
from platecov.formats.campaign.rays import arriving_rays
from platecov.formats.outputs.batch_records import PlateEntry
from platecov.options import Air
from platecov.pipeline.rules.task import Task
from platecov.pipeline.survey.files import DirectionsFile
from platecov.plate.readings import Readings
from platecov.problems import InputError, errors_in
from platecov.sky.atmosphere import station_weather
from platecov.sky.earth_orientation import first_orientation, provisional_at


def given_plates(task: Task) -> Iterator[tuple[PlateEntry, Readings | None]]:
    """Each plate with its points, if it is sound. Their `xy` is t and delta."""
    air, (supplied, of_series) = task.options(Air), supplied_series(task.table)
    for plate, order in task.orders(DirectionsFile).items():
        (file, sha256), (site, station_air) = order.directions, order.station
        entry, points = PlateEntry(plate, file, sha256, common_sigma=0.0), None
        weather = station_weather(station_air, air, site[2])
        weather = weather if air.refraction else weather._replace(pressure=0.0)
        try:
            table = read_directions(file, task.read(order.directions), order.sigmas, site)
            if table.pair == CELESTIAL and errors_in(of_series):
                raise InputError(*of_series)
            entry.problems += table.warnings
            points, common = arriving_rays(table, site, weather, supplied), table.sigma_common
            entry.setting = site if table.pair == HORIZONTAL else ()
            if table.pair == CELESTIAL:
                entry.setting = [*site, *first_orientation(table.time, supplied)]
                entry.problems += of_series
                entry.weather = weather
                if provisional := provisional_at(table.time, supplied):
                    entry.problems.append(provisional.warning)
                    common = math.hypot(common, max(provisional.spin, provisional.pole))
            entry.count, entry.common_sigma = len(points.id), common
        except Refusal as refusal:
            entry.problems.append(refusal.finding.in_file(file, table.line))
        except InputError as error:
            entry.problems += error.problems
        yield entry, points
