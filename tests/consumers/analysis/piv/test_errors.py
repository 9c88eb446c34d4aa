"""Perspective, smoothing and the scatter between passes, in campaigns of a known flow."""

from dataclasses import replace

import numpy as np
import pytest

from support.piv.trials import DISTANCE, GRID, NOISE, PEAK_Z, Trial, flow, scores
from wakesurvey.consumers.analysis.piv.perspective import TELECENTRIC
from wakesurvey.consumers.analysis.piv.plane import assemble_campaign, assemble_cuts
from wakesurvey.consumers.analysis.piv.repeatability import with_campaign_scatter
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STILL = Trial(maps=100, rms=0.0)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def misses(plane):
    return np.abs(plane.field.velocity - flow(plane.field.position))[:, 1:]


def test_perspective_is_corrected_where_cuts_cross(rng):
    cuts = STILL.cuts(rng)
    plain = assemble_cuts([replace(cut, lens=TELECENTRIC) for cut in cuts], spacing=np.inf)
    assert misses(plain).mean() == pytest.approx(0.11 * 0.04 / DISTANCE, rel=0.15)
    assert misses(assemble_cuts(cuts, spacing=np.inf)).max() < 0.002


@pytest.mark.parametrize(
    ("passes", "lens_given"), [((3, 3, 3, 3), False), ((3, 0, 3, 0), True), ((3, 0, 3, 0), False)]
)
def test_perspective_that_cannot_be_corrected_is_in_the_budget(rng, passes, lens_given):
    plane = replace(STILL, passes=passes, lens_given=lens_given).plane(rng)
    miss, far = misses(plane)[:, 1], np.abs(plane.field.position[:, 2]) > 0.03
    assert np.all((miss[far] > 0.005) & (miss[far] < plane.budget["perspective"][far, 2]))
    assert "perspective" in plane.field.mode_causes


def test_zones_of_one_pass_share_its_offset(rng):
    cuts = Trial((4, 0, 1, 0), 8, offset=0.05).cuts(rng)
    apart, together = (assemble_cuts([replace(cut, main_pass=n) for cut in cuts]).field for n in (None, 3))
    assert [each.mode_causes.count("repeatability") for each in (apart, together)] == [4, 2]
    assert together.u95 == pytest.approx(apart.u95, nan_ok=True)


@pytest.mark.parametrize(
    "trial",
    [
        Trial((8, 0, 1, 0), 8, 0.01, 0.02),
        Trial((8, 0, 1, 0), 8, 0.01, 0.02, patchy=True),
        Trial((1, 0, 1, 0), 8, 0.01, 0.02, repeats=8),
    ],
    ids=["passes", "patchy", "repeats"],
)
def test_a_zone_of_one_pass_gets_the_campaigns_scatter(rng, trial):
    cuts = [trial.cuts(rng)[-1] for _ in range(60)]
    errors = [cut.statistics.values[:2, 4, 1] - [1, -1] * flow(cut.origin)[::2] for cut in cuts]
    held, width = scores(errors, [cut.statistics.u95[:2, 4, 1] for cut in cuts])
    assert held >= 0.9
    assert width < 3


def test_a_zone_that_scatters_more_than_the_rest_keeps_its_own_interval(rng):
    steady, wild = Trial((8, 0, 0, 0), 20, 0.01).alone(rng), Trial((0, 0, 3, 0), 20, 0.01, 0.1).alone(rng)
    assert np.all(
        with_campaign_scatter(steady + wild)[1].statistics.u95_passes >= wild[0].statistics.u95_passes
    )


def test_one_turbulent_zone_of_two_short_passes_says_nothing_of_the_calm_ones(rng):
    def unshown():
        cuts = Trial((2, 0, 0, 0), 6, 0.05).alone(rng) + Trial((0, 0, 1, 0), 40, 0.01).alone(rng)
        return len(with_campaign_scatter(cuts)[1].unshown)

    # No pass has an offset. Student's t for one degree of freedom would make chance into 0.1 and more.
    assert np.mean([unshown() for _ in range(40)]) > 1.8


def test_where_nothing_shows_the_scatter_there_is_no_interval(rng):
    plane = Trial((1, 0, 1, 0), 8).plane(rng)
    assert np.isfinite(plane.field.velocity[:, ::2] + plane.bias[:, ::2]).all()
    assert np.isnan([plane.field.u95, plane.precision]).all()


def test_crossings_show_the_scatter_of_vx_alone(rng):
    plane = Trial((1, 1, 1, 1), 20, 0.02, 0.02).plane(rng)
    assert np.isfinite(plane.field.u95).tolist() == [[True, False, False]] * 4
    assert np.isnan(plane.crossing.u95_mean)


