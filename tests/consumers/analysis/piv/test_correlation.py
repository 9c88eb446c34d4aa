import pickle

import numpy as np
import pytest

from support import shared
from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate
from wakesurvey.consumers.analysis.piv.deformation import deform
from wakesurvey.consumers.analysis.piv.validation import noise, passes_median_test
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.bench.piv import ONE_PASS, errors, rms_length, synthetic_pair
from wakesurvey.consumers.formats.frames import read_pair


def uniform(u, v):
    return lambda x, y: (u + 0 * x, v + 0 * y)


def small(flow, seed=1, **options):
    return synthetic_pair(seed, flow, shape=(200, 264), **options)


def test_the_standard_pair_is_the_published_one_and_meets_both_goals():
    a, b = synthetic_pair(1)
    assert (a.sum(), b.sum()) == (26_380_170, 26_396_616)
    for settings, goal in ((Correlation(), 0.02), (ONE_PASS, 0.05)):
        miss = errors(correlate(a, b, settings))
        assert np.isfinite(miss).sum() == 2 * 3364
        assert rms_length(miss) <= goal


@pytest.mark.parametrize(("name", "kind"), [("vortex", "tif"), ("stream", "tif"), ("cylinder", "bmp")])
def test_real_pairs_agree_with_a_second_opinion(name, kind):
    frames = read_pair(*(shared(f"data/piv/{name}_{frame}.{kind}") for frame in "ab"))
    x, y, u, v, valid = np.loadtxt(shared(f"data/piv/{name}_reference.csv"), delimiter=",", skiprows=1).T
    found = correlate(*frames, Correlation())
    assert np.array_equal(np.reshape(np.meshgrid(found.x, found.y), (2, -1)), [x, y])
    distance = np.hypot(found.u.ravel() - u, found.v.ravel() - v)[found.valid.ravel() & (valid > 0)]
    assert found.valid.mean() >= 0.9
    assert np.median(distance) < 0.1
    assert np.mean(distance < 0.5) >= 0.93


@pytest.mark.parametrize(
    ("u", "v", "settings"),
    [
        (-3.4, 17.7, {}),
        (37.3, -30.6, {"offset": (35, -31)}),
        (-14.6, 3.2, {"offset": (-15, 3), "passes": 1}),
        (2.3, -1.6, {"window": 24, "overlap": 0.75, "passes": 3, "weighting": "gaussian"}),
        (2.3, -1.6, {"window": 22, "overlap": 0, "background": 0}),
    ],
)
def test_a_uniform_shift_is_found_with_its_signs(u, v, settings):
    found = correlate(*small(uniform(u, v)), pickle.loads(pickle.dumps(Correlation(**settings))))
    miss = errors(found, uniform(u, v))
    assert np.isfinite(miss).mean() > 0.98
    assert rms_length(miss) < 0.06


def test_each_deforming_pass_lessens_the_error_in_shear():
    def flow(x, y):
        return 0.06 * (y - 100), 0 * y

    pair = small(flow)
    one, two, three = (rms_length(errors(correlate(*pair, Correlation(passes=n)), flow)) for n in (1, 2, 3))
    assert one > two > three
    assert three < 0.03


def test_peak_locking_is_small_for_particles_of_three_pixels():
    for shift in (0.25, 0.75, 1.25):
        miss = errors(correlate(*small(uniform(shift, 0)), Correlation()), uniform(shift, 0))
        assert abs(miss[0].mean()) < 0.01


def test_deforming_reads_a_known_function_at_the_moved_places():
    def scene(x, y):
        return np.sin(0.7 * x) * np.cos(0.5 * y)

    def field(x, y):
        return 2 + 0.05 * y - 0.02 * x, -4 + 0.04 * x

    x, y = np.meshgrid(np.arange(130.0), np.arange(101.0))
    nodes = np.linspace(0, 129, 5), np.linspace(0, 100, 4)
    moved = deform(scene(x, y).astype(np.float32), *nodes, *field(*np.meshgrid(*nodes)))
    u, v = field(x, y)
    assert np.abs(moved - scene(x + u, y + v))[15:-15, 15:-15].max() < 0.02


