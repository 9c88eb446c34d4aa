"""Fields that invite a confident wrong figure: holes, a hidden hub layer, noise, a missing component."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from support.length import long
from support.wake.known import HUB, RADIUS, cartesian, peak, polynomial, sampled
from support.wake.population import Flow, Tally, over_disc
from support.wake.trials import rings, swirling
from wakesurvey.consumers.analysis.wake.advance import Propeller
from wakesurvey.consumers.analysis.wake.analysis import RATIOS, analyse
from wakesurvey.consumers.analysis.wake.compare.comparison import Verdict, Wake, compare
from wakesurvey.consumers.analysis.wake.compare.region import Criteria
from wakesurvey.consumers.analysis.wake.estimate import Status
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler, sample
from wakesurvey.consumers.analysis.wake.peak import find_peak, judge_peak
from wakesurvey.consumers.analysis.wake.repeats import mean_of_repeats
from wakesurvey.consumers.analysis.wake.scaling.method import ScalingInputs, scale_wake
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.report.studies import comparison_text
from wakesurvey.consumers.report.wake import sections
from wakesurvey.consumers.report.wake import tables as wake_tables
from wakesurvey.consumers.report.wake.analysis_text import analysis_lines

RAKE = rings(RATIOS, range(0, 360, 10))
COARSE = rings([0.2, 0.45, 0.7, 1.0], range(0, 360, 15))


def core(r, theta):
    """A narrow core, 0.65 deep."""
    y, z = r * np.sin(theta), r * np.cos(theta)
    return 0.95 - 0.6 * np.exp(-((y / 0.12) ** 2)) * (z > 0) * (1 - np.exp(-((z / 0.3) ** 2)))


def holed(places, vx, lost, rows_kept=True, noise=0.001):
    field = sampled(places if rows_kept else places[~lost], vx, noise=noise)
    if rows_kept:
        field.velocity[lost] = np.nan
    return field


def at(places, *holes):
    return np.any([np.hypot(*(places - rings([r], [theta])).T) < 0.01 for r, theta in holes], axis=0)


def at_07(field, **how):
    return analyse(field, RADIUS, HUB, **{"ratios": [0.7], **how})


def depth_limit(found, limit):
    return judge_peak(found.peak, found.table.ratios, found.lacking, "depth", limit)


@pytest.mark.parametrize("rows_kept", [True, False])
@pytest.mark.parametrize(("places", "noise"), [(RAKE, 0.001), (RAKE, 0.007), (cartesian(0.1), 0.001)])
def test_a_lost_core_leaves_no_figure_and_meets_no_limit(places, noise, rows_kept):
    lost = core(np.hypot(*places.T), np.arctan2(*places.T)) < 0.6
    found = at_07(holed(places, core, lost, rows_kept, noise))
    assert np.isnan([found.fraction.value, found.peak.depth.value[0], found.means.value[0, 0]]).all()
    assert np.isnan(found.harmonics.amplitude.value[0, 0]).all()
    assert "holes" in found.fraction.reason
    assert found.table.status[0, [0, 18], 0].tolist() == [Status.MISSING, Status.MEASURED]
    limit = depth_limit(found, 0.55)
    assert limit.verdict == "undecided" and "hole" in limit.reason


def test_a_peak_lost_from_an_even_scatter_has_no_depth():
    places = cartesian(0.1) + np.random.default_rng(0).uniform(-0.02, 0.02, cartesian(0.1).shape)
    lost = np.hypot(*(places - [0, 0.75]).T) < 0.08
    assert np.isnan(at_07(holed(places, core, lost, rows_kept=False)).peak.depth.value[0])


def test_a_row_of_empty_points_is_no_chance_though_its_neighbours_show_nothing():
    lost = at(RAKE, *[(r, 180) for r in RATIOS])
    assert "holes" in nominal_wake_fraction(holed(RAKE, core, lost), RADIUS, HUB).reason


def test_one_point_lost_in_the_core_widens_the_fraction_to_hold_the_truth():
    whole = nominal_wake_fraction(sampled(RAKE, core, noise=0.001), RADIUS, HUB)
    found = nominal_wake_fraction(holed(RAKE, core, at(RAKE, (0.9, 0))), RADIUS, HUB)
    assert 0.001 < abs(found.value - whole.value) < found.u95 < 0.01


def test_a_point_lost_in_smooth_flow_is_bridged_but_proves_no_limit():
    found = at_07(holed(RAKE, peak, at(RAKE, (0.7, 200))))
    assert (found.fraction.value, found.peak.depth.value[0]) == approx((0.186059, 0.7), abs=0.003)
    assert depth_limit(found, 0.6).verdict == "not met"
    assert depth_limit(found, 0.8).reason == "at r/R = 0.7 a point has no value"
    assert depth_limit(at_07(sampled(RAKE, peak)), 0.8).verdict == "met"


def test_a_circle_that_is_not_covered_meets_no_limit_unless_the_hub_hides_it():
    field = sampled(rings([0.4, 0.7, 1.0], range(0, 360, 10)), peak)
    assert "0.3 the circle is not covered" in depth_limit(at_07(field, ratios=[0.3, 0.7]), 0.8).reason
    assert depth_limit(at_07(field, ratios=[0.1, 0.7]), 0.8).verdict == "met"


def test_a_comparison_does_not_pass_over_a_hole():
    target = Wake("target", sampled(COARSE, polynomial), RADIUS)
    measured = Wake("measured", holed(COARSE, polynomial, at(COARSE, (0.7, 90))), RADIUS)
    found = compare(measured, target, Criteria(tolerance=0.03, radii=(0.65, 0.75)))
    assert found.verdict == Verdict.CANNOT_TELL
    assert "1 hole" in comparison_text.verdict_line(found)
    assert comparison_text.by_radius(found).rows[0][0] == "* 0.7"


@pytest.mark.parametrize(("layer", "power"), [(0.1, 3), (0.2, 7), (0.2, 5), (0.35, 4)])
def test_a_hub_layer_inside_the_innermost_ring_is_within_the_interval(layer, power):
    flow = Flow(0.1, 0.4, 0, 1, 0, 0, 0, layer, power)
    field = sampled(rings([0.4, 0.55, 0.7, 0.85, 1.0], range(0, 360, 10)), flow.vx)
    found = at_07(field, ratios=[0.3], step_deg=90)
    assert 0.004 < abs(found.fraction.value - 1 + over_disc(flow.vx)) < found.fraction.u95 < 0.02
    cells = found.table.velocity[0, :, 0]
    assert (np.abs(cells.value - flow.vx(0.3, np.radians([0, 90, 180, 270]))) < cells.u95).all()


@long
@pytest.mark.parametrize("step", [5, 10])
def test_the_peaks_intervals_hold_the_truth_on_noisy_points(step):
    places, rng, tally = rings([0.4, 0.7, 1.0], range(0, 360, step)), np.random.default_rng(3), Tally()
    for _ in range(120):
        flow = Flow.random(rng)
        found = find_peak(Sampler(flow.survey(places, rng), RADIUS, components=(0,), seed=0), 0.7)
        for name, true in flow.peak(0.7).items():
            tally.add(name, getattr(found, name), true, 360)
    for name in ("depth", "height", "angle_deg", "width_deg"):
        share, ratio = tally.result(name)
        assert share >= 0.9 and ratio <= 2.5, name
    assert tally.result("angle_deg")[0] < 1


@pytest.mark.parametrize("unmeasured", [[1], [2], [1, 2]])
def test_there_is_no_advance_angle_without_both_cross_components(unmeasured):
    field = swirling(COARSE)
    field.velocity[:, unmeasured] = np.nan
    found = at_07(field, propeller=Propeller(0.9))
    assert np.isnan(found.advance.angle_deg.value).all() and np.isnan(found.advance.swing_deg.value).all()
    assert "no advance angle" in " ".join(found.notes)


def test_a_coarse_table_does_not_step_over_the_swing():
    flow = Flow(0.1, 0.5, np.radians(15), 0.6, 0, 0.1, 0)
    field = flow.survey(rings([0.4, 0.7, 1.0], range(0, 360, 5)), np.random.default_rng(1), 0, 0)
    true = np.ptp(flow.advance(0.7, np.radians(np.arange(0, 360, 0.1)), 0.9)[0])
    assert at_07(field, step_deg=90, propeller=Propeller(0.9)).advance.swing_deg.value == approx(
        true, abs=0.02
    )


def test_a_twin_screws_shadow_is_not_contracted_away():
    def hull(r, theta):
        return 1 - 0.3 * np.exp(-(r * np.sin(theta) + 2))

    def shadowed(r, theta):
        return hull(r, theta) - 0.1 * np.exp(20 * (np.cos(theta + 0.3) - 1))

    inputs = ScalingInputs(contraction=Number(0.8), shaft_offset=2 * RADIUS)
    with pytest.raises(ValueError, match="shadow"):
        scale_wake(sampled(COARSE, shadowed), RADIUS, HUB, inputs)
    assert scale_wake(sampled(COARSE, hull), RADIUS, HUB, inputs).contraction


@pytest.mark.parametrize(("shadow_at", "hull", "vy"), [(0.3, 0, 0), (0, 0.3, 0), (0, 0, 0.04)])
def test_a_twin_screw_is_not_taken_for_a_single_one(shadow_at, hull, vy):
    def vx(r, theta):
        layer = hull * np.exp(-(r * np.sin(theta) + 2))
        return 1 - layer - 0.25 * np.exp(20 * (np.cos(theta - shadow_at) - 1))

    field = sampled(RAKE, vx, lambda r, t: vy + 0 * r, lambda r, t: 0.1 + 0 * r, noise=0.005)
    with pytest.raises(ValueError, match=r"twin screw.*--shaft-offset"):
        scale_wake(field, RADIUS, HUB, ScalingInputs(contraction=Number(0.5)))


def test_noise_and_a_slight_turn_leave_a_single_screw_its_contraction():
    field = sampled(COARSE, lambda r, t: peak(r, t + np.radians(7)), noise=0.03)
    assert scale_wake(field, RADIUS, HUB, ScalingInputs(contraction=Number(0.8))).contraction


def test_a_profile_that_levels_off_towards_the_hub_is_not_overshot():
    places, errors = rings(np.linspace(0.2, 1.05, 7), range(0, 360, 30)), []
    for knee in (0.4, 0.45, 0.5):

        def vx(r, theta, knee=knee):
            return 0.6 + 0.25 * np.tanh((r - knee) / 0.15) + 0 * theta

        errors.append(nominal_wake_fraction(sampled(places, vx), RADIUS, HUB).value - 1 + over_disc(vx))
    assert np.sqrt(np.mean(np.square(errors))) < 0.0003


@pytest.mark.parametrize("stated", [1, 0.4, np.nan])
def test_three_repeats_take_their_precision_from_the_whole_field(stated):
    fields = [sampled(RAKE, polynomial, noise=0.01, seed=seed) for seed in range(3)]
    fields = [replace(each, u95=stated * each.u95, u95_common=stated * each.u95_common) for each in fields]
    found = mean_of_repeats([at_07(each) for each in fields])
    assert np.median(found.table.velocity.own[0, ::2, 0]) == approx(1.96 * 0.01 / np.sqrt(3), rel=0.25)


@pytest.mark.parametrize("noise", [0.01, 0])
def test_an_rms_difference_loses_only_the_noise_that_is_there(noise):
    fields = sampled(RAKE, lambda r, t: polynomial(r, t) + 0.008, noise=noise), sampled(RAKE, polynomial)
    measured = replace(fields[0], u95=fields[0].u95 * 0 + 0.0196)
    rms = compare(Wake("", measured, RADIUS), Wake("", fields[1], RADIUS), Criteria()).rms[0]
    # Three standard errors. With the noise left in, it would be 0.012.
    assert rms.value == approx(0.008, abs=0.0023) and abs(rms.value - 0.008) < rms.u95


def test_two_amplitudes_of_mere_noise_differ_as_rayleighs_do():
    pair = (Wake("", sampled(RAKE, lambda r, t: 0.8 + 0 * r, noise=0.01, seed=at), RADIUS) for at in (0, 1))
    found = compare(*pair, Criteria()).circles.amplitude.own[:, 0]
    # Each coefficient has a variance of 2 σ² / 36, and each amplitude 2 − π/2 of that.
    assert found.min() == approx(1.96 * 0.01 * np.sqrt(2 * (2 - np.pi / 2) / 18), rel=0.01)


def test_what_a_contraction_extrapolates_is_filled_ever_after():
    model = swirling(COARSE)
    ship = scale_wake(
        model, RADIUS, HUB, ScalingInputs(contraction=Number(0.5), single_screw=True)
    ).contraction.field
    # The surveyed circle contracts to an ellipse, half as wide.
    ellipse = np.hypot(2 * ship.position[:, 1], ship.position[:, 2]) / RADIUS
    assert ship.filled[ellipse > 1.02, 0].all() and not ship.filled[ellipse < 0.98].any()
    status = sample(ship, RADIUS, [[0.7, 0], [0, 0.7]]).status
    assert status[:, 0].tolist() == [Status.FILLED, Status.MEASURED]
    assert nominal_wake_fraction(ship, RADIUS, HUB).filled_share == approx(0.5, abs=0.05)


def test_a_mirror_image_is_not_measured_after_a_contraction():
    half = swirling(COARSE[COARSE[:, 0] > -1e-9])
    ship = scale_wake(
        half, RADIUS, HUB, ScalingInputs(contraction=Number(0.9), mirror=True)
    ).contraction.field
    y, z = ship.position[:, 1:].T / RADIUS
    assert ship.filled[y < -0.15].all() and not ship.filled[(y > 0.15) & (np.hypot(y, z) < 0.8)].any()


def test_filled_values_that_state_no_uncertainty_give_no_interval():
    field = swirling(COARSE)
    on_hub = np.tile(np.hypot(*COARSE.T)[:, None] < 0.3, 3)
    field = replace(field, u95=field.u95 * np.nan, u95_common=field.u95 * np.nan, filled=on_hub)
    found = analyse(field, RADIUS, HUB, ratios=[0.2, 0.7], propeller=Propeller(0.9))
    for figure in (found.means[:, 0], found.peak.depth, found.table.velocity[:, 0, 1]):
        assert np.isfinite(figure.value).all() and np.isnan(figure.u95).tolist() == [True, False]
    assert "fraction: 0.186" in (line := list(analysis_lines(found, [], repeats=False, every_radius=True))[2])
    assert "± ?" in line


def test_every_table_marks_what_was_filled():
    field = swirling(COARSE)
    field = replace(field, filled=np.tile(at(COARSE, (0.7, 90))[:, None], 3))
    found = at_07(field, propeller=Propeller(0.9))
    tables = [wake_tables.points(field, RADIUS, found.convention, ())]
    few = replace(found, field=sampled(COARSE[:4], peak))  # so that no maps are drawn
    for make in ("_polar", "_means", "_harmonics", "_peak", "_advance", "_turbulence"):
        tables += [part for part in getattr(sections, make)(few) if hasattr(part, "rows")]
    assert len(tables) > 15
    for table in tables:
        assert "filled" in table.caption + " ".join(table.titles), table.caption
    text = "\n".join(analysis_lines(found, [], repeats=False, every_radius=False))
    assert ["filled" in block for block in text.split("\n\n")[1:]] == [True] * 6
    assert depth_limit(found, 0.8).verdict == "undecided"