def test_zones_of_the_same_pass_show_nothing_of_another(rng):
    cuts = [replace(cut, main_pass=1) for cut in Trial((1, 1, 1, 1), 20).alone(rng)]
    assert np.isnan(assemble_campaign(cuts)[1].field.u95).all()


def test_overlaps_and_crossings_give_a_campaign_of_single_passes_its_intervals(rng):
    trial = Trial((1,) * len(GRID), 12, 0.02, 0.02, places=GRID, biased=True)
    fields = [trial.plane(rng).field for _ in range(8)]
    errors, limits = np.array([(each.velocity - flow(each.position), each.u95) for each in fields]).swapaxes(
        0, 1
    )
    assert np.isfinite(limits).all()
    for axes in ([0], [1, 2]):
        held, width = scores(errors[..., axes], limits[..., axes])
        assert 0.9 <= held <= 0.99 and width <= 2.5
    # A mean over 28 passes keeps at least a deviation of 0.02 / √28.
    assert nominal_wake_fraction(fields[0], 0.06, 0.012).u95 > 0.02 / np.sqrt(28)


@pytest.mark.parametrize(("wake", "lost"), [(1.0, 0.019), (0.5, 0.06)])
def test_a_narrow_wake_gets_back_what_the_window_and_the_grid_took(rng, wake, lost):
    trial = Trial((3, 0, 3, 0), 40, 0.005, wake=wake)
    plane = trial.plane(rng)
    field, at = plane.field, np.abs(plane.field.position[:, 2] - PEAK_Z).argmin()
    place, miss = field.position[[at]], (field.velocity - trial.flow(field.position))[:, 0]
    assert plane.readings[0].cut.values(place)[0] - trial.flow(place)[:, 0] == pytest.approx(lost, rel=0.2)
    assert abs(miss[at]) < lost / 3
    assert np.mean(np.abs(miss) <= field.u95[:, 0]) >= 0.9


def test_the_windows_limit_is_what_a_larger_window_would_do_to_the_peak(rng):
    trial = Trial((3, 0, 3, 0), 20, 0.001, wake=0.75)
    cut, peak = trial.alone(rng)[0], np.array([[0, -0.04, 0.0]])
    larger = replace(cut, window=replace(cut.window, moment=1.2 * cut.window.moment))
    added, limit, _ = cut.smoothed(peak)
    assert limit[0] == pytest.approx((larger.smoothed(peak)[0] - added)[0], rel=0.03)


def test_the_campaigns_offsets_are_in_the_interval_of_a_two_pass_zones_stress(rng):
    cuts = [cut for _ in range(4) for cut in Trial((2,) * len(GRID), 20, 0.02, 0.015, places=GRID).cuts(rng)]
    errors = [cut.statistics.values[2:4] - 0.02**2 - 0.015**2 - NOISE**2 for cut in cuts]
    held, width = scores(errors, [cut.statistics.u95[2:4] for cut in cuts])
    assert 0.9 <= held <= 0.99 and width <= 2.5


def test_the_rms_of_twenty_maps_is_not_widened_as_its_square_is(rng):
    fields = [Trial((1, 0, 1, 0), 20).plane(rng).field for _ in range(40)]
    held, width = scores([each.rms - 0.04 for each in fields], [each.u95_rms for each in fields])
    assert held >= 0.9 and width <= 2.5


@pytest.mark.parametrize("patchy", [False, True])
def test_a_patchy_mismatch_is_not_taken_for_an_offset_of_whole_zones(rng, patchy):
    cuts, _ = assemble_campaign(Trial((1,) * len(GRID), 12, 0.02, 0.02, patchy, places=GRID).alone(rng))
    # The patches of a zone's points have a mean correlation of about 0.3.
    assert cuts[0].patchy[0] == pytest.approx(0.7 * patchy, abs=0.2)


def test_turbulence_is_not_taken_for_curvature(rng):
    plane = Trial((3, 0, 3, 0), wake=100).plane(rng)
    assert np.median(plane.budget["smoothing"][:, 0] / plane.field.u95[:, 0]) < 0.1


def test_the_interval_of_an_rms_holds_the_vectors_noise(rng):
    field = replace(STILL, rms=0.005).plane(rng).field
    assert field.rms.mean() == pytest.approx(np.hypot(0.005, 0.005), rel=0.05)
    assert np.all(field.rms - 0.005 < field.u95_rms)
