import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from support.wake.known import HUB, RADIUS, cartesian, peak, polar, polynomial, sampled
from support.wake.trials import OWN, UNEVEN_DEG, disturbed, figures, rings, swirling, with_errors
from wakesurvey.consumers.analysis.wake.advance import Propeller
from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.convention import AngleConvention
from wakesurvey.consumers.analysis.wake.estimate import Status
from wakesurvey.consumers.analysis.wake.mirror import mirrored, other_screw
from wakesurvey.consumers.analysis.wake.model.sampling import sample
from wakesurvey.consumers.analysis.wake.repeats import bias_limit, mean_of_repeats

FIVE = [0.4, 0.55, 0.7, 0.85, 1.0]
GRIDS = {"polar": polar(), "cartesian": cartesian(), "rough": rings(FIVE, UNEVEN_DEG)}
WHOLE, HALF = rings([0.2, 0.7, 0.45, 1.0], range(0, 360, 15)), rings([0.2, 0.7, 0.45, 1.0], range(0, 181, 15))


def at_07(field, **how):
    return analyse(field, RADIUS, HUB, **{"ratios": [0.7], "step_deg": 30, **how})


@cache
def peaked(grid):
    return at_07(swirling(GRIDS[grid]), propeller=Propeller(0.9))


def symmetric(r, theta):
    return peak(r, theta + math.radians(10))


@pytest.mark.parametrize("grid", GRIDS)
def test_the_polynomial_wake(grid):
    found = at_07(sampled(GRIDS[grid], polynomial))
    waves = found.harmonics
    assert found.fraction.value == pytest.approx(0.344, abs=2e-4 if grid == "rough" else 1e-5)
    assert found.means.value[0, 0] == pytest.approx(0.647, abs=1e-5)
    assert waves.a.value[0, 0] == pytest.approx([-0.098, -0.049] + [0] * 10, abs=2e-5)
    assert waves.b.value[0, 0] == pytest.approx([0, 0, -0.0196] + [0] * 9, abs=2e-5)
    assert waves.phase_deg.value[0, 0, :3] == pytest.approx([180, 180, 270], abs=0.02)
    assert np.isnan(found.means.value[0, 1:]).all()


@pytest.mark.parametrize("grid", GRIDS)
def test_the_peak_off_centre(grid):
    found = peaked(grid)
    assert found.fraction.value == pytest.approx(0.186059, abs=1e-4)
    assert found.harmonics.amplitude.value[0, 0, :3] == pytest.approx(
        [0.160971, 0.131875, 0.095033], abs=3e-5
    )
    assert found.harmonics.phase_deg.value[0, 0, :3] == pytest.approx([190, 200, 210], abs=0.02)
    theta = np.radians(np.arange(0, 90, 0.01))
    steepest = np.max(4.8 * np.sin(theta) * np.exp(8 * (np.cos(theta) - 1)))
    true = {"depth": 0.7, "height": 0.6, "angle_deg": 10, "width_deg": 48.05, "gradient": steepest}
    for name, value in true.items():
        assert getattr(found.peak, name).value[0] == pytest.approx(value, rel=0.01), name


@pytest.mark.parametrize("grid", GRIDS)
def test_upflow_and_a_clockwise_swirl(grid):
    found = peaked(grid)
    theta = np.radians(found.table.theta_deg)
    assert found.table.velocity.value[0, :, 1] == pytest.approx(0.035 - 0.1 * np.sin(theta), abs=1e-4)
    assert found.table.velocity.value[0, :, 2] == pytest.approx(0.1 * np.cos(theta), abs=1e-4)
    assert found.harmonics.b.value[0, 1, 0] == pytest.approx(-0.1, abs=1e-5)
    assert found.volume_means.value[1] == pytest.approx(0.05 * 2 / 3 * 0.992 / 0.96, abs=2e-4)
    assert found.vorticity.value[0] == pytest.approx(-0.1, abs=5e-4)


def test_turbulence_is_the_rms_and_its_energy_half_the_variances():
    found = peaked("polar")
    rms = 0.01 + 0.15 * (1 - peak(0.7, np.radians(found.table.theta_deg)))
    assert found.turbulence.value[0, :, 2] == pytest.approx(rms, abs=1e-5)
    assert found.kinetic_energy.value[0] == pytest.approx(1.5 * rms**2, abs=1e-5)
    on_a_point = at_07(swirling(WHOLE)).turbulence[0, :, 0]
    assert on_a_point.u95 == pytest.approx(1.96 * rms / math.sqrt(2 * 1500), rel=0.05)


@pytest.mark.parametrize(("rotation", "against_the_blade"), [("right", 0.065), ("left", -0.065)])
def test_upflow_to_starboard_meets_a_right_handed_blade_going_down(rotation, against_the_blade):
    propeller = Propeller.from_rpm(600, 2.25, RADIUS, rotation)
    inflow = at_07(swirling(WHOLE), propeller=propeller).advance
    tangent = peak(0.7, math.pi / 2) / (math.pi * 0.7 / 0.9 + against_the_blade)
    assert inflow.angle_deg.value[0, 3] == pytest.approx(math.degrees(math.atan(tangent)), abs=1e-3)
    assert inflow.coefficient.value[0, 3] == pytest.approx(math.pi * 0.7 * tangent, abs=1e-4)


