"""Intervals of oblique beams against the scatter of many records, and the shaft's angles in u95."""

import numpy as np
import pytest

from support.folders import reduced, stored
from support.ldv.eddies import figures, trials
from support.records import opened, window
from wakesurvey.daemon.domain.datum import Datum

TWO = {"kind": "ldv", "components": {"x": "a.u", "z": "a.w"}}


@pytest.mark.parametrize("coincident", [True, False])
@pytest.mark.parametrize("beams", [(-30, 30), (0, 30)])
def test_beams_that_see_the_same_eddies_are_not_taken_as_independent(beams, coincident):
    given, covered, widths = (each[: 4 if coincident else 2] for each in trials(beams, coincident, 80))
    assert (given == 1).all()
    assert (covered >= 0.9).all()
    assert (widths < 2.8).all()  # 2.5, and the 8 % by which 80 records miss their rms error


def test_an_rms_that_needs_an_unmeasured_product_is_left_empty():
    found = figures(np.random.default_rng(1), (0, 30), coincident=False)
    assert found.rms[0] == pytest.approx(0.08, abs=found.u95_rms[0])
    assert np.isnan([found.rms[2], found.u95_rms[2]]).all()


def test_a_little_of_an_unmeasured_product_widens_the_rms_interval_but_holds_up_no_point():
    found = figures(np.random.default_rng(1), (6, 96), coincident=False)
    # The turn mixes in tan 12° of uw, which may be half of the product of the two rms.
    leak = np.tan(np.radians(12)) * 0.5 * 0.08 * 0.05 / (2 * 0.05)
    assert np.sqrt(found.u95_rms[2] ** 2 - found.u95_rms_sampling[2] ** 2) == pytest.approx(leak, rel=0.15)


@pytest.mark.parametrize(("aligned_with", "expected"), [("carriage", 0.9 * 0.013), ("shaft", 0)])
def test_the_tilts_uncertainty_is_one_error_that_all_points_share(tmp_path, aligned_with, expected):
    survey = opened(probe=TWO | {"aligned_with": aligned_with}, datum={"u95_tilt": 0.013})
    history = [*window(1, 1, 0, 15), *window(2, 2, 15, 30, position=(0, 0.1, 0))]
    field = reduced(stored(tmp_path, survey, history, 2.0, u=1.8, w=0.0)).field
    modes = field.modes[[cause == "shaft angle" for cause in field.mode_causes]]
    assert np.abs(modes[..., 2].sum(axis=0)) == pytest.approx([expected] * 2, rel=1e-3)
    assert len(modes) == bool(expected)
    assert (field.u95_common[:, 2] >= expected).all()


def test_an_angle_that_is_typed_in_loses_its_measured_uncertainty():
    datum = Datum(origin=(0, 0, 0), tilt=0.1, u95_tilt=0.01, u95_toe=0.02)
    changed = Datum(**datum.changed({"tilt": 0.12, "toe": 0.0, "origin": (0, 0, 1)}))
    assert (changed.u95_tilt, changed.u95_toe) == (None, 0.02)
