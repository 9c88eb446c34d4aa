"""Comparisons of wakes whose difference is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from support.wake.known import RADIUS, cartesian, polar, polynomial, sampled
from wakesurvey.consumers.analysis.wake.compare.comparison import Verdict, Wake, compare, judge
from wakesurvey.consumers.analysis.wake.compare.region import Criteria
from wakesurvey.consumers.analysis.wake.compare.screens import overshot
from wakesurvey.consumers.analysis.wake.estimate import Estimate

GRID = polar(5, 15, 0.2, 1.0)


def wake(change=lambda r, theta: 0, places=GRID, **errors):
    return Wake("measured", sampled(places, lambda r, t: polynomial(r, t) + change(r, t), **errors), RADIUS)


def test_another_grid_and_scale_give_the_exact_differences():
    small = sampled(cartesian(0.14, 1.2, 0), polynomial, common=0.004)
    ship = Wake("ship", replace(small, position=30 * small.position), 30 * RADIUS)
    measured = wake(lambda r, t: 0.02 + 0.03 * r**2 * np.sin(2 * t), common=0.003)
    found = compare(measured, ship, Criteria())
    assert found.verdict == Verdict.NOT_JUDGED and found.compared_share[0] == approx(1)
    assert found.fractions[2].value == approx(-0.02, abs=2e-4) and 0.005 <= found.fractions[2].u95 < 0.006
    assert found.rms[0].value == approx(np.sqrt(0.02**2 + 0.03**2 / 6 * (1 - 0.2**6) / 0.96), abs=1e-4)
    circles, ring = found.circles, 4
    assert circles.ratios[ring] == 0.6
    # An error that all points share stays whole in a mean, and drops out of a harmonic.
    assert (circles.mean.value[ring, 0], circles.mean.u95[ring, 0]) == approx((0.02, 0.005), abs=2e-4)
    assert circles.b.value[ring, 0, :3] == approx([0, 0.0108, 0], abs=1e-4)
    assert circles.b.u95[ring, 0, 1] < 0.001
    assert circles.amplitude.value[ring, 0, 1] == approx(np.hypot(0.036, 0.0108) - 0.036, abs=1e-4)
    assert circles.phase_deg.value[ring, 0, 1] == approx(-np.degrees(np.arctan(0.3)), abs=0.3)


@pytest.mark.parametrize(
    ("offset", "verdict"),
    [
        (0.019, Verdict.PASS),
        (0.021, Verdict.CANNOT_TELL),
        (-0.039, Verdict.CANNOT_TELL),
        (-0.041, Verdict.FAIL),
    ],
)
def test_the_verdict_allows_for_the_uncertainty(offset, verdict):
    assert (
        compare(wake(lambda r, t: offset, common=0.01), wake(), Criteria(tolerance=0.03)).verdict == verdict
    )


def test_noise_alone_seldom_fails_a_wake_that_is_on_its_tolerance():
    rng, limits, zero = np.random.default_rng(0), np.full(3, 0.03), np.zeros((100, 3))
    noisy = (
        Estimate(rng.normal(0.03, 0.01, zero.shape), zero + 0.0196, zero[None], zero) for _ in range(200)
    )
    assert sum(judge(each, limits).max() == Verdict.FAIL for each in noisy) <= 10


def test_a_region_limits_the_verdict_and_the_patches_point_the_way():
    def bump(size):
        return wake(lambda r, t: size * r * np.exp(12 * (np.sin(t) - 1)), common=0.002)

    fast, slow = (compare(bump(size), wake(), Criteria(tolerance=0.03)) for size in (0.1, -0.06))
    assert fast.verdict == Verdict.FAIL
    assert (fast.ratio[fast.largest(0)], fast.theta_deg[fast.largest(0)]) == approx((1, 90), abs=0.01)
    assert {each.theta_deg for each in fast.patches if each.action == "add"} == {60, 90, 120}
    assert {each.action for each in fast.patches if each.theta_deg > 150} == {"keep"}
    turned = overshot(fast.patches, slow.patches)
    assert turned and {each.action for each in turned} == {"remove"}
    top = compare(bump(0.1), wake(), Criteria(tolerance=0.03, radii=(0.6, 1), angles_deg=(330, 30)))
    assert top.verdict == Verdict.PASS and top.ratio.size == 3 * 5


def test_what_either_lacks_is_left_out_and_counted():
    half = wake(places=GRID[GRID[:, 0] > -1e-9])
    outer = wake(places=polar(4, 15, 0.4, 1.0))
    found = compare(half, outer, Criteria(tolerance=0.01))
    assert found.lacking_shares == approx((0.5, 0.12 / 0.96), abs=0.02)
    assert found.compared_share[0] == approx(0.5 * 0.84 / 0.96, abs=0.02)
    assert np.isnan(found.difference.value[:, 0]).sum() == 13
    assert np.isnan(found.circles.mean.value).all() and np.isnan(found.fractions[2].value)
    with pytest.raises(ValueError, match="no point with Vt and Vr"):
        compare(half, outer, Criteria(cross_tolerance=0.01))
    mirrored = compare(half, outer, Criteria(tolerance=0.01, mirror=True))
    # This wake is not symmetric: its sin 3θ changes sign in a mirror.
    assert mirrored.verdict == Verdict.FAIL and "mirror image" in mirrored.notes[0]