def test_a_measured_ring_gives_the_transform_of_its_own_points():
    places = np.vstack([rings(FIVE, range(0, 360, 30)), [[0.1, 0.6]]])
    for field in (sampled(places[:-1], peak, noise=0.01), sampled(places, peak, noise=0.01)):
        waves, own = at_07(field).harmonics, np.fft.rfft(field.velocity[2:60:5, 0])[1:6] / 6
        assert waves.a.value[0, 0, :5] - 1j * waves.b.value[0, 0, :5] == pytest.approx(own, abs=3e-5)
        assert waves.resolved[0, 0].tolist() == [True] * 5 + [False] * 7
        assert waves.phase_deg.u95[0, 0, 5:] == pytest.approx(180)


def test_what_was_not_measured_is_labelled():
    found = analyse(swirling(GRIDS["rough"]), RADIUS, HUB, ratios=[0.1, 0.3, 0.4, 1.05, 1.3], step_deg=90)
    assert found.table.status[:, 0, 0].tolist() == [
        Status.MISSING,
        Status.FILLED,
        Status.MEASURED,
        Status.FILLED,
        Status.MISSING,
    ]
    assert np.isnan(found.table.velocity.value[[0, 4]]).all()
    assert np.isnan(found.means.value[:, 0]).tolist() == [True, True, False, False, True]
    assert "No means or harmonics at r/R = 0.1, 0.3, 1.3" in " ".join(found.notes)


@pytest.mark.parametrize("places", [WHOLE, cartesian(0.1)])
def test_a_masked_point_is_filled_and_a_masked_quarter_is_missing(places):
    field = sampled(places, polynomial)
    field.velocity[np.hypot(*(places - [0.7, 0]).T) < 0.01] = np.nan
    found = at_07(field)
    assert np.flatnonzero(found.table.status[0, :, 0]).tolist() == [3]
    assert "bridged" in found.fraction.filling
    field.velocity[(places < -0.01).all(axis=1)] = np.nan
    found = at_07(field)
    assert found.table.status[0, [1, 7, 8], 0].tolist() == [Status.MEASURED, Status.MISSING, Status.MISSING]
    assert np.isnan([found.fraction.value, found.means.value[0, 0], found.peak.depth.value[0]]).all()


@pytest.mark.parametrize("half", [HALF, HALF * [-1, 1], cartesian(0.13)[cartesian(0.13)[:, 0] >= 0]])
def test_a_mirrored_half_is_the_whole_wake_and_says_so(half):
    found = at_07(swirling(half, symmetric, swirl=0), mirror=True)
    assert found.fraction.value == pytest.approx(0.186059, abs=5e-4)
    assert found.harmonics.b.value[0, :, 0] == pytest.approx([0, -0.1, 0], abs=1e-4)
    side = [Status.MEASURED, Status.MIRRORED][:: 1 if half[:, 0].mean() > 0 else -1]
    assert found.table.status[0, [3, 9], 0].tolist() == side
    assert "mirror image" in found.fraction.filling


def test_a_mirrored_half_is_one_measurement_and_not_two():
    found = at_07(with_errors(swirling(HALF, symmetric, swirl=0)), mirror=True)
    # Of 24 equal weights, two stand alone and 22 are 11 pairs.
    assert found.means.own[0, 0] == pytest.approx(OWN * math.sqrt(2 + 11 * 4) / 24, rel=1e-3)
    assert found.harmonics.b.own[0, 0] == pytest.approx(0, abs=1e-6)


def test_a_mirror_replaces_nothing_and_completes_no_twin_screw():
    assert len(mirrored(swirling(polar(5, 24))).point) == 75
    twin = at_07(swirling(HALF), mirror=True, shaft_offset=0.3)
    assert math.isnan(twin.fraction.value)
    assert "other screw" in " ".join(twin.notes)
    assert twin.field.position[-1, 1] == pytest.approx(-0.6, abs=1e-4)
    other = at_07(other_screw(swirling(WHOLE)))
    assert other.harmonics.phase_deg.value[0, 0, 0] == pytest.approx(170, abs=0.01)
    assert other.vorticity.value == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize(("places", "mirror"), [(HALF, True), (cartesian(0.22, 1.15), False)])
def test_stated_uncertainties_match_the_scatter_of_trials(places, mirror):
    field, rng = with_errors(swirling(places)), np.random.default_rng(1)
    how = {"mirror": mirror, "propeller": Propeller(0.9)}
    stated = figures(at_07(field, **how))
    trials = [figures(at_07(disturbed(field, rng), **how)) for _ in range(30)]
    for name, figure in stated.items():
        scatter = 1.96 * np.std([each[name].value for each in trials], ddof=1)
        assert scatter == pytest.approx(
            np.hypot(figure.own, figure.common), rel=0.4, abs=1e-3 * ("phase" in name)
        ), name


