"""platecov simulate: a simulated campaign, with its truth."""

from argparse import Namespace

from platecov import limits
from platecov.cli.terminal import DONE, command_line, say
from platecov.problems import PlatecovError, counted
from platecov.simulation.archive import split
from platecov.simulation.folder import Recipe, write_campaign


def execute(options: Namespace) -> int:
    folder = options.folder
    if folder.exists() and any(folder.iterdir()):
        raise PlatecovError(
            f"{folder} is not empty, and nothing is overwritten. Name a new folder."
        )
    stations = options.stations or min(max(options.plates // 6, 4), 40)
    recipe = Recipe(
        options.plates,
        options.points,
        stations,
        options.stars,
        options.star_lists,
        options.seed,
        options.errors,
        options.raw,
        options.flashes,
        options.archive,
    )
    folder.mkdir(parents=True, exist_ok=True)
    limits.require_disk(
        folder, (recipe.plates + recipe.raw) * (100 * recipe.points + 8192), "the simulation"
    )
    write_campaign(folder, recipe)
    first, truth = folder, folder / "truth"
    if recipe.archive:
        first, truth = split(folder)[0], folder / "centre/truth"
    say(
        f"Simulated {counted(recipe.plates, 'plate')} of {counted(recipe.points, 'point')} in "
        f"{folder}; the true values are in {truth}."
    )
    say(f"Next: {command_line('run', first)}")
    return DONE
