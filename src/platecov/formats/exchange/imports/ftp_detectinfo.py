"""The trails in an FTPdetectinfo file of RMS.

A line of dashes opens each. Then come the name of its FF file, a line on the calibration, the line
'camera number points fps ...', and for each point 'frame x y ra dec azimuth altitude ...'. The
FF file's name holds the UTC of its frame 0.
"""

import re
from typing import NamedTuple

import numpy as np

from platecov import limits
from platecov.formats.text import cells, source
from platecov.numerics.arrays import Array
from platecov.problems import InputError, Problem, quoted

_COUNT = re.compile(r"\s*Meteor Count\s*=\s*(\d{1,9})", re.ASCII)
_FF_TIME = re.compile(r"F[FR].*_(\d{8})_(\d{6})_(\d{3}|\d{6})_\d+\.\w+", re.ASCII)
_COMMIT = re.compile(rb"Processed with RMS \S+ (\d{8})_\d{6}")
_COPY_AGAIN = "Copy the file from the camera again."
_LARGEST = 1e6  # of a frame's number or a pixel

Line = tuple[int, str]


class Trail(NamedTuple):
    line: int
    ff_name: str
    ff_time: int  # ns since 1970
    time: Array
    pixels: Array  # (n, 2): column and row
    places: Array  # (2, n): ra and dec, degrees; all zero if RMS has not calibrated them


def is_ftp_detectinfo(start: str) -> bool:
    return _COUNT.match(start) is not None


def commit_day(data: bytes) -> str:
    """That of the RMS which wrote the file, like 20240730, from its third line; or empty."""
    match = _COMMIT.search(data[:2000].replace(b"\0", b""))
    return match[1].decode() if match else ""


def read_trails(file: str, data: bytes) -> tuple[list[Trail], list[Problem]]:
    """The sound trails, and the faults of the others."""
    if b"\0" not in data:  # all that counts is ASCII, and folders' names come in any code page
        data = data.decode(errors="replace").encode()
    text = source.decode(file, data)
    if not (count := _COUNT.match(text)):
        raise InputError(Problem(file, f"'Meteor Count =' is missing. {_COPY_AGAIN}", 1))
    blocks: list[list[Line]] = [[]]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("-----"):
            blocks.append([])
        elif line:
            blocks[-1].append((number, line))
    legend = next((k for k, block in enumerate(blocks) if _is_legend(block)), len(blocks))
    blocks = [block for block in blocks[legend + 1 :] if block]
    trails, faults = [], []
    for block in blocks:
        try:
            trails.append(_trail(file, block))
        except InputError as error:
            faults += error.problems
    if len(blocks) < int(count[1]):
        message = f"it announces {int(count[1])} trails and holds {len(blocks)}. {_COPY_AGAIN}"
        faults.append(Problem(file, message, 1))
    return trails, faults


def _is_legend(block: list[Line]) -> bool:
    return any(line.lower().startswith("per segment") for _, line in block)


def _trail(file: str, block: list[Line]) -> Trail:
    def fault(line: Line, expected: str) -> InputError:
        return InputError(
            Problem(file, f"{quoted(line[1])} is not {expected}. {_COPY_AGAIN}", line[0])
        )

    try:
        ff_time = _time_of(block[0][1])
    except ValueError:
        raise fault(block[0], "the name of an FF file") from None
    if len(block) < 3:
        raise fault(block[-1], "the end of a trail")
    head = _numbers(block[2][1].split()[1:4])
    if len(head) < 3 or not 0.01 <= head[2] <= 10_000:
        raise fault(block[2], "a camera with its trail's number, points and frames a second")
    # RMS counts points that it then does not write, so fewer than announced are no fault.
    if len(block) - 3 > min(head[1], limits.PLATE_READINGS):
        raise fault(block[2], f"the head of {len(block) - 3:,} points")
    rows = []
    for line in block[3:]:
        words = line[1].split()
        if len(words) < 8 or len(row := _numbers(words[:5])) < 5:
            raise fault(line, "a point with its frame, pixel, angles and brightness")
        if np.isnan(row).any():  # a centroid that failed
            continue
        if max(map(abs, row)) > _LARGEST or not (0 <= row[3] <= 360 and abs(row[4]) <= 90):
            raise fault(line, "a point within the image and the sky")
        rows.append(row)
    table = np.array(sorted(rows)).reshape(-1, 5)
    time = ff_time + 1000 * np.round(table[:, 0] / head[2] * 1e6).astype(np.int64)
    return Trail(block[0][0], block[0][1], ff_time, time, table[:, 1:3], table[:, 3:].T)


def _time_of(ff_name: str) -> int:
    if not (match := _FF_TIME.fullmatch(ff_name)):
        raise ValueError(ff_name)
    return cells.time("{}T{}.{}".format(*match.groups()))


def _numbers(words: list[str]) -> list[float]:
    """None at all if one is no number. RMS pads 'nan' with zeros, like any other."""
    try:
        return [np.nan if word.endswith("nan") else float(word) for word in words]
    except ValueError:
        return []
