"""The arguments of all commands, and how a command ends."""

import argparse
import gc
import io
import keyword
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from platecov import layout
from platecov.cli import export_options
from platecov.cli.terminal import FAILED, INTERRUPTED
from platecov.problems import PlatecovError, explanation
from platecov.version import VERSION

_WORKFLOW_COMMANDS = ("run", "adjust", "blocks", "report", "export")


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The matrices are small, and threads would only fight the other jobs.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # a plan is many small objects, and none is garbage
    options = _parse(list(sys.argv[1:] if arguments is None else arguments))
    try:
        if _needs_campaign(options) and not options.folder.is_dir():
            raise PlatecovError(
                f"{options.folder} is no folder. Name a campaign folder, or start one with "
                "'platecov init'."
            )
        status = _execute(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (PlatecovError, OSError, MemoryError) as error:
        notes = getattr(error, "__notes__", ())
        print(f"platecov: {explanation(error)}", *notes, sep="\n", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("platecov: interrupted. The same command takes up the work again.", file=sys.stderr)
        return INTERRUPTED
    return status


def _needs_campaign(options: argparse.Namespace) -> bool:
    is_file_shown = options.command == "show" and options.folder.is_file()
    return options.command not in ("init", "import", "simulate", "compare") and not is_file_shown


def _execute(options: argparse.Namespace) -> int:
    # Imported only now, so that no command waits for another's libraries.
    if options.snakemake:
        from platecov.cli.handover import hand_over

        if (status := hand_over(options)) is not None:
            return status
    module = options.command + "_" * keyword.iskeyword(options.command)
    return int(import_module(f"platecov.cli.{module}").execute(options))


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = _parser()
    is_passed_on = "--" in arguments and arguments[0] in _WORKFLOW_COMMANDS
    end = arguments.index("--") if is_passed_on else len(arguments)
    options = parser.parse_args(arguments[:end])
    options.snakemake = arguments[end + 1 :]
    if options.command == "export" and (misuse := export_options.misuse(options)):
        parser.error(misuse)
    if options.command == "show" and options.plate is None and _is_plate(options.folder):
        options.folder, options.plate = Path(), str(options.folder)
    if options.command == "show" and options.plot and options.plate is None:
        parser.error("--plot needs a PLATE")
    if options.command == "simulate" and options.star_lists > options.plates:
        parser.error("--star-lists cannot exceed --plates")
    if options.command == "simulate" and options.archive and options.raw:
        parser.error("--archive does not go with --raw")
    if options.command == "simulate" and options.raw > options.plates:
        parser.error("--raw cannot exceed --plates")
    return options


def _is_plate(word: Path) -> bool:
    """Inside a campaign, the one word after 'show' is a plate unless it names a folder."""
    if len(word.parts) != 1 or os.path.isdir(word) or (word.suffix == ".h5" and word.is_file()):
        return False
    from platecov.formats.campaign.folder import is_campaign

    return os.path.exists(f"results/{layout.CAMPAIGN}") or is_campaign(Path())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="platecov",
        description="Directions on satellite plates with their full covariance.",
        epilog="Exit status: 0 done; 3 done, with plates left out; 1 failed; 2 wrong usage.",
    )
    parser.add_argument("--version", action="version", version=f"platecov {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == "import":
            subparser.add_argument("folder", metavar="DIR", type=Path, help="the campaign folder")
        elif name != "compare":
            meaning = "the campaign folder (the current one)"
            subparser.add_argument(
                "folder", metavar="DIR", type=Path, nargs="?", default=".", help=meaning
            )
        if name in _WORKFLOW_COMMANDS:
            subparser.epilog = "Arguments after -- go to Snakemake, such as: -- --profile slurm"
            subparser.add_argument(
                "--cores", type=_whole(1, 100_000), metavar="N", help="jobs at a time (all cores)"
            )
        return subparser

    command("init", "make a campaign folder to start from")
    take = command("import", "make or extend a campaign from RMS or Global Fireball Exchange files")
    take.add_argument("paths", metavar="PATH", type=Path, nargs="+", help="a file or a folder")
    take.add_argument(
        "--geoid", type=_geoid, metavar="M", help="height of sea level above the ellipsoid, m (0)"
    )
    simulate = command("simulate", "make a simulated campaign, with its truth")
    for flag, low, high, default, meaning in (
        ("--plates", 1, 400_000, 24, "number of plates (24)"),
        ("--points", 1, 100_000, 100, "points a plate (100)"),
        ("--stations", 2, 40, None, "number of stations (one for six plates, from 4 to 40)"),
        ("--stars", 10, 20_000, 100, "stars a calibration (100)"),
        ("--star-lists", 0, 400_000, 0, "calibrations given as stars, not normal equations (0)"),
        ("--raw", 0, 400_000, 0, "plates written as raw readings, with marks and placements (0)"),
        ("--seed", 0, 2**63, 0, "of the random numbers (0)"),
    ):
        simulate.add_argument(
            flag, type=_whole(low, high), default=default, metavar="N", help=meaning
        )
    simulate.add_argument("--flashes", action="store_true", help="let every third pass flash")
    simulate.add_argument(
        "--archive", action="store_true", help="write a folder for each station, and a centre"
    )
    simulate.add_argument(
        "--errors",
        nargs="+",
        default=[],
        choices=("clocks", "noise", "pointing", "strays", "phase"),
        help="add errors that the stated sigmas do not hold",
    )
    command("check", "list all problems of the input files, writing nothing")
    run = command("run", "bring results/campaign.h5 up to date")
    run.add_argument(
        "-n", "--dry-run", action="store_true", help="say what would be recomputed, and why"
    )
    run.add_argument(
        "--steps", action="store_true", help="also write each step's table to results/steps/"
    )
    show = command("show", "print a campaign's results, any result file, or one plate")
    show.add_argument("plate", metavar="PLATE", nargs="?", help="a plate's id")
    show.add_argument("--plot", metavar="FILE", type=Path, help="draw the plate: .png, .pdf, .svg")
    command("adjust", "triangulate stations and targets into results/adjustment/")
    command("blocks", "write results/blocks.h5, for another program's triangulation")
    compare = command("compare", "compare the plates and stations of two processings")
    for name, letter in (("first", "A"), ("second", "B")):
        meaning = "a campaign folder, a result file or a station table"
        compare.add_argument(name, metavar=letter, type=Path, help=meaning)
    compare.add_argument("--output", metavar="DIR", type=Path, help="write the tables there")
    command("report", "write results/report.html")
    export_options.add_to(command("export", "write a file for another program"))
    return parser


def _geoid(text: str) -> float:
    with suppress(ValueError):
        if abs(float(text)) <= 120:
            return float(text)
    raise argparse.ArgumentTypeError("give a number of metres from -120 to 120")


def _whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"give a whole number from {low:,} to {high:,}")
        return int(text)

    return parse
