"""Normal equations as a file that can be supplied in calibrations/."""

import math
from collections.abc import Sequence

import numpy as np

from platecov import parameters
from platecov.plate.normals import Normals


def format_normals(normals: Normals, omits: Sequence[str] = ()) -> str:
    """The text of a file for equations in mm and rad, with every digit.

    `omits` names what their stars showed beyond the camera's parameters.
    """
    names, approx, free, matrix, rhs = normals[:5]
    preamble = {
        "observations": normals.observations,
        "lpl": normals.lpl,
        "mirrored": normals.mirrored or math.nan,
        "sigma0": normals.sigma0 or math.nan,
        **dict(zip(("pressure", "temperature", "humidity"), normals.weather, strict=True)),
    }
    lines = [f"# {key}: {str(v).lower()}" for key, v in preamble.items() if not math.isnan(v)]
    if normals.reference_time is not None:
        lines.append(f"# reference_time: {np.datetime64(normals.reference_time, 'ns')}")
    if omits:
        lines.append(f"# omits: {' and '.join(omits)}")
    lines.append(",".join(["parameter", "unit", "approx", "rhs", *free]))
    equations = dict(zip(free, np.column_stack([rhs, matrix]).tolist(), strict=True))
    for name, value in zip(names, approx.tolist(), strict=True):
        numbers = map(repr, equations[name]) if name in equations else [""] * (len(free) + 1)
        lines.append(",".join([name, parameters.UNITS[name], repr(value), *numbers]))
    return "\n".join(lines) + "\n"
