"""The problems of the files that no rule before `gather` reads."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from platecov.formats.campaign.directions import read_directions
from platecov.formats.campaign.earth_orientation import read_earth_orientation
from platecov.formats.campaign.error_model import read_error_model
from platecov.formats.campaign.folder import Shelf
from platecov.formats.campaign.measurements import read_one
from platecov.formats.campaign.normals import read_normals
from platecov.formats.campaign.plates import PlateRow
from platecov.formats.campaign.satellites import read_satellites
from platecov.formats.campaign.stars import read_stars
from platecov.formats.campaign.stations import StationList, read_baselines, read_stations
from platecov.formats.text import source
from platecov.pipeline.survey.campaign import Survey
from platecov.problems import InputError, Problem, SetupError, quoted

Reader = Callable[[str, bytes], object]


def bypassed_problems(survey: Survey) -> Iterator[Problem]:
    """Of the files that no step reads, because their plates already failed elsewhere."""
    rows = *survey.plates.values(), *survey.withdrawn.values()
    unread = survey.named_calibrations - {row.calibration for row in rows}
    marks = survey.mark_ids  # without them, each mark would pass for a star that lacks its place
    for shelf_name, ids, read in (
        ("measurements", survey.rejected, read_one),
        ("calibrations", unread, read_normals),
        (
            "stars",
            () if marks is None else unread,
            partial(read_stars, star_time=0, marks=marks or ()),
        ),
    ):
        shelf = Shelf(survey.folder, shelf_name)
        reader = partial(read, pixel_size=survey.config["pixel_size"])
        for identifier in ids:
            yield from _problems_of(survey.folder, shelf, identifier, reader)
    # The sigmas that these plates' rows may give are not known here.
    shelf, given = Shelf(survey.folder, "directions"), partial(read_directions, defaults=(1, 0))
    for identifier in survey.rejected:
        yield from _problems_of(survey.folder, shelf, identifier, given)


def network_problems(folder: Path, plates: list[PlateRow]) -> list[Problem]:
    top, problems = Shelf(folder), list[Problem]()
    # A station table that cannot be read says nothing about the baselines' ends.
    network = None if top.files("stations") else StationList({}, {}, [])

    def stations(file: str, data: bytes) -> None:
        nonlocal network
        network = read_stations(file, data)
        problems.extend(network.problems)
        listed = network.listed()
        for station in sorted({row.station for row in plates} - listed) if listed else ():
            message = f"station {quoted(station)} has plates but no row. Add it for the adjustment."
            problems.append(Problem(file, message, warning=True))

    def baselines(file: str, data: bytes) -> None:
        problems.extend(read_baselines(file, data, network)[1])

    def satellites(file: str, data: bytes) -> None:
        problems.extend(read_satellites(file, data, [row.satellite for row in plates])[1])

    def error_model(file: str, data: bytes) -> None:
        problems.extend(read_error_model(file, data)[1])

    problems += _problems_of(folder, top, "stations", stations)
    problems += _problems_of(folder, top, "baselines", baselines)
    problems += _problems_of(folder, top, "satellites", satellites)
    problems += _problems_of(folder, top, "error_model", error_model)
    orientation = partial(read_earth_orientation, warnings=problems)
    problems += _problems_of(folder, top, "earth_orientation", orientation)
    return problems


def _problems_of(folder: Path, shelf: Shelf, identifier: str, read: Reader) -> list[Problem]:
    try:
        if file := shelf.find(identifier):
            read(file, source.read_bytes(folder, file))
    except (InputError, SetupError) as error:
        return error.problems
    return []
