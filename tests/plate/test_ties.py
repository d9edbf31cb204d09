"""Placements, fiducial marks and comparators: the right value, or the right cause."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from support import model, raw
from support.campaigns import scaled_difference
from support.raw import CAMERA, COMPARATOR, MARKS, SIGMA

import platecov

pytestmark = pytest.mark.filterwarnings("error")

TRAIL = raw.trail(8)
TRUTH = model.directions(CAMERA, TRAIL)
EIGHT = MARKS | {"F5": (80, 80), "F6": (-80, 80), "F7": (80, -80), "F8": (-80, -80)}
TWICE = {"I": (0.4, (2, -1)), "II": (181, (100, 90))}


def rows_of(placements, marks=None, xy=TRAIL, **how):
    return raw.read(raw.points(xy, marks), placements, np.random.default_rng(0), **how)


def reduced(rows, **arguments):
    return raw.reduced(rows, raw.exact_calibration(), **arguments)


def assert_true(plate, truth=TRUTH, arcsec=1e-4):
    assert np.abs(raw.errors(plate, truth)).max() < arcsec * model.ARCSEC


@pytest.mark.parametrize(
    "second", [(180, (0, 0)), (90, (130, 5)), (33, (1, 2), True), (0, (0.05, 0))]
)
@pytest.mark.parametrize("marks", [None, MARKS])
def test_exact_readings_give_the_exact_directions(second, marks):
    first = (-70, (40, 30)) if marks else ()
    rows = rows_of({"a": first, "b": second}, marks, film=bool(marks), comparator=True, sigma=0)
    plate = reduced(rows, fiducials=marks, comparator=COMPARATOR)
    assert plate.point_ids == [f"p{k}" for k in range(8)]
    assert_true(plate)


def test_points_and_covariance_are_those_of_one_adjustment_of_everything():
    """Two affine transforms and all points as unknowns, by SciPy; then the camera's derivatives."""
    rows = rows_of(TWICE, MARKS, film=True)
    readings = rows[["xi", "eta"]].to_numpy().reshape(2, -1, 2)

    def misses(unknowns):
        places = np.vstack([list(MARKS.values()), unknowns[12:].reshape(-1, 2)])
        transforms = unknowns[:12].reshape(2, 3, 2)
        return (np.c_[places, np.ones(len(places))] @ transforms - readings).ravel() / SIGMA

    start = np.r_[1, 0, 0, 1, 2, -1, -1, 0, 0, -1, 100, 90, TRAIL.ravel()]
    fit = least_squares(misses, start, "3-point", method="lm", xtol=1e-14, ftol=1e-14)
    by_xy = model.derivative(
        lambda xy: model.directions(CAMERA, xy.reshape(-1, 2)).ravel(),
        fit.x[12:],
        np.full(16, 1e-3),
    )
    expected = by_xy @ np.linalg.inv(fit.jac.T @ fit.jac)[12:, 12:] @ by_xy.T
    plate = reduced(rows, fiducials=MARKS)
    assert_true(plate, model.directions(CAMERA, fit.x[12:].reshape(-1, 2)), arcsec=1e-3)
    assert scaled_difference(plate.covariance(), expected) < 1e-3
    b = np.random.default_rng(1).normal(size=16)
    np.testing.assert_allclose(plate.multiply(plate.solve(b)), b, atol=1e-9)
    np.testing.assert_allclose(
        plate.whiten(b) @ plate.whiten(b), b @ np.linalg.solve(expected, b), 1e-3
    )
    assert plate.logdet() == pytest.approx(np.linalg.slogdet(expected)[1], abs=1e-2)
    np.testing.assert_allclose(plate.point_covariances()[3], plate.covariance()[6:8, 6:8], 1e-12)


def test_a_long_noisy_trail_does_not_shrink_the_frame():
    xy = raw.trail(20_000)
    rows = rows_of(TWICE, MARKS, xy, sigma=0.05)
    rows[rows["point"].isin(MARKS)] = rows_of(TWICE, MARKS, xy, sigma=0)
    plate = reduced(rows, sigma=0.05, fiducials=MARKS)
    assert plate.Z.shape[2] <= 12
    ends = model.rays_of(CAMERA, xy - CAMERA[:2] + model.correction(CAMERA, xy))
    error = raw.errors(plate, model.angles(ends)).reshape(2, -1, 2).mean(axis=1)
    assert np.abs(error).max() < 1 * model.ARCSEC  # the mean of 10,000 has a sigma of 0.2