def test_a_shared_scale_is_neither_averaged_away_nor_lost_in_a_harmonic():
    field = swirling(WHOLE)
    stated = 0.01 * np.abs(field.velocity)
    signed = at_07(replace(field, u95=stated, modes=0.01 * field.velocity[None]))
    unsigned = at_07(replace(field, u95=stated, u95_common=stated))
    for found in (signed, unsigned):
        assert found.fraction.u95_common == pytest.approx(0.01 * (1 - 0.186059), rel=1e-3)
        assert found.harmonics.amplitude.common[0, 0, 0] == pytest.approx(0.01 * 0.160971, rel=1e-3)
    assert signed.means.common[0, 1] == pytest.approx(0.01 * 0.035, rel=1e-3)
    assert unsigned.means.common[0, 1] > 0.01 * 0.035 / 2


def test_a_field_without_uncertainties_says_so():
    field = swirling(WHOLE)
    found = at_07(replace(field, u95=field.u95 * np.nan, u95_common=field.u95 * np.nan))
    assert not found.has_u95
    assert "states no uncertainty" in found.notes[0]
    assert found.fraction.u95 == found.fraction.u95_interpolation > 0


def test_a_sample_on_a_point_is_that_point():
    field = with_errors(swirling(cartesian(0.2)))
    found = sample(field, RADIUS, [field.position[30, 1:] / RADIUS, [3, 0]])
    assert found.velocity.value[0] == pytest.approx(field.velocity[30])
    assert found.velocity.u95[0] == pytest.approx(field.u95[30])
    assert found.velocity.modes[:, 0] == pytest.approx(field.modes[:, 30])
    assert found.status.tolist() == [[Status.MEASURED] * 3, [Status.MISSING] * 3]


@pytest.mark.parametrize(
    ("zero", "clockwise", "peak_at"), [("bottom", True, 190), ("top", False, 350), ("port", False, 260)]
)
def test_converted_harmonics_are_those_of_the_converted_table(zero, clockwise, peak_at):
    found = at_07(swirling(WHOLE), step_deg=15).in_convention(AngleConvention(zero, clockwise))
    table, waves = np.fft.rfft(found.table.velocity.value[0], axis=0).T / 12, found.harmonics
    assert (waves.a.value - 1j * waves.b.value)[0, :, :11] == pytest.approx(table[:, 1:12], abs=2e-5)
    polar_form = waves.amplitude.value * np.exp(-1j * np.radians(waves.phase_deg.value))
    assert polar_form[0, :, :11] == pytest.approx(table[:, 1:12], abs=2e-5)
    assert found.means.value[0, 1] == pytest.approx(0.035 if clockwise else -0.035, abs=1e-5)
    assert found.peak.angle_deg.value[0] == pytest.approx(peak_at, abs=0.5)
    assert found.table.theta_deg[found.turbulence.value[0, :, 0].argmax()] == pytest.approx(peak_at, abs=5)


def test_repeats_keep_the_bias_and_take_the_precision_from_their_scatter():
    def survey(shift, turn):
        return at_07(sampled(WHOLE, lambda r, t: symmetric(r, t - math.radians(turn)) + shift, common=0.004))

    found = mean_of_repeats([survey(-0.01, -2), survey(0, 0), survey(0.01, 2)])
    assert found.fraction.value == pytest.approx(0.186059, abs=1e-5)
    assert found.fraction.u95_points == pytest.approx(4.303 * 0.01 / math.sqrt(3), rel=1e-3)
    assert bias_limit(found.volume_means[0]) == pytest.approx(0.004, rel=0.1)
    assert math.cos(math.radians(found.peak.angle_deg.value[0])) == pytest.approx(1)
    assert found.harmonics.phase_deg.own[0, 0, 0] == pytest.approx(4.303 * 2 / math.sqrt(3), rel=0.01)


@pytest.mark.parametrize("how", [{"ratios": []}, {"ratios": [0, 1]}, {"step_deg": 7}, {"step_deg": math.nan}])
def test_an_impossible_table_is_refused(how):
    with pytest.raises(ValueError, match=r"radii r/R|angle step"):
        at_07(swirling(WHOLE), **how)


def test_a_few_lost_points_leave_a_polar_survey_its_fraction():
    places = polar()[np.random.default_rng(1).random(324) > 0.08]
    assert at_07(sampled(places, polynomial)).fraction.value == pytest.approx(0.344, abs=1e-4)


def test_one_ring_gives_its_harmonics_and_nothing_beside_it():
    found = at_07(swirling(rings([0.7], range(0, 360, 10))), ratios=[0.6, 0.7, 0.8])
    assert found.harmonics.amplitude.value[1, 0, 0] == pytest.approx(0.160971, abs=1e-5)
    assert found.table.status[:, 0, 0].tolist() == [Status.MISSING, Status.MEASURED, Status.MISSING]
    assert np.isnan(found.vorticity.value).all()
