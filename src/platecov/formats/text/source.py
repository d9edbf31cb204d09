"""An input file's bytes, and its text whatever the encoding."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path

from platecov import limits
from platecov.problems import InputError, Problem

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MULTIBYTE_UTF8 = re.compile(rb"[\xc2-\xc5\xce\xcf][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]")
# Western words have a plain letter at least every few places; Cyrillic or Chinese ones have none.
_OTHER_SCRIPT = re.compile(rb"([\x80-\xff])(?!\1)[\x80-\xff]{3}")
# Letters of Windows-1250 that Windows-1252 lacks, or shows as signs inside a word: '£ódŸ'.
_CENTRAL_EUROPEAN = re.compile(
    rb"[\xa3\xa5\xaf\xb3\xb9\xbc\xbe\xbf][a-z\xe0-\xf6]|[a-z][\x8d\x8f\x9d\x9f]|[\x8d\x8f][a-z]"
)


def file_status(folder: Path, file: str, *, is_table: bool = True) -> os.stat_result:
    """The status of a regular file; of a table, within the size limit."""
    try:
        status = os.stat(f"{folder}/{file}")
    except OSError as error:
        raise _unreadable(file, error) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(Problem(file, "this is not a regular file. Put the file in its place."))
    if is_table and status.st_size > limits.FILE_BYTES:
        limit = f"{limits.FILE_BYTES // limits.MIB} MiB ({limits.FILE_BYTES:,} bytes)"
        message = f"the file has {status.st_size:,} bytes; the limit is {limit}. Split or trim it."
        raise InputError(Problem(file, message))
    return status


def read_bytes(folder: Path, file: str) -> bytes:
    file_status(folder, file)
    with opened(folder, file) as stream:
        return stream.readall()


@contextmanager
def opened(folder: Path, file: str) -> Iterator[FileIO]:
    try:
        with open(f"{folder}/{file}", "rb", buffering=0) as stream:
            yield stream
    except OSError as error:
        raise _unreadable(file, error) from None


def decode(file: str, data: bytes) -> str:
    """Unicode or a Windows code page, with every line end made a line feed."""
    return text_and_code_page(file, data)[0]


def text_and_code_page(file: str, data: bytes) -> tuple[str, str]:
    """The code page is the one that had to be assumed; it is empty for Unicode."""
    encoding, code_page = _encoding_of(data), ""
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # Windows-1252 takes almost any byte, so it would garble a file that is partly UTF-8.
        if encoding != "utf-8" or _MULTIBYTE_UTF8.search(data):
            line = data.count(b"\n", 0, error.start) + 1
            message = "the text is damaged or mixes encodings. Save the file again as UTF-8."
            raise InputError(Problem(file, message, line)) from None
        if b"\0" not in data and (foreign := _OTHER_SCRIPT.search(data)):
            message = "the text is neither Unicode nor Windows-1252. Save the file as UTF-8."
            line = data.count(b"\n", 0, foreign.start()) + 1
            raise InputError(Problem(file, message, line)) from None
        code_page = "Windows-1250" if _CENTRAL_EUROPEAN.search(data) else "Windows-1252"
        text = data.decode(code_page, errors="replace")
    text = text.rstrip("\x1a\x00").replace("\ufeff", "").replace("\f", "")
    if "\x00" in text:
        raise InputError(Problem(file, "this is not a text table. Save it as CSV or .xlsx."))
    if "\r" in text or not text.isascii():
        text = re.sub(r"\r+\n|[\r\x85\u2028]", "\n", text)
    return text, code_page


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if 4 * start.count(0) > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _unreadable(file: str, error: OSError) -> InputError:
    mend = "Restore it." if isinstance(error, FileNotFoundError) else "Make it readable."
    return InputError(Problem(file, f"the file cannot be read ({error.strerror}). {mend}"))