@pytest.mark.parametrize("mm", [0.06, 1, 100])
@pytest.mark.parametrize(("marks", "count"), [(MARKS, 1), (MARKS, 2), (EIGHT, 1)])
@pytest.mark.parametrize("row", [0, 3])
def test_a_misread_mark_is_named_and_left_out(marks, count, row, mm):
    rows = rows_of(dict(list(TWICE.items())[:count]), marks)
    expected = reduced(rows, fiducials=marks)
    rows.loc[row, "eta"] += mm
    with pytest.warns(UserWarning, match=f"mark 'F{row + 1}' lies") as said:
        plate = reduced(rows, fiducials=marks)
    assert len(said) == 1
    assert np.mean(plate.whiten(raw.errors(plate, TRUTH)) ** 2) < 2.5
    assert plate.logdet() > expected.logdet()


def test_four_marks_that_do_not_show_which_is_wrong_are_refused():
    rows = rows_of({"I": ()}, MARKS, film=True)
    rows.loc[[0, 2], "xi"] += [0.3, -0.2]
    with pytest.raises(platecov.PlatecovError, match=r"'F1', 'F2', 'F3', 'F4' .* which is wrong"):
        reduced(rows, fiducials=MARKS)


@pytest.mark.parametrize(("ids", "said"), [("F2 F1 F3 F4", "exchanged"), ("F3 F2 F1 F4", "mark")])
def test_exchanged_marks_do_not_pass_in_silence(ids, said):
    rows = rows_of({"I": ()}, MARKS)
    rows.loc[:3, "point"] = ids.split()
    with pytest.raises((UserWarning, platecov.PlatecovError), match=said):
        reduced(rows, fiducials=MARKS)


def test_a_mark_under_a_mistyped_id_is_named():
    rows = rows_of({"I": (3, (5, 5))}, MARKS)
    with pytest.warns(UserWarning, match=r"'FZ'.*mark 'F2'"):
        reduced(rows.replace({"F2": "FZ"}), fiducials=MARKS)
    with pytest.raises(platecov.PlatecovError, match=r"'f2'.*mark 'F2'"):
        reduced(rows.replace({"F2": "f2"}), fiducials=MARKS)


def test_shrunken_film_needs_the_affine_model():
    rows = rows_of({"I": ()}, EIGHT, film=True, sigma=0)
    assert_true(reduced(rows, fiducials=EIGHT))
    with pytest.warns(UserWarning, match="marks scatter"):
        plate = reduced(rows, fiducials=EIGHT, fiducial_model="similarity")
    assert plate.logdet() > reduced(rows, fiducials=EIGHT).logdet()


@pytest.mark.parametrize(
    ("kept", "arguments", "said"),
    [
        (1, {}, " 1 mark"),
        (2, {}, "cannot show.*glass"),
        (2, {"fiducial_model": "affine"}, "needs three marks"),
        (3, {"fiducial_model": "affine"}, "just suffice"),
        (0, {}, "no row.*marks"),
    ],
)
def test_too_few_marks(kept, arguments, said):
    rows = rows_of({"I": ()}, dict(list(MARKS.items())[:kept]))
    with pytest.raises((UserWarning, platecov.PlatecovError), match=said):
        reduced(rows, fiducials=MARKS, **arguments)


@pytest.mark.parametrize(
    ("second", "said"),
    [((180,), "turned by 180°"), ((90, (5, 5)), "turned by 90°"), ((0, (0, 0), True), "mirrored"),
     ((0, (0.05, 0)), "moved by 0.05")],
)  # fmt: skip
def test_a_second_placement_without_its_column_is_recognised(second, said):
    placements, random = {"I": (), "II": second}, np.random.default_rng(2)
    with pytest.raises(platecov.PlatecovError, match=f"{said}.*column 'placement'"):
        reduced(rows_of(placements).drop(columns="placement"))
    stars = raw.read(raw.stars(30, random)[0], placements, random).drop(columns="placement")
    with pytest.raises(platecov.PlatecovError, match=f"{said}.*column 'placement'"):
        raw.calibrated(stars)


def test_a_misread_point_spoils_no_other():
    rows = rows_of({"I": (), "II": (180,)}, sigma=0)
    rows.loc[10, "xi"] += 10
    with pytest.warns(UserWarning, match=r"'p2'.*left out"):
        assert_true(reduced(rows), np.delete(TRUTH, 2, axis=0))


def test_a_straight_trail_cannot_carry_a_point_beside_it():
    xy = np.vstack([raw.trail(8, bend=0), [0, -50]])
    rows = rows_of({"I": (), "II": (180,)}, xy=xy).drop(index=8)
    with pytest.raises(platecov.PlatecovError, match=r"points.*on a line"):
        reduced(rows)
    assert len(reduced(rows[:-1])) == 8


def test_placements_that_disagree():
    rows = rows_of({"I": (), "II": (180,)}, xy=raw.trail(40), sigma=0.006)
    with pytest.warns(UserWarning, match=r"placements differ (1\.[6-9]|2)"):
        reduced(rows)
    rows.loc[40:, "point"] = np.random.default_rng(0).permutation(rows["point"][40:])
    with pytest.raises(platecov.PlatecovError, match="placement"):
        reduced(rows)
    rows.loc[40:, "point"] += "b"
    with pytest.raises(platecov.PlatecovError, match=r"'II'.* 0 points"):
        reduced(rows)


