"""Normal equations as they are handed over: rounded, inverted, packed, or with another sigma0."""

import re
import warnings

import numpy as np
import pytest
from support import model, raw
from support.campaigns import scaled_difference
from support.raw import CAMERA, SIGMA

import platecov
from platecov.findings import Refusal
from platecov.formats.campaign.normals import read_normals
from platecov.pipeline.plan.inspection import inspect
from platecov.plate.normals import invert_all
from platecov.problems import InputError

TRAIL = raw.trail(9)
MATRIX, _ = raw.normal_equations(np.random.default_rng(0))
COFACTORS = (np.linalg.inv(MATRIX) + np.linalg.inv(MATRIX).T) / 2
ZEROS = np.zeros(8)
PAPER_UNITS = ["um", "um", "um", "um/cm3", "um/cm5", "arcsec", "arcsec", "arcsec"]
TO_PAPER = np.array([1e3, 1e3, 1e3, 1e6, 1e8, *[1 / model.ARCSEC] * 3])


def table(
    matrix, rhs=ZEROS, facts=f"# sigma0: {SIGMA}", style="{!r}", approx=CAMERA[:8], units=None
):
    """A row of `matrix` may be short."""
    rows = zip(model.NAMES, units or model.UNITS, approx.tolist(), rhs, matrix, strict=False)
    lines = [
        ",".join([name, unit, repr(y), *(style.format(float(v)) for v in (right_side, *row))])
        for name, unit, y, right_side, row in rows
    ]
    return "\n".join([facts, "parameter,unit,approx,rhs," + ",".join(model.NAMES[:8]), *lines, ""])


def inverted(text):
    normals, problems = read_normals("K.csv", text.encode(), 0.005)
    assert not problems
    return invert_all({"K": normals})["K"]


def problems_of(folder, text):
    files = {"calibrations/K.csv": text, "measurements/P.csv": raw.points(TRAIL)}
    return inspect(raw.write_campaign(folder, [{"plate": "P", "calibration": "K"}], files))[1]


def test_rounded_systems_are_right_or_say_how_many_digits_they_need():
    """The harm is measured against the same system with all its digits."""
    random, outcomes = np.random.default_rng(1), {"silent": [], "flagged": []}
    for _ in range(30):
        matrix, draw = raw.normal_equations(random, int(random.integers(15, 100)))
        step = random.normal(0, 10 ** random.uniform(-6, -3.5), 8) * model.scales(450)[:8]
        rhs, approx = matrix @ step + draw(), CAMERA[:8] - step
        exact = inverted(table(matrix, rhs, approx=approx)).calibration
        root = np.linalg.cholesky(matrix) / SIGMA
        for digits in range(3, 13):
            style = f"{{:.{digits - 1}e}}" if random.random() < 0.5 else f"{{:.{digits}g}}"
            outcome = inverted(table(matrix, rhs, style=style, approx=approx))
            if isinstance(outcome, Refusal) or outcome.doubts:
                said = str(outcome) if isinstance(outcome, Refusal) else outcome.doubts[0].message
                needed = int(re.search(r"at least (\d+)", said)[1])
                assert needed > digits
                if "rounding can" in said:
                    mended = inverted(table(matrix, rhs, style=f"{{:.{needed}g}}", approx=approx))
                    assert not mended.doubts
            if not isinstance(outcome, Refusal):
                calibration = outcome.calibration
                ratios = np.linalg.eigvalsh(root.T @ calibration.covariance @ root)
                harm = (
                    np.linalg.norm(root.T @ (calibration.y - exact.y)),
                    np.abs(np.sqrt(ratios) - 1).max(),
                )
                outcomes["flagged" if outcome.doubts else "silent"].append(harm)
    silent, flagged = (np.array(harms) for harms in outcomes.values())
    print(len(silent), silent.max(axis=0), len(flagged), np.median(flagged, axis=0))
    assert len(silent) > 100
    assert (silent.max(axis=0) < [0.8, 0.3]).all()
    assert np.median((flagged / [0.3, 0.1]).max(axis=1)) > 1  # no idle warnings


