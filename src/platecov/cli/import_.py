"""platecov import: other programs' files become a campaign, or extend one."""

from argparse import Namespace
from collections.abc import Iterator, Mapping

from platecov.cli.terminal import DONE, PLATES_LEFT_OUT, command_line, say, say_list
from platecov.formats.campaign.config import results_name
from platecov.formats.exchange.imports.detection import Account
from platecov.formats.exchange.imports.extension import Extension
from platecov.formats.exchange.imports.sources import detections_in
from platecov.formats.outputs.lock import Lock
from platecov.problems import PlatecovError, counted, listing, printable

_LOG = "import.log"
_SHOWN = 12


def execute(options: Namespace) -> int:
    folder, account = options.folder, Account()
    detections = detections_in(options.paths, account)
    if not detections:
        for title, lines in _sections(account, 2).items():
            say_list(title, lines, len(lines), "")
        raise PlatecovError(
            "no trail was found. Name RMS's folders of a night, with FTPdetectinfo and "
            "platepars_all_recalibrated.json, or Global Fireball Exchange files."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with Lock(folder / results_name(folder)):
        extension = Extension(folder, detections, options.geoid, account)
        extension.write()
        summary = list(_summary(extension))
        with open(folder / _LOG, "a", encoding="utf-8") as log:
            whole = list(summary)
            for title, lines in _sections(account, 10**9).items():
                whole += [title, *(f"  {line}" for line in lines)] if lines else []
            log.writelines(f"{printable(line)}\n" for line in [*whole, ""])
    for line in summary:
        say(line)
    for title, lines in _sections(account, 2).items():
        say_list(title, lines, _SHOWN, str(folder / _LOG))
    if extension.rows:
        say(f"Next: {command_line('adjust' if extension.events else 'run', folder)}")
    return PLATES_LEFT_OUT if account.faults else DONE


def _summary(extension: Extension) -> Iterator[str]:
    rows, events = extension.rows, extension.events
    if not rows:
        yield "There is no new trail; the campaign is as it was."
        return
    starred = sum("calibration" in row for row in rows.values())
    cameras = counted(len({row["station"] for row in rows.values()}), "station")
    yield (
        f"Took {counted(len(rows), 'plate')} of {cameras}: {starred:,} with stars, "
        f"{len(rows) - starred:,} as directions."
    )
    yield (
        f"Put {counted(len(events), 'plate')} into {counted(len(set(events.values())), 'event')}; "
        f"{len(rows.keys() - events.keys()):,} matched no trail of another site."
    )


def _sections(account: Account, most_places: int) -> dict[str, list[str]]:
    def lines(by_text: Mapping[str, list[str]]) -> list[str]:
        return [
            f"{text} ({listing(dict.fromkeys(places), most_places, '; ')})"
            for text, places in by_text.items()
        ]

    return {
        "Could not take:": [str(fault) for fault in dict.fromkeys(account.faults)],
        "Skipped:": lines(account.passed_over),
        "Assumed:": lines(account.assumed),
        "Doubtful:": account.doubts,
    }
