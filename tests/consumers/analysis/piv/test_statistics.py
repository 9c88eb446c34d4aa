"""Means, stresses and sampling intervals of series of vector maps."""

import itertools
import pickle

import numpy as np
import pytest

from support.piv.vector_series import TRUTH, turbulence
from wakesurvey.consumers.analysis.piv.moments import Tally, tally
from wakesurvey.consumers.analysis.piv.series import statistics
from wakesurvey.consumers.analysis.piv.time_median import REACH, through_time
from wakesurvey.consumers.analysis.piv.validation import map_mean
from wakesurvey.consumers.cli.piv import vectors

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def test_moments_are_numpys_with_gaps_and_under_a_huge_mean(rng):
    maps = turbulence(rng, 90, (3, 4))
    maps[:, 0][rng.random((90, 3, 4)) < 0.2] = np.nan
    found = statistics([tally(maps[:50] + 1e6), Tally(), tally(maps[50:] + 1e6)])
    assert (found.maps, found.passes) == (90, 2)
    for row, column in np.ndindex(3, 4):
        pairs = maps[np.isfinite(maps[:, 0, row, column]), :, row, column]
        (uu, uv), (_, vv) = np.cov(pairs.T, bias=True)
        assert found.count[row, column] == len(pairs)
        assert found.values[:2, row, column] - 1e6 == pytest.approx(pairs.mean(axis=0), abs=1e-8)
        assert found.values[2:, row, column] == pytest.approx([uu, vv, uv], abs=1e-9)


def test_any_split_gives_the_same_bits(rng):
    maps = turbulence(rng, 301, (2, 3))
    whole = statistics([tally(maps)])
    for pieces in (2, 7, 60):
        edges = [0, *sorted(rng.choice(301, pieces)), 301]
        parts = [pickle.loads(pickle.dumps(tally(maps[a:b], a))) for a, b in itertools.pairwise(edges)]
        while len(parts) > 1:
            at = rng.integers(len(parts) - 1)
            parts[at : at + 2] = [parts[at] + parts[at + 1]]
        found = statistics(parts)
        assert np.array_equal(found.values, whole.values)
        assert np.array_equal(found.u95, whole.u95)
        assert np.array_equal(found.convergence.change, whole.convergence.change)


def test_what_cannot_be_joined_is_refused():
    maps = np.zeros((4, 2, 3, 3))
    with pytest.raises(ValueError, match="map 2 is next, not 3"):
        tally(maps[:2]) + tally(maps[3:], 3)
    with pytest.raises(ValueError, match="one grid"):
        statistics([tally(maps), tally(maps[:, :, :2])])
    with pytest.raises(ValueError, match="no maps"):
        statistics([tally([])])


def test_a_tally_does_not_grow():
    few, many = (len(pickle.dumps(tally(np.ones((count, 2, 2, 2))))) for count in (32, 2047))
    assert many < 1.25 * few


def test_a_node_that_is_mostly_invalid_is_empty_and_three_maps_give_no_interval(rng):
    maps = turbulence(rng, 20, (3, 3))
    maps[:11, :, 0, 0] = maps[:, :, 1, 1] = np.nan
    found = statistics([tally(maps)])
    assert np.argwhere(np.isnan(found.values[0])).tolist() == [[0, 0], [1, 1]]
    assert np.array_equal(np.isnan(found.u95), np.isnan(found.values))
    assert np.isnan(statistics([tally(maps[-3:])]).u95).all()


@pytest.mark.parametrize(("passes", "maps", "memory"), [(1, 200, 0.0), (3, 200, 0.7), (12, 1, 0.0)])
def test_intervals_hold_the_truth(rng, passes, maps, memory):
    found = statistics(tally(turbulence(rng, maps, (24, 24), memory, size=0.3)) for _ in range(passes))
    covered = (np.abs(found.values - TRUTH[:, None, None]) <= found.u95).mean(axis=(1, 2))
    assert covered == pytest.approx(0.95, abs=0.04)
    ideal = 1.96 * 0.05 * np.sqrt((1 + memory) / (1 - memory) / (passes * maps))
    assert np.median(found.u95[0]) == pytest.approx(ideal, rel=0.2)


def test_a_pass_of_ten_time_scales_gets_the_variance_of_its_mean(rng):
    found = [statistics([tally(turbulence(rng, 200, (16, 16), 0.95, size=0.3))]) for _ in range(3)]
    held = np.mean([np.abs(each.values - TRUTH[:, None, None]) <= each.u95 for each in found], axis=(0, 2, 3))
    assert np.all((held >= 0.9) & (held <= 0.99))
    lags = np.abs(np.subtract.outer(range(200), range(200)))
    assert np.mean([each.variance[0] for each in found]) == pytest.approx(
        0.05**2 * np.mean(0.95**lags), rel=0.25
    )


