"""Data as the report's script reads it."""

import base64
import json
from typing import Any

import numpy as np

from platecov.numerics.arrays import Array


def packed(values: Array) -> tuple[float, str]:
    """A step, and the values as 16-bit multiples of it: finer than any screen, and short."""
    step = float(f"{np.abs(values).max(initial=1e-30) / 32_000:.3g}")
    return step, base64.b64encode((values / step).round().astype("<i2").tobytes()).decode()


def as_json(content: Any) -> str:
    """With no '<' in it, no user's text can end the script element that holds it."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
