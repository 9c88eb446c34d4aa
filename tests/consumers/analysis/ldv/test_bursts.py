"""Outliers, coincidence and shaft angle: the rules that choose bursts."""

import math

import numpy as np
import pytest

from wakesurvey.consumers.analysis.ldv.coincidence import coincident
from wakesurvey.consumers.analysis.ldv.outliers import outliers
from wakesurvey.consumers.analysis.ldv.shaft import by_shaft_angle


@pytest.mark.parametrize(("n", "limit"), [(10, 1.96), (50, 2.576), (500, 3.291)])
def test_chauvenet_rejects_at_the_normal_quantile(n, limit):
    rest = np.linspace(-1, 1, n - 1)
    for last in np.linspace(1, 3, 200):
        values = np.append(rest, last)
        z = (last - values.mean()) / values.std(ddof=1)
        if abs(z - limit) > 0.001:
            assert outliers(values, "chauvenet")[-1] == (z > limit)


def test_large_spikes_hide_small_ones_from_chauvenet_only():
    values = np.append(np.random.default_rng(1).uniform(-1, 1, 1000), [8, -8, 500, 600, np.nan, np.inf])
    assert np.flatnonzero(outliers(values, "chauvenet")).tolist() == [1002, 1003]
    assert np.flatnonzero(outliers(values, "robust")).tolist() == [1000, 1001, 1002, 1003]
    assert not outliers(values, "none").any()


@pytest.mark.parametrize("rule", ["chauvenet", "robust"])
def test_clean_bursts_are_kept(rule):
    assert outliers(np.random.default_rng(1).standard_normal(100_000), rule).sum() <= 3
    for values in ([], [1.0], [np.nan] * 9, [0.1] * 30, [0.0] * 60 + [0.01, -0.01] * 20):
        assert outliers(values, rule).tolist() == [False] * len(values)


def nearest_first(a, b, window):
    pairs = {}
    for gap, i, j in sorted((abs(x - y), i, j) for i, x in enumerate(a) for j, y in enumerate(b)):
        if gap <= window and i not in pairs and j not in pairs.values():
            pairs[i] = j
    return sorted(pairs.items())


@pytest.mark.parametrize("window", [0.001, 0.02, 2])
def test_coincidence_agrees_with_trying_every_pair(window):
    rng = np.random.default_rng(1)
    for _ in range(20):
        a, b = np.sort(rng.random(40)), np.sort(rng.random(30))
        assert list(zip(*coincident(a, b, window), strict=True)) == nearest_first(a, b, window)


@pytest.mark.parametrize(
    ("a", "b", "pairs"),
    [
        ([1, 1, 1, 2], [1, 1, 2], [(0, 0), (1, 1), (3, 2)]),
        ([0, 2, 4], [1, 3, 5], [(0, 0), (1, 1), (2, 2)]),
        ([np.nan, 1], [1.5, np.nan], [(1, 0)]),
        ([], [1], []),
    ],
)
def test_coincidence_with_ties_and_gaps(a, b, pairs):
    assert list(zip(*coincident(a, b, 1), strict=True)) == pairs


def test_shaft_bins_recover_a_blade_rate_wave():
    rng = np.random.default_rng(1)
    times = np.sort(rng.uniform(0, 20, 40_000))
    angle = math.tau * 9.7 * times - 50
    values = 1 + 0.2 * np.cos(4 * angle) + 0.05 * rng.standard_normal(times.size)
    found = by_shaft_angle(times, values, None, angle, 180)
    edges = np.linspace(0, math.tau, 181)
    truth = 1 + 0.2 * np.diff(np.sin(4 * edges)) / np.diff(4 * edges)
    held = np.mean([abs(each.mean - mean) <= each.u95_mean for each, mean in zip(found, truth, strict=True)])
    assert 0.9 < held < 0.99
    assert sum(each.n for each in found) == times.size


def test_whole_degrees_fall_in_their_own_bins():
    angle = np.radians([*range(361), np.nan])
    found = by_shaft_angle(np.arange(362), np.arange(362) % 360, None, angle, 360)
    assert [each.mean for each in found] == list(range(360))


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="choose none, chauvenet or robust"):
        outliers([1], "grubbs")
    with pytest.raises(ValueError, match="0 s or more"):
        coincident([1], [1], -1)
    with pytest.raises(ValueError, match="1 to 3,600 bins"):
        by_shaft_angle([0], [1], None, [0], 0)
    with pytest.raises(ValueError, match="one length"):
        by_shaft_angle([0], [1], None, [0, 1], 4)