def test_the_stars_say_which_placement_is_the_frame():
    random = np.random.default_rng(3)
    calibration = raw.calibrated(raw.read(raw.stars(30, random)[0], TWICE, random, sigma=1e-6))
    backwards = rows_of(dict(reversed(TWICE.items())), sigma=0)
    for rows in (backwards, backwards[:8]):
        assert_true(raw.reduced(rows, calibration, sigma=1e-6), arcsec=0.05)
    with pytest.warns(UserWarning, match=r"no placement.*'I'"):
        raw.reduced(backwards[8:].drop(columns="placement"), calibration, sigma=1e-6)
    with pytest.raises(platecov.PlatecovError, match=r"nothing ties.*'A'"):
        raw.reduced(backwards[:8].assign(placement="A"), calibration)
    with pytest.raises(platecov.PlatecovError, match="not agree"):
        raw.reduced(rows_of({"I": TWICE["I"], "II": (180,)}), calibration)


def test_the_reverse_placement_cancels_an_observers_bias_on_the_trail():
    random, placements = np.random.default_rng(4), {"I": (), "II": (180,)}
    calibration = raw.calibrated(raw.read(raw.stars(30, random)[0], placements, random, sigma=1e-5))
    rows = rows_of(placements, sigma=0)
    rows["xi"] += 0.002
    with pytest.warns(UserWarning, match="stars fit to"):
        assert_true(raw.reduced(rows, calibration), arcsec=0.05)  # the bias is 0.9


def test_repeated_settings_of_a_star_are_one_star():
    random = np.random.default_rng(5)
    images = raw.read(raw.stars(30, random)[0], {"I": ()}, random).drop(columns="placement")
    offsets = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]) * 0.001
    rows = pd.concat([images] * 4, ignore_index=True)
    rows[["xi", "eta"]] += offsets.repeat(30, axis=0)
    once, four = raw.calibrated(images), raw.calibrated(rows)
    assert (four.redundancy, len(four.stars.xy)) == (52, 30)
    assert scaled_difference(four.covariance, once.covariance) < 1e-4
    rows.loc[33, "xi"] += 0.1
    with pytest.warns(UserWarning, match=r"settings.*row 33"):
        assert raw.calibrated(rows).stars.used.all()


def test_two_images_under_one_name_are_not_averaged():
    random = np.random.default_rng(6)
    rows = raw.read(raw.stars(30, random)[0], {"I": ()}, random).drop(columns="placement")
    wrong = pd.concat([rows, rows[:1].assign(xi=rows["xi"][0] + 0.03)])
    with pytest.warns(UserWarning, match=r"outliers.*row 30"):
        np.testing.assert_allclose(raw.calibrated(wrong).sigma0, raw.calibrated(rows).sigma0, 1e-4)


@pytest.mark.parametrize(
    ("arguments", "error", "said"),
    [
        ({"comparator": {"scale_xi": 1.0001}}, ValueError, "differences from 1"),
        ({"comparator": {"scale": 0}}, ValueError, "it takes scale_xi"),
        ({"comparator": {"xi": [[0, 0], [1, 5]]}}, ValueError, "corrections in mm"),
        ({"comparator": {"xi": [[0, 0], [99, 0]]}}, platecov.PlatecovError, "outside the comp"),
        ({"fiducials": {"F1": [1]}}, ValueError, "F1.*shape"),
        ({"fiducials": {"F1": [1, 1, -1]}}, ValueError, "negative sigma"),
        ({"fiducial_model": "rigid"}, ValueError, "affine"),
    ],
)
def test_bad_arguments(arguments, error, said):
    with pytest.raises(error, match=said):
        reduced(rows_of({"I": ()}), **arguments)


@pytest.mark.parametrize("factor", [0.1, 87 / 88])
def test_marks_of_a_wrong_scale_earn_a_warning(factor):
    marks = {name: np.multiply(place, factor) for name, place in MARKS.items()}
    with pytest.warns(UserWarning, match=f"scaled by {factor:.4g}"):
        reduced(rows_of(TWICE, MARKS), fiducials=marks)


@pytest.mark.parametrize("slip", [0.1, 0.45, 3])
def test_a_slip_in_the_trail_is_not_blamed_on_the_marks(slip):
    rows = rows_of(TWICE, MARKS)
    rows.loc[6, "xi"] += slip
    with pytest.warns(UserWarning, match="p2") as warned:
        plate = reduced(rows, fiducials=MARKS)
    assert not [warning for warning in warned if "mark" in str(warning.message)]
    assert_true(plate, np.delete(TRUTH, 2, axis=0), arcsec=5)
