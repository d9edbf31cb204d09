"""How far the tests' limits give way to the errors that are usual in a campaign."""

import numpy as np

from platecov.numerics.arrays import Array
from platecov.triangulation.fault_tests import POINTING
from platecov.triangulation.iteration import Fit
from platecov.triangulation.model import Options

# Errors that are usual in a campaign are not gross, up to ten times their sigmas.
MAX_USUAL = 100
MAX_TRIALS = 2


class Thresholds:
    def __init__(self, options: Options) -> None:
        self._options = options

    def usual(self, fit: Fit) -> Array:
        # Swollen variances make the sound plates' tests too small, and hide the wrong one's.
        least = 1 / MAX_USUAL if self._options.estimates_errors else 1
        return fit.tests.usual().clip(least, MAX_USUAL)

    def raised(self, fit: Fit, limit: Array, test: int) -> Array:
        """A limit for convicting, wider where the variances rest on few plates or are too low."""
        if not self._options.estimates_errors:
            return np.asarray(limit * self.usual(fit)[test])
        freedom = max(np.count_nonzero(fit.tests.freedom[:, POINTING]), 4)
        return np.asarray(freedom * np.expm1(limit / freedom))