def test_fixed_decimals_take_the_digits_of_small_elements():
    matrix, approx, units = (
        MATRIX / np.outer(TO_PAPER, TO_PAPER) * 1e6,
        CAMERA[:8] * TO_PAPER,
        PAPER_UNITS,
    )
    few, many = (
        inverted(table(matrix, facts="# sigma0: 3", style=style, approx=approx, units=units))
        for style in ("{:.2f}", "{:.7f}")
    )
    assert "digits" in str(few)
    assert not many.doubts
    assert scaled_difference(many.calibration.covariance, SIGMA**2 * COFACTORS) < 1e-3


def test_a_rounded_lpl_that_the_solution_nearly_cancels():
    step = 1e-4 * model.scales(450)[:8]
    lpl = step @ MATRIX @ step + 72 * SIGMA**2
    outcomes = [
        inverted(table(MATRIX, MATRIX @ step, f"# observations: 80\n# lpl: {lpl:.{digits}g}"))
        for digits in (2, 8)
    ]
    assert "digits" in str(outcomes[0])
    assert outcomes[1].calibration.sigma0 == pytest.approx(SIGMA, rel=1e-3)
    assert not outcomes[1].doubts


def test_adjusted_values_beside_an_inverse_need_their_digits_too():
    adjusted = CAMERA[:8] * np.pi / 3
    few, many = (np.array([float(f"{y:.{digits}g}") for y in adjusted]) for digits in (4, 9))
    facts = f"# matrix: cofactor\n# sigma0: {SIGMA}"
    assert "about 4 significant" in str(inverted(table(COFACTORS, facts=facts, approx=few)))
    assert not inverted(table(COFACTORS, facts=facts, approx=many)).doubts


def test_round_numbers_that_were_chosen_are_exact():
    assert not inverted(table(MATRIX, [0.5, 0, 0.01, 0, 0, 2, 0, 0])).doubts
    assert not inverted(table(np.diag([80, 80, 2, 2e13, 1e21, 1e7, 2e7, 4e5]), np.ones(8))).doubts


def test_the_library_sees_the_digits_of_a_printout():
    step = 1e-2 * model.scales(450)[:8]
    rounded = np.vectorize(lambda value: float(f"{value:.5g}"))
    with pytest.raises(platecov.PlatecovError, match=" 5 significant"):
        platecov.invert(rounded(MATRIX), rounded(MATRIX @ step), CAMERA[:8] - step, SIGMA)


@pytest.mark.parametrize(
    ("facts", "factor"),
    [
        (f"# matrix: cofactor\n# sigma0: {SIGMA}", 1),
        ("# Matrix = Cofactor matrix\n# sigma0: 3 um", 1),
        ("# matrix: covariance", SIGMA**2),
        (f"# matrix: covariance\n# sigma0: {SIGMA}", SIGMA**2),  # it is not applied twice
    ],
)
def test_a_declared_inverse(facts, factor):
    matrix = factor * COFACTORS * np.outer(TO_PAPER, TO_PAPER)
    text = table(matrix, facts=facts, approx=CAMERA[:8] * TO_PAPER, units=PAPER_UNITS)
    calibration = inverted(text).calibration
    assert scaled_difference(calibration.covariance, SIGMA**2 * COFACTORS) < 1e-12
    np.testing.assert_allclose(calibration.y, CAMERA[:8], 1e-12)


def test_an_inverse_with_a_step_or_a_held_parameter():
    step = 1e-5 * model.scales(450)[:8]
    arguments = MATRIX @ step, CAMERA[:8] - step, SIGMA
    np.testing.assert_allclose(
        platecov.invert(COFACTORS, *arguments, matrix="cofactor").y, CAMERA[:8], 1e-6
    )
    with pytest.raises(platecov.PlatecovError, match="no right-hand side"):
        platecov.invert(SIGMA**2 * COFACTORS, *arguments, matrix="covariance")
    held = SIGMA**2 * COFACTORS * np.outer(*[np.arange(8) != 4] * 2)
    found = inverted(table(held, facts="# matrix: covariance")).calibration.covariance
    np.testing.assert_allclose(found, held, 1e-6)


