import re

import numpy as np
import pytest
from scipy import stats

from platecov.numerics.chi_square import upper_quantile
from platecov.reduction import inversion


def nist(real, name):
    """The design matrix, the observations, and the certified estimates and sigmas."""
    lines = (real / f"nist/{name}.dat").read_text().splitlines()
    certified = np.array([x.split()[1:] for x in lines if re.match(r"\s+B\d+ ", x)], dtype=float)
    data = np.loadtxt(lines[60:])
    if data.shape[1] == 2:
        return data[:, 1:] ** np.arange(len(certified)), data[:, 0], *certified.T
    return np.column_stack([np.ones(len(data)), data[:, 1:]]), data[:, 0], *certified.T


@pytest.mark.parametrize(("name", "digits"), [("Norris", 9), ("Pontius", 9), ("Longley", 6)])
def test_certified_values(real, name, digits):
    design, observed, estimates, sigmas = nist(real, name)
    solution = inversion.solve(design.T @ design, design.T @ observed)
    residuals = observed - design @ solution.correction
    variance = residuals @ residuals / (len(design) - len(estimates))
    np.testing.assert_allclose(solution.correction, estimates, rtol=10.0**-digits)
    ours = np.sqrt(variance * np.diag(solution.cofactors))
    np.testing.assert_allclose(ours, sigmas, rtol=10.0**-digits)


def test_filip_is_refused_as_singular(real):
    design, observed, *_ = nist(real, "Filip")
    with pytest.raises(inversion.Defect) as refusal:
        inversion.solve(design.T @ design, design.T @ observed)
    assert refusal.value.kind == "singular"


@pytest.mark.parametrize(
    ("matrix", "kind", "unknowns"),
    [
        ([[4, 0, 2], [0, 1, 0], [2, 0, 1]], "singular", [0, 2]),
        ([[1, 0, 0], [0, 0, 0], [0, 0, 1]], "singular", [1]),
        ([[1, 0, 0], [0, 1, 2], [0, 2, 1]], "indefinite", [1, 2]),
        ([[-1, 0, 0], [0, 1, 0], [0, 0, 1]], "indefinite", [0]),
        ([[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]], "asymmetric", [0, 1]),
    ],
)
def test_a_defect_names_its_unknowns_and_spares_the_other_systems(matrix, kind, unknowns):
    bad, good = inversion.solve_many(np.array([matrix, 2 * np.eye(3)]), np.ones((2, 3)))
    assert (bad.kind, bad.unknowns) == (kind, unknowns)
    np.testing.assert_allclose(good.correction, 0.5)


def test_the_condition_number_is_free_of_the_units():
    units = np.array([1e-12, 1e9])
    solution = inversion.solve(np.array([[1, 0.6], [0.6, 1]]) * np.outer(units, units), units)
    assert solution.condition == pytest.approx(1.6 / 0.4)
    np.testing.assert_allclose(solution.correction, 1 / 1.6 / units)


@pytest.mark.parametrize(("freedom", "tolerance"), [(1, 1e-9), (2, 1e-9), (30, 0.02), (2000, 1e-4)])
@pytest.mark.parametrize("chance", [0.975, 0.5, 0.025, 1e-7])
def test_chi_square_quantiles(chance, freedom, tolerance):
    expected = stats.chi2.isf(chance, freedom)
    assert upper_quantile(chance, freedom) == pytest.approx(expected, rel=tolerance)
