"""Numbers as text, with the digits that they deserve."""

import math


def significant(value: float, digits: int = 3) -> str:
    """Without an exponent, and without rounding whole digits away."""
    if not math.isfinite(value):
        return ""
    return f"{value:z.{_decimals(value, digits)}f}" if value else "0"


def plus_minus(value: float, sigma: float, *, signed: bool = False) -> str:
    """The value to the second digit of its sigma."""
    if not math.isfinite(value):
        return ""
    sign = "+" * signed
    if not 0 < sigma < math.inf:
        return f"{value:{sign}z.6g}"
    decimals = _decimals(sigma, 2)
    return f"{value:{sign}z.{decimals}f} ± {sigma:.{decimals}f}"


def _decimals(value: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 9)
