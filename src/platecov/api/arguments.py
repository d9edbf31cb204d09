"""A caller's arguments as the core's arrays, and its findings as errors and warnings."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from platecov.findings import Finding
from platecov.formats.campaign.config import with_defaults
from platecov.formats.text import cells
from platecov.numerics.arrays import Array
from platecov.plate.comparator import AXES, LARGEST_ERROR, Comparator
from platecov.plate.fiducials import NO_FIDUCIALS, Fiducials
from platecov.problems import PlatecovError


def numbers(
    name: str, values: ArrayLike, shape: tuple[int, ...], *, may_repeat: bool = False,
    within: tuple[float, float] = (-np.inf, np.inf), mend: str = "",
) -> Array:  # fmt: skip
    """Finite numbers of this shape; with `may_repeat`, one may stand for many."""
    if hasattr(values, "unit") or np.ma.is_masked(values):
        raise ValueError(f"{name} carries a unit or a mask; give plain numbers in mm and rad")
    array = np.array(values, dtype=float)
    is_repeated = may_repeat and array.shape == shape[len(shape) - array.ndim :]
    if array.shape != shape and not is_repeated:
        raise ValueError(f"{name} has the shape {array.shape}; it needs {shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds a value that is not finite")
    if (outside := (array < within[0]) | (array > within[1])).any():
        raise ValueError(f"{name} holds {array[outside].flat[0]:g}; {mend}")
    return np.ascontiguousarray(np.broadcast_to(array, shape)).reshape(shape)


def plate_points(xy: ArrayLike) -> Array:
    shape = np.shape(xy)
    if len(shape) != 2 or shape[0] < 1 or shape[1] != 2:
        raise ValueError(f"xy has the shape {shape}; it needs (n, 2), with one row a point")
    return numbers("xy", xy, shape)


def times(values: Any, count: int) -> Array:
    """ns since 1970, of datetime64, datetime or text; one may stand for all."""
    array = np.asarray(values)
    if array.shape not in ((), (count,)):
        raise ValueError(f"time has the shape {array.shape}; it needs () or ({count},)")
    if array.dtype.kind not in "MOU":
        raise ValueError("time must be datetime64, datetime or text like '1968-03-21T22:15:07'")
    # Through text, which refuses a bare date and a year that nanoseconds cannot hold.
    texts = [str(value) for value in array.ravel()]
    blank = ("NaT", "None", "nan", "")  # pandas reads an empty cell of text as NaN
    moments = [cells.NO_TIME if text in blank else cells.time(text) for text in texts]
    return np.broadcast_to(np.array(moments, dtype=np.int64), count).copy()


def labels(name: str, values: Iterable[object], count: int) -> list[str]:
    """Ids or placements, one a row of xy."""
    texts = [str(value) for value in values]
    if len(texts) != count:
        raise ValueError(f"there are {len(texts)} {name} for {count} rows of xy")
    return texts


def placements(values: Iterable[object] | None, count: int) -> list[str] | None:
    if values is None:
        return None
    texts = labels("placements", [values] * count if isinstance(values, str) else values, count)
    if not all(texts):
        raise ValueError("placement holds an empty label; name it for every row")
    return texts


def fiducials_of(marks: Mapping[Any, ArrayLike] | None, model: str) -> Fiducials:
    """From xi, eta and an optional sigma by id."""
    if not marks:
        return NO_FIDUCIALS
    places, sigmas = [], []
    for mark, place in marks.items():
        xi, eta, *sigma = numbers(f"fiducial {mark}", place, (2 + (np.size(place) > 2),)).tolist()
        if min(sigma, default=0) < 0:
            raise ValueError(f"fiducial {mark} has a negative sigma")
        places.append((xi, eta))
        sigmas.append(sum(sigma))
    return Fiducials(list(map(str, marks)), places, sigmas, model)


def comparator_of(errors: Mapping[str, ArrayLike]) -> Comparator:
    """From scale_xi, scale_eta and skew, and under xi and eta rows of reading and correction."""
    terms = Comparator._fields[:3]
    if unknown := sorted(errors.keys() - {*terms, *AXES}):
        raise ValueError(f"comparator has {unknown[0]!r}; it takes {', '.join((*terms, *AXES))}")
    small, mend = (-LARGEST_ERROR, LARGEST_ERROR), "give scales as differences from 1, skew in rad"
    scale_xi, scale_eta, skew = (
        float(numbers(name, errors.get(name, 0.0), (), within=small, mend=mend)) for name in terms
    )
    tables = {}
    for axis in sorted(errors.keys() & {*AXES}):
        table = numbers(
            f"comparator's {axis}", errors[axis], (max(np.size(errors[axis]) // 2, 2), 2)
        )
        tables[axis] = table = table[np.argsort(table[:, 0])]
        step, change = np.diff(table, axis=0).T
        if not (np.abs(change) < LARGEST_ERROR * step).all():
            raise ValueError(f"comparator's {axis} needs distinct readings, and corrections in mm")
    return Comparator(scale_xi, scale_eta, skew, tables)


def config_of(given: Mapping[str, Any], allowed: Iterable[str]) -> dict[str, Any]:
    """Keyword arguments, checked as the config keys of their names are, and the defaults."""
    if unknown := sorted(given.keys() - set(allowed)):
        raise TypeError(f"{unknown[0]!r} is no argument; the config keys are {', '.join(allowed)}")
    return with_defaults(given)


def report(findings: Iterable[Finding]) -> None:
    """Raise the errors, or else warn the caller of the public function."""
    findings = list(findings)
    if errors := [finding.message for finding in findings if not finding.warning]:
        raise PlatecovError("\n".join(errors))
    for finding in findings:
        warnings.warn(finding.message, stacklevel=3)