def test_a_pass_of_one_time_scale_has_no_interval_where_the_flow_is_that_slow(rng):
    maps = np.concatenate([turbulence(rng, 200, (16, 16), memory) for memory in (0.995, 0.0)], axis=-1)
    found = statistics([tally(maps)])
    assert np.isfinite(found.values).all()
    assert np.isnan(found.u95[..., :12]).all() and np.isfinite(found.u95[..., 21:]).all()


def test_piv_vectors_says_why_a_drifting_series_has_no_interval(rng, tmp_path, capsys):
    y, x = np.indices((12, 12)).reshape(2, -1)
    files = [tmp_path / f"{at}.csv" for at in range(40)]
    for path, each in zip(files, turbulence(rng, 40, memory=0.995), strict=True):
        rows = np.column_stack([x, y, *each.reshape(2, -1), 1 + 0 * x])
        np.savetxt(path, rows, "%g", ",", header="x,y,u,v,valid", comments="")
    vectors(files, tmp_path / "mean.csv", "px", "down")
    assert "no u95 at 144 of its nodes: the series is too short" in capsys.readouterr().out


def test_two_offset_passes_alone_give_their_stresses_no_interval(rng):
    found = statistics(tally(turbulence(rng, 50) + np.array([each, 0])[:, None, None]) for each in (0, 0.03))
    assert np.isfinite(found.u95[:2]).all() and np.isnan(found.u95[2:]).all()


def test_offsets_between_passes_are_kept_as_one_error_of_the_map(rng):
    offsets = np.array([-0.03, 0.0, 0.01, 0.04, -0.02])
    found = statistics(tally(turbulence(rng, 40) + np.array([each, 0])[:, None, None]) for each in offsets)
    assert found.u95_passes[0] == pytest.approx(2.776 * offsets.std(ddof=1) / np.sqrt(5), rel=0.1)
    assert found.u95_passes[1] < 0.003
    assert np.median(found.u95_sampling[0]) == pytest.approx(2 * 0.05 / np.sqrt(200), rel=0.3)


def test_coherence_tells_a_column_that_moves_as_one(rng):
    found = statistics([tally(np.repeat(rng.normal(size=(100, 2, 1, 25)), 25, axis=2))])
    assert found.coherence[0] == pytest.approx(1)
    assert found.coherence[1] == pytest.approx(0, abs=0.12)


def test_convergence_follows_the_root_of_the_count_unless_the_flow_drifts(rng):
    maps = turbulence(rng, 256, (16, 16), size=0.3)
    steady = statistics([tally(maps)]).convergence
    counts = np.array(steady.maps)
    assert counts[-1] == 256
    for curve in (steady.change, steady.expected):
        assert curve[:, 0] == pytest.approx(0.05 * np.sqrt(1 / counts - 1 / 256), rel=0.15, abs=1e-9)
    drifting = statistics([tally(maps[:128]), tally(maps[128:] + 0.1)]).convergence
    assert drifting.change[-3, 0] > 5 * drifting.expected[-3, 0]


def test_the_median_through_time_finds_a_patch_and_spares_turbulence(rng):
    maps = 10 * turbulence(rng, 60)
    spoilt = maps.copy()
    spoilt[[0, 30, 59], 0, 3:8, 3:8] = 0
    kept = np.array(list(through_time(spoilt, 0.05, 10)))
    assert np.isnan(kept[[0, 30, 59], :, 3:8, 3:8]).all()
    assert np.isnan(kept[:, 0]).sum() - 75 < 0.002 * 60 * 144
    assert np.array_equal(kept[np.isfinite(kept)], maps[np.isfinite(kept)])
    part = list(through_time(spoilt[20 - REACH : 40 + REACH], 0.05, 10))[REACH:-REACH]
    assert np.array_equal(part, kept[20:40], equal_nan=True)


def test_the_median_reads_only_a_little_ahead_and_keeps_a_short_series():
    endless = (np.full((2, 3, 3), float(number)) for number in itertools.count())
    assert next(through_time(endless, 0.05, 10))[0, 0, 0] == 0
    assert next(endless)[0, 0, 0] == REACH + 1
    short = np.array([0.0, 0, 9])[:, None, None, None] * np.ones((2, 3, 3))
    assert np.array_equal(list(through_time(short, 0.05, 10)), short)


def test_a_maps_mean_takes_noise_for_error_but_not_shear(rng):
    noise = rng.normal(0, 0.1, (30, 30)).repeat(2, axis=0).repeat(2, axis=1)
    mean, u95 = map_mean(noise + np.linspace(-5, 5, 60))
    assert mean == pytest.approx(noise.mean())
    assert u95 == pytest.approx(1.96 * 0.1 / 30, rel=0.1)
