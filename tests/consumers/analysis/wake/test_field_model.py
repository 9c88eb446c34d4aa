"""Maps and tables come from one field model, which the caller may replace."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from support.wake.known import HUB, RADIUS, cartesian, peak, polar, sampled
from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.model.interpolant import Surface, fit_one_spline

RATIO = 0.55


def on_the_circle(wake):
    theta = np.radians(wake.table.theta_deg)
    return RATIO * np.column_stack([np.sin(theta), np.cos(theta)])


@pytest.mark.parametrize("places", [polar(5, 30), cartesian()], ids=["polar", "cartesian"])
def test_a_map_shows_the_values_of_the_table(places):
    field = sampled(places, peak)
    wake = analyse(field, RADIUS, HUB, ratios=[RATIO])
    surface = Surface.through(field.position[:, 1:] / RADIUS, field.velocity[:, 0])
    assert surface.at(on_the_circle(wake)) == pytest.approx(wake.table.velocity.value[0, :, 0], abs=1e-9)


def test_another_model_gives_the_table_and_its_mean():
    field = sampled(polar(5, 30), peak)
    wake = analyse(field, RADIUS, HUB, ratios=[RATIO], model=fit_one_spline)
    peer = RBFInterpolator(field.position[:, 1:] / RADIUS, field.velocity[:, 0], kernel="cubic", degree=1)
    expected = peer(on_the_circle(wake))
    assert wake.table.velocity.value[0, :, 0] == pytest.approx(expected, abs=1e-8)
    assert wake.means.value[0, 0] == pytest.approx(expected.mean(), abs=1e-5)
    by_rings = analyse(field, RADIUS, HUB, ratios=[RATIO]).table.velocity.value[0, :, 0]
    assert np.abs(by_rings - expected).max() > 1e-3