@pytest.mark.parametrize("in_paper_units", [False, True])
@pytest.mark.parametrize(
    ("factor", "sigma0"), [(1, SIGMA), (SIGMA**2, 1), (SIGMA**2, SIGMA), (1e-6, 3)]
)
def test_an_undeclared_inverse_is_named(tmp_path, in_paper_units, factor, sigma0):
    scale, units = (TO_PAPER, PAPER_UNITS) if in_paper_units else (np.ones(8), None)
    matrix = factor * COFACTORS * np.outer(scale, scale)
    text = table(matrix, facts=f"# sigma0: {sigma0}", approx=CAMERA[:8] * scale, units=units)
    (problem,) = problems_of(tmp_path, text)
    assert "inverse of N" in problem.message
    assert not problem.warning


@pytest.mark.parametrize(
    "line", ["sigma0: 3 um", "sigma0: 3µm", "sigma0 [µm] = 3,0", "sigma0: 0.6 px"]
)
def test_sigma0_with_a_unit(line):
    assert inverted(table(MATRIX, facts=f"# {line}")).calibration.sigma0 == pytest.approx(SIGMA)


@pytest.mark.parametrize(
    ("factor", "facts", "said", "is_warning"),
    [
        (SIGMA**-2, f"# sigma0: {SIGMA}", "write '# sigma0: 1'", True),
        (1, "# sigma0: 3", "'# sigma0: 2.5 um'", True),
        (1, "# sigma0: 3000", "'# sigma0: 2.5 um'", False),
        (1, "# sigma0: 1.4 arcsec", "Use one of mm, um", False),
        (1, f"# sigma0: {SIGMA}\n# matrix: weights", "taken as N", True),
    ],
)
def test_an_implausible_sigma0(tmp_path, factor, facts, said, is_warning):
    (problem,) = problems_of(tmp_path, table(factor * MATRIX, facts=facts))
    assert said in problem.message
    assert problem.warning == is_warning


def test_readings_sigmas_in_the_wrong_unit_are_not_held_against_the_calibration():
    calibration = platecov.invert(MATRIX, ZEROS, CAMERA[:8], SIGMA)
    with pytest.warns(UserWarning, match="Sigmas.*in mm") as said:
        platecov.reduce(TRAIL, calibration, 1000 * SIGMA)
    assert len(said) == 1


def test_the_library_warns_of_it_too():
    with warnings.catch_warnings(action="error"):
        platecov.reduce(TRAIL, platecov.invert(MATRIX / SIGMA**2, ZEROS, CAMERA[:8], 1), SIGMA)
    with pytest.warns(UserWarning, match="'# sigma0: 1'"):
        platecov.reduce(TRAIL, platecov.invert(MATRIX / SIGMA**2, ZEROS, CAMERA[:8], SIGMA), SIGMA)


@pytest.mark.parametrize("filler", [[], [0.0]])
@pytest.mark.parametrize("separator", [",", " "])
def test_a_triangle_packed_to_the_left(filler, separator):
    text = table([[*row[k:], *filler * k] for k, row in enumerate(MATRIX)]).replace(",", separator)
    np.testing.assert_allclose(read_normals("K.csv", text.encode())[0].matrix, MATRIX, 1e-15)


def test_a_lower_triangle_with_its_rows_reversed_is_not_taken_for_packed():
    facts, header, *rows = table([row[: k + 1] for k, row in enumerate(MATRIX)]).splitlines()
    text = "\n".join([facts, header, *rows[::-1]])
    np.testing.assert_allclose(read_normals("K.csv", text.encode())[0].matrix, MATRIX, 1e-15)


def test_packed_rows_in_another_order_than_the_columns():
    text = table([row[k:] for k, row in enumerate(MATRIX)]).replace(
        "rhs,xi0,eta0,c", "rhs,c,eta0,xi0"
    )
    with pytest.raises(InputError, match="packed") as caught:
        read_normals("K.csv", text.encode())
    assert len(caught.value.problems) == 1


def test_an_angle_that_alone_lacks_its_unit_earns_a_warning():
    text = table(MATRIX / np.outer(TO_PAPER, TO_PAPER), approx=np.arange(1.0, 9), units=PAPER_UNITS)
    assert read_normals("K.csv", text.encode())[1] == []
    text = text.replace("arcsec,7.0", "arcsec,7 deg").replace("arcsec,8.0", "arcsec,8 deg")
    (warning,) = read_normals("K.csv", text.encode())[1]
    assert (warning.line, warning.column, warning.warning) == (8, "approx", True)
    assert re.search("'6.0'.*in arcsec", warning.message)