def test_a_masked_body_has_no_vectors_and_does_not_hold_back_its_neighbours():
    a, b = small(uniform(4.3, 0))
    mask = np.zeros(a.shape, bool)
    mask[70:135, 100:165] = True
    a[mask] = b[mask] = 255 * np.random.default_rng(1).integers(0, 2, mask.sum())
    assert abs(correlate(a, b, Correlation()).u[5, 7]) < 0.5
    found = correlate(a, b, Correlation(), mask)
    on_body = np.outer((found.y > 70) & (found.y < 135), (found.x > 100) & (found.x < 165))
    assert np.array_equal(found.valid, ~on_body)
    assert np.nanmax(np.abs(found.u - 4.3)) < 0.25


def test_removing_the_background_recovers_vectors_under_patchy_light():
    y, x = np.indices((200, 264))
    glow = 1000 * (1 + np.sin(x / 9) * np.sin(y / 9))
    a, b = (frame + glow for frame in small(uniform(4.3, 0)))
    right = [np.mean(np.abs(correlate(a, b, Correlation(background=n)).u - 4.3) < 0.3) for n in (0, 8)]
    assert right[0] < 0.5
    assert right[1] > 0.9


@pytest.mark.parametrize("level", [0, 37, 255])
def test_blank_frames_have_no_vectors(level):
    blank = np.full((100, 150), level, np.uint8)
    found = correlate(blank, blank, Correlation())
    assert not found.valid.any()
    assert np.isnan(found.u).all()


def test_each_validation_rejects_unrelated_frames():
    a, b = small(uniform(0, 0))[0], small(uniform(0, 0), seed=2)[1]
    neither, ratio, median, both = (
        correlate(a, b, Correlation(peak_ratio=ratio, median_threshold=median)).valid.mean()
        for ratio, median in ((1, 0), (1.2, 0), (1, 2), (1.2, 2))
    )
    assert neither > max(ratio, median) + 0.1
    assert both < 0.1


def test_the_median_test_by_hand():
    # The neighbours' median is 4.5 and their median distance from it 2, so the limit is 4.5 + 2 × 2.1.
    for centre, passes in ((8.6, True), (8.8, False)):
        u = np.array([[1, 2, 3], [4, centre, 5], [6, 7, 8]])
        assert passes_median_test(u, 0 * u, u > 0, 2.0)[1, 1] == passes


def test_a_clear_peak_on_an_eddys_crest_passes_the_median_test_unless_it_is_another_peak():
    for centre, is_clear, passes in ((5.8, True, True), (5.8, False, False), (6.2, True, False)):
        u = np.array([[5, 5, 5], [5, centre, 5], [5, 5, 5]])
        assert passes_median_test(u, 0 * u, u > 0, 2.0, np.full((3, 3), is_clear))[1, 1] == passes


def test_the_noise_estimate_matches_the_true_error_and_ignores_shear():
    line = 16.0 * np.arange(40)
    u, v = np.random.default_rng(1).normal(0, 0.07, (2, 40, 40))
    assert noise(VectorMap(line, line, u + 0.1 * line, v, u < 9), 32) == pytest.approx(0.07, rel=0.05)
    found = correlate(*small(uniform(3, 1), lost=0.2), Correlation())
    assert noise(found, 32) == pytest.approx(np.nanstd(errors(found, uniform(3, 1))), rel=0.25)


def test_a_frame_of_one_window_gives_one_vector():
    a, b = synthetic_pair(1, uniform(1.5, -2), shape=(32, 32))
    found = correlate(a, b, Correlation(passes=1))
    assert (found.u.item(), found.v.item()) == pytest.approx((1.5, -2), abs=0.2)
    assert np.isnan(noise(found, 32))


@pytest.mark.parametrize(
    ("a", "b", "settings", "cause"),
    [
        (np.ones((80, 90)), np.ones((90, 80)), {}, "90 × 80 px and 80 × 90 px"),
        (np.ones((50, 90)), np.ones((50, 90)), {}, "smaller than the first pass's 64 px"),
        (np.ones((80, 80)), np.full((80, 80), np.nan), {}, "not finite"),
        (*np.zeros((2, 1200, 1200), np.uint8), {"window": 16, "overlap": 0.875}, "limit of 300,000"),
    ],
)
def test_unfit_frames_are_refused(a, b, settings, cause):
    with pytest.raises(ValueError, match=cause):
        correlate(a, b, Correlation(**settings))
