"""Which file of a campaign folder belongs to which id."""

import os
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from platecov import layout, limits
from platecov.problems import InputError, Problem, folded, listing

EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_OF_STAR_LISTS = (".fits", ".fit", ".corr", ".ecsv")
_AS_CSV = "Save its table as CSV, with a header row."
_INSTEAD = {
    "calibrations/": (
        "Write a table with a line '# sigma0: 0.0025', the columns parameter, unit, approx and "
        "rhs, and then a column of N for each parameter; or pass the arrays to platecov.invert."
    )
}


def normal_form(identifier: str) -> str:
    """Some systems store 'ü' as two characters, and pasted text has no-break spaces."""
    if identifier.isascii():
        return identifier
    return unicodedata.normalize("NFC", identifier).replace("\xa0", " ")


@lru_cache(maxsize=2**14)  # the same ids stand in most lists and plates
def label_fault(identifier: str) -> str | None:
    if not identifier.replace("\xa0", " ").isprintable():
        return "holds a control character or one that could not be decoded. Retype it."
    if len(identifier.encode()) > limits.ID_BYTES:
        return f"is longer than {limits.ID_BYTES} bytes. Shorten it."
    return None


def file_id_fault(identifier: str) -> str | None:
    """Why an id cannot be the name of a file inside its folder."""
    if "/" in identifier or "\\" in identifier or identifier in (".", ".."):
        return "would name a file outside its folder. Choose an id without / and \\, not . or .."
    return label_fault(identifier)


def look_alike(campaign: Path, name: str) -> str | None:
    """A file at the top that may be meant as `name`, such as Baseline.csv or config.yaml.txt."""
    for entry in sorted(os.listdir(campaign)) if campaign.is_dir() else ():
        stem, _, endings = entry.lower().replace("-", "_").partition(".")
        is_like = stem.removesuffix("s") == name.removesuffix("s")
        if is_like and re.fullmatch(r"((ya?ml|csv|tsv|txt|dat|xlsx?|ods)\.?)+", endings):
            return entry
    return None


def is_campaign(folder: Path) -> bool:
    return bool(Shelf(folder).files("plates")) or (folder / layout.DELIVERIES).is_dir()


class Shelf:
    """The tables in one folder of the campaign; `name` is empty for the top level."""

    def __init__(self, campaign: Path, name: str = "") -> None:
        self.prefix = f"{name}/" if name else ""
        self._files: dict[str, list[str]] = {}
        try:
            entries = sorted(os.listdir(campaign / name))
        except (FileNotFoundError, NotADirectoryError):
            entries = []
        except OSError as error:
            message = f"the folder cannot be read ({error.strerror}). Make it readable."
            raise InputError(Problem(self.prefix or str(campaign), message)) from None
        # These may be the images or the sources of a list, so any table outranks them.
        self._spare: dict[str, list[str]] = {}
        self._unread: dict[str, str] = {}
        for entry in entries:
            stem, dot, extension = entry.rpartition(".")
            if (dot + extension).lower() in EXTENSIONS:
                self._files.setdefault(normal_form(stem), []).append(self.prefix + entry)
            elif name == "stars" and (dot + extension).lower() in _OF_STAR_LISTS:
                self._spare.setdefault(normal_form(stem), []).append(self.prefix + entry)
            else:
                self._unread[normal_form(stem or entry)] = self.prefix + entry
        self._by_lower_case: dict[str, str] = {}

    def files(self, identifier: str | None = None) -> list[str]:
        """Those of one id, or all."""
        groups = self._files.values() if identifier is None else [self._files.get(identifier, [])]
        return [file for group in groups for file in group]

    def find(self, identifier: str) -> str | None:
        """The id's file, relative to the campaign folder."""
        files = self._files.get(identifier) or self._spare.get(identifier)
        if files and len(files) > 1:
            raise InputError(Problem(files[0], f"there is also {listing(files[1:])}. Keep one."))
        return files[0] if files else None

    def resembles(self, identifier: str) -> bool:
        """Whether a file may be meant for this id, so that `missing` has something to say."""
        return identifier in self._unread or folded(identifier) in map(folded, self._files)

    def missing(self, identifier: str, mend: str) -> InputError:
        if not self._by_lower_case:
            self._by_lower_case = {folded(stem): f[0] for stem, f in self._files.items()}
        if similar := self._by_lower_case.get(folded(identifier)):
            mend = f"{similar} differs in upper and lower case, or in spacing; rename it."
        elif unread := self._unread.get(identifier):
            mend = f"{unread} is of a kind that is not read. {_INSTEAD.get(self.prefix, _AS_CSV)}"
        return InputError(Problem(f"{self.prefix}{identifier}.csv", f"the file is missing. {mend}"))

    def strays(self, identifiers: Iterable[str]) -> list[Problem]:
        message = (
            "no row of the plate table names this file, so it is ignored. Add a row to use it."
        )
        return [
            Problem(file, message, warning=True)
            for stem in sorted(self._files.keys() - set(identifiers))
            if not stem.startswith((".", "~$"))  # other programs' lock and side files
            for file in self._files[stem]
        ]
