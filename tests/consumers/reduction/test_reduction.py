"""Folders made by hand, whose right answers follow from arithmetic."""

from pathlib import Path

import numpy as np
import pytest

from support.day import wakesurvey
from support.folders import TIMES, amend, calibration, field_of, sphere, stored
from support.records import PITOT, S, done, opened, window
from wakesurvey.consumers.report.results import write_results
from wakesurvey.daemon.domain import events


def test_each_window_has_its_own_speed_and_only_sealed_valid_ones_count(tmp_path):
    speed = np.where(TIMES < 10, 1.99, 2.01)
    u = np.where(TIMES < 20, 0.6 * speed, 99.0)
    history = [
        *window(1, 1, 1, 5),
        *window(2, 1, 11, 13),
        *window(3, 1, 21, 25, valid=False),
        *window(4, 1, 31, 35)[:2],
    ]
    field = field_of(stored(tmp_path, opened(), history, speed, u=u))
    assert (field.velocity[0, 0], field.n[0], field.dwell[0]) == (pytest.approx(0.6), 600, 6)
    assert field.rms[0, 0] == pytest.approx(0, abs=1e-12)
    # Scale, speed, the strut, and a lean of 0.6° towards each of two unmeasured components of up to 0.3.
    lean = np.radians(0.6) * 0.3
    assert field.u95[0, 0] == pytest.approx(np.linalg.norm([0.006, 0.0006, 0.004, lean, lean]))
    assert np.isnan(field.velocity[0, 1:]).all()
    assert (np.isnan(field.velocity[1]).all(), field.n[1]) == (True, 0)


def test_transit_weights_by_default_and_a_reversed_channel(tmp_path):
    survey = opened(probe={"kind": "ldv", "components": {"x": "-a.u"}})
    folder = stored(
        tmp_path, survey, window(1, 1, 0, 4), 2.0, u=np.tile([-1, -3], 2000), transit=np.tile([3, 1], 2000)
    )
    assert field_of(folder).velocity[0, 0] == pytest.approx(1.5 / 2)


def test_a_corrected_datum_moves_positions_and_turns_velocities(tmp_path):
    survey = opened(probe={"kind": "ldv", "components": {"x": "a.u", "z": "a.w"}})
    folder = stored(tmp_path, survey, window(1, 1, 0, 4), 2.0, u=2.0, w=0.0)
    amend(folder, "correct", "datum", "--tilt", "30deg", "--origin", "0", "10mm", "0")
    field = field_of(folder)
    np.testing.assert_allclose(field.position[0], [-0.05, -0.01, 0.1 * 0.75**0.5])
    np.testing.assert_allclose(field.velocity[0], [0.75**0.5, np.nan, 0.5])


def test_windows_under_two_datums_are_each_turned_by_their_own(tmp_path):
    survey = opened(probe={"kind": "ldv", "components": {"x": "a.u", "z": "a.w"}})
    turned = events.Aligned(time=5 * S, author="test", datum={"origin": (0, 0, 0), "tilt": np.pi / 6})
    history = [*window(1, 1, 0, 3), turned, *window(2, 1, 6, 7, datum=2)]
    assert field_of(stored(tmp_path, survey, history, 2.0, u=2.0, w=0.0)).velocity[0, 2] == pytest.approx(
        0.5 / 4
    )


def test_the_steady_part_can_be_cut_again(tmp_path):
    speed = np.where(TIMES < 2, 1.0, np.where((TIMES >= 10) & (TIMES < 11), 2.015, 2.0))
    folder = stored(tmp_path, opened(), [*window(1, 1, 3, 20), done(1, 1)], speed, u=1.0)
    amend(folder, "correct", "steady", "--lead-in", "3s")
    assert field_of(folder).dwell[0] == pytest.approx(15)
    amend(folder, "correct", "steady", "--tolerance", "0.5%")
    assert field_of(folder).dwell[0] == pytest.approx((10 - 5) + (20 - 14), abs=0.02)


def test_zeros_are_interpolated_in_time_and_a_calibration_can_be_replaced(tmp_path):
    coefficients, direction = sphere(12, -7)
    moving = (TIMES > 5) & (TIMES < 35)
    drift = np.outer(1 + TIMES, [5, -3, 2, 4, -6])
    pressures = drift + np.outer(moving, coefficients * 0.5 * 999.1026 * 1.2**2)
    history = [*window(1, None, 0, 4), *window(2, 1, 8, 12), *window(3, None, 36, 39)]
    columns = {f"p{hole + 1}": pressures[:, hole] for hole in range(5)}
    folder = stored(
        tmp_path,
        opened(probe=PITOT, calibration=calibration()),
        history,
        2.0 * moving,
        "pressure.s",
        **columns,
    )
    np.testing.assert_allclose(field_of(folder).velocity[0], 0.6 * direction, atol=5e-4)
    (tmp_path / "better.csv").write_text(calibration(q=1210.0))
    amend(folder, "correct", "calibration", tmp_path / "better.csv")
    np.testing.assert_allclose(field_of(folder).velocity[0], 0.66 * direction, atol=5e-4)


def test_a_result_that_another_program_holds_is_kept_beside_it(tmp_path, monkeypatch):
    folder, replace = stored(tmp_path, opened(), window(1, 1, 0, 4), 2.0, u=1.0), Path.replace

    def as_on_windows(self, target):
        if target.name == "wake.csv":
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    (fault,) = write_results(folder)["faults"]
    assert f"{folder / 'wake.csv'} cannot be replaced" in fault
    assert ",0.5," in (folder / "wake.new.csv").read_text()
    assert (folder / "report.html").exists()


def test_what_an_amendment_empties_is_left_out_and_said(tmp_path):
    history = [*window(1, 1, 3, 6), done(1, 1), *window(2, 2, 20, 23), done(2, 2)]
    folder = stored(tmp_path, opened(), history, np.where(TIMES < 2, 1.0, 2.0), u=1.0)
    amend(folder, "skip", 2)
    assert np.isnan(field_of(folder).velocity[:, 0]).tolist() == [False, True]
    amend(folder, "correct", "steady", "--lead-in", "10s")
    assert "leaves points 1 under half their dwell" in write_results(folder)["warnings"][0]
    refused = wakesurvey("correct", "datum", "--tilt", "3deg", "--reason", "test", "--survey", folder)
    assert "velocity, which this probe does not measure" in refused.stderr
