"""Repeated settings that disagree."""

import numpy as np
import pytest

from platecov.plate.readings import NO_TIME, Readings, averaged


def points_of(**settings):
    """Each setting is xi + i eta, with a sigma of 1."""
    ids = np.array([name for name, readings in settings.items() for _ in readings], "S")
    xy = np.concatenate(list(settings.values())).astype(complex).view(float).reshape(-1, 2)
    covariance = np.tile([1.0, 0, 1], (len(ids), 1))
    return averaged(Readings(ids, np.full(len(ids), NO_TIME), xy, covariance, np.arange(len(ids))))


@pytest.mark.parametrize(
    ("settings", "rows", "mean", "count"),
    [([100, 0, 1], [0], 0.5, 2), ([0, 1, 50, 2, -70], [2, 4], 1, 3), ([0, 6], [], 3, 2)],
)
def test_a_gross_setting_is_left_out_where_the_others_agree(settings, rows, mean, count):
    points, findings = points_of(a=settings, b=[7])
    assert points.xy[:, 0] == pytest.approx([mean, 7])
    assert points.covariance[:, 0] == pytest.approx([1 / count, 1])
    assert [finding.row for finding in findings] == rows
    assert all(f.warning and "this setting" in f.message for f in findings)


@pytest.mark.parametrize("settings", [[0, 8], [0, 50, 100], [0, 0, 50, 50]])
def test_without_a_majority_the_point_is_left_out(settings):
    points, findings = points_of(a=settings, b=[7])
    assert points.id.tolist() == [b"b"]
    assert findings
    assert all(f.warning and "no majority" in f.message for f in findings)
    assert not points_of(a=settings)[1][-1].warning  # nothing is left of this plate


def test_sigmas_that_are_too_small_throughout_cost_no_sound_point():
    noise = np.random.default_rng(0).normal(0, 6, (30, 2, 2)) @ [1, 1j]
    points, findings = points_of(
        **{f"p{k}": readings for k, readings in enumerate(noise)}, bad=[0, 400]
    )
    assert len(points.id) == 30
    assert "'bad'" in findings[0].message
    assert "times as widely" in findings[1].message
