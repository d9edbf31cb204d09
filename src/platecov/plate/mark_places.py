"""Whether the marks' given places are worse than their sigmas say, as many plates show it."""

import math
from collections.abc import Sequence

import numpy as np

from platecov.numerics.arrays import sums_by
from platecov.numerics.chi_square import studentised_quantile
from platecov.plate.fiducials import Fiducials, MarkFit
from platecov.plate.readings import numbered

_BY_CHANCE = 1e-4
_NOTABLE = 2  # times the stated sigma


def error_of_places(fiducials: Fiducials, fits: Sequence[MarkFit]) -> float | None:
    """The sigma (mm) that the places need, if each mark's residuals are alike beyond chance."""
    fits = [fit for fit in fits if fit.used]
    if not fits:
        return None
    mark = numbered([fit.mark for fit in fits])
    counts, residuals = np.bincount(mark), np.array([fit[2:4] for fit in fits])
    is_affine = fiducials.model == "affine" or (fiducials.model == "auto" and len(counts) > 3)
    # Each plate's fit takes up that many of its marks' coordinates.
    freedom = 2 * len(counts) - (6 if is_affine else 4)
    if freedom < 1 or (rest := freedom * (counts.mean() - 1)) < 4:
        return None
    means = sums_by(mark, residuals) / counts[:, None]
    noise = ((residuals - means[mark]) ** 2).sum() / rest
    alike = counts @ (means**2).sum(axis=1)
    if alike <= noise * studentised_quantile(_BY_CHANCE, freedom, rest):
        return None
    sigma = math.sqrt((alike / freedom - noise) / counts.mean())
    return sigma if sigma > max(_NOTABLE * max(fiducials.sigma), math.sqrt(noise) / 4) else None
