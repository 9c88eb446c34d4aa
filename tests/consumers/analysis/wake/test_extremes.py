"""Figures that are the extreme of a noisy curve, against wakes whose extremes are known."""

from dataclasses import replace

import numpy as np
from pytest import approx

from support.wake.known import HUB, RADIUS
from support.wake.population import ROUND, Flow, Tally
from support.wake.trials import rings
from wakesurvey.consumers.analysis.wake.advance import Propeller
from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.extremes import ends, extremes
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.peak import find_peak
from wakesurvey.consumers.analysis.wake.repeats import mean_of_repeats

RINGS = rings([0.4, 0.7, 1.0], range(0, 360, 10))
THETA = ROUND[::20]
DRAWS = np.random.default_rng(0).standard_normal((200, 2, THETA.size))


def noisy(true, sigma, rng):
    """Return a table of two circles, with white noise that it states."""
    zero = np.zeros(DRAWS.shape[1:])
    value = true + sigma * rng.standard_normal(zero.shape)
    return Estimate(value, zero + 1.96 * sigma, zero[None], zero, sigma * DRAWS)


def at_07(field):
    return analyse(field, RADIUS, HUB, ratios=[0.7], propeller=Propeller(0.9))


def bump(at, width_deg):
    return 0.5 ** ((2 * np.degrees(THETA - at) / width_deg) ** 2)


def test_a_lopsided_peaks_angle_is_not_drawn_to_its_gentler_flank():
    flow, rng = Flow(0.1, 0.4, 0.2, 1.2, 0, 0.1, 0, skew=0.6), np.random.default_rng(1)
    field = flow.survey(rings([0.4, 0.7, 1.0], range(0, 360, 5)), rng, own=0, shared=0)
    # Exact values that state noise are smoothed as noisy ones are, so the error is the bias alone.
    field = replace(field, u95=field.u95 + 0.014)
    angle = find_peak(Sampler(field, RADIUS, components=(0,), seed=0), 0.7).angle_deg
    assert angle.value == approx(np.degrees(0.2), abs=angle.u95 / 3)


def test_the_crest_of_a_narrow_bump_is_within_its_interval():
    rng, tally = np.random.default_rng(1), Tally()
    for _ in range(100):
        height = rng.uniform(4, 15)
        table = noisy(height * bump(rng.uniform(2, 4), rng.uniform(10, 20)), 1, rng)
        tally.add("crest", extremes(table)[:, 1], height)
    share, ratio = tally.result("crest")
    assert share >= 0.9 and ratio <= 2.5


def test_noise_does_not_pass_for_the_extremes_of_a_gentle_wave():
    rng = np.random.default_rng(1)
    found = [ends(noisy(np.sin(2 * THETA), 1, rng)) for _ in range(30)]
    # The extreme cells themselves are near ± 3.2.
    assert np.median([[end.value for _, end in each] for each in found], axis=0) == approx([-1, 1], abs=0.5)


def test_the_ends_of_a_table_pass_over_unknown_cells():
    true = np.outer([1, 2], np.sin(THETA))
    table = noisy(true, 0.001, np.random.default_rng(1)).where(true < 1.01)
    (low_at, low), (_, high) = ends(table)
    assert low_at == (1, 54)
    assert (low.value, high.value) == approx((-2, 1), abs=0.005)


def test_the_swing_of_a_resolved_peak_has_next_to_no_interpolation_error():
    flow = Flow(0.1, 0.4, np.radians(5), 0.9, 0, 0.1, 0)
    field = flow.survey(RINGS, np.random.default_rng(1), own=0, shared=0)
    swing = at_07(field).advance.swing_deg[0]
    assert swing.value == approx(np.ptp(flow.advance(0.7, ROUND, 0.9)[0]), abs=0.02)
    # A straight line between two points misses this crest by 0.2°.
    assert swing.u95 < 0.05


def test_repeats_do_not_blur_a_peak_that_moves():
    flows = [Flow(0.1, 0.4, angle, 0.7, 0, 0.1, 0) for angle in (-0.2, 0, 0.2)]
    rng = np.random.default_rng(1)
    found = mean_of_repeats([at_07(flow.survey(RINGS, rng, shared=0)) for flow in flows])
    assert found.peak.depth.value == approx(flows[0].peak(0.7)["depth"], abs=0.015)
