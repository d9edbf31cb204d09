"""The detections in the files and folders that a user names, recognised by their content."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from platecov import limits
from platecov.formats.exchange.imports import (
    copies,
    fireball_exchange,
    ftp_detectinfo,
    platepars,
    rms,
)
from platecov.formats.exchange.imports.detection import FEWEST_POINTS, Account, Detection
from platecov.formats.text import source
from platecov.problems import InputError, PlatecovError, Problem

_START_BYTES = 4096
_KINDS = {
    "trails": ftp_detectinfo.is_ftp_detectinfo,
    "platepars": platepars.is_platepars,
    "exchange": fireball_exchange.is_ecsv,
}
_UNKNOWN = (
    "this is neither RMS's FTPdetectinfo or platepar nor a Global Fireball Exchange file. Unpack "
    "an archive; other tables go into the campaign folder as they are."
)


def detections_in(paths: Sequence[Path], account: Account) -> list[Detection]:
    detections: list[Detection] = []
    files = _files(paths, account)
    nights = Counter(file.parent for file, kind in files.items() if kind == "trails")
    for file, kind in files.items():
        try:
            if kind == "exchange":
                detections.append(fireball_exchange.read_exchange(str(file), _bytes(file), account))
            elif kind == "trails":
                detections += _rms_detections(file, account, is_alone=nights[file.parent] == 1)
        except InputError as error:
            account.faults += [problem for problem in error.problems if not problem.warning]
        if len(detections) > limits.IMPORTED_TRAILS:
            raise PlatecovError(
                f"these files hold more than {limits.IMPORTED_TRAILS:,} trails. Import a part."
            )
    return [detection for detection in detections if _is_trail(detection, account)]


def _rms_detections(file: Path, account: Account, *, is_alone: bool) -> list[Detection]:
    trails, faults = ftp_detectinfo.read_trails(str(file), data := _bytes(file))
    beside = _platepars_in(file.parent, account) if trails else {}
    if not is_alone and copies.is_cams_copy(
        trails, {platepar.camera for platepar in beside.values()}
    ):
        account.pass_over(str(file), "the copy that RMS writes for CAMS")
        return []
    account.faults += faults
    commit_day = ftp_detectinfo.commit_day(data)
    return list(rms.detections_of(str(file), trails, beside, account, commit_day))


def _is_trail(detection: Detection, account: Account) -> bool:
    if not (is_long := len(set(detection.time.tolist())) >= FEWEST_POINTS):
        account.pass_over(detection.place, f"a trail of fewer than {FEWEST_POINTS} moments")
    return is_long


def _files(paths: Sequence[Path], account: Account) -> dict[Path, str]:
    """The kind of each recognised file, once however often it is named."""
    kinds: dict[Path, tuple[Path, str]] = {}
    for path in paths:
        if not path.exists():
            raise PlatecovError(f"{path} does not exist. Name files or folders to import.")
        for file in _below(path, account) if path.is_dir() else [path]:
            kind = _kind(file, account)
            is_copy = kind and copies.is_side_copy(file, kind)
            if is_copy and (file != path or copies.has_original(file, paths)):
                account.pass_over(str(file), "a side copy that RMS keeps")
            elif kind:
                kinds.setdefault(file.resolve(), (file, kind))
            elif kind == "" and file == path:
                account.faults.append(Problem(str(file), _UNKNOWN))
            elif kind == "":
                account.pass_over(str(file), "a file of another kind")
    return dict(kinds.values())


def _below(folder: Path, account: Account) -> Iterator[Path]:
    def note(error: OSError) -> None:
        account.faults.append(_unreadable(error))

    for parent, folders, files in os.walk(folder, onerror=note):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for link in (path for name in folders if (path := Path(parent, name)).is_symlink()):
            account.pass_over(
                str(link), "a link to a folder, which is followed only if it is named"
            )
        yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))


def _kind(file: Path, account: Account) -> str | None:
    """Empty for a foreign file, None for an unreadable one."""
    if not file.is_file():
        return ""
    try:
        with open(file, "rb") as stream:
            start = stream.read(_START_BYTES)
    except OSError as error:
        account.faults.append(_unreadable(error))
        return None
    # The marks are ASCII, and so stand out in any encoding once the other bytes are gone.
    text = start.replace(b"\0", b"").decode("ascii", errors="ignore")
    return next((kind for kind, is_one in _KINDS.items() if is_one(text)), "")


def _platepars_in(folder: Path, account: Account) -> dict[str, platepars.Platepar]:
    by_name: dict[str, platepars.Platepar] = {}
    for file in sorted(folder.iterdir()):
        if not copies.is_side_copy(file, "platepars") and _kind(file, Account()) == "platepars":
            try:
                in_file, faults = platepars.read_platepars(str(file), _bytes(file))
                by_name = in_file | by_name
            except InputError as error:
                faults = error.problems
            account.faults += faults
    return by_name


def _bytes(file: Path) -> bytes:
    try:
        return source.read_bytes(file.parent, file.name)
    except InputError as error:
        raise InputError(error.problems[0]._replace(file=str(file))) from None


def _unreadable(error: OSError) -> Problem:
    return Problem(str(error.filename), f"it cannot be read ({error.strerror}). Make it readable.")
