"""An LDV's geometry and calibrations, on flows that are projected on its beams by hand."""

import csv

import numpy as np
import pytest

from support.folders import TIMES, amend, field_of, records_of, reduced, stored
from support.records import SETUPS, S, grid, opened, window
from wakesurvey.consumers.calibration.fits import displacement_calibration
from wakesurvey.consumers.calibration.records import (
    FreeStreamCalibration,
    FrequencyCalibration,
    FringeCalibration,
    free_stream_calibration,
)
from wakesurvey.daemon.domain import events

TWO = {"kind": "ldv", "components": {"x": "a.u", "z": "a.w"}}
ONE_WINDOW = window(1, 1, 0, 30)
NOISE = np.random.default_rng(1).normal(size=(3, len(TIMES)))


def passes(**slopes):
    channels = {f"a.{name}": {"slope": slope, "u95": 0.001} for name, slope in slopes.items()}
    return FreeStreamCalibration(channels=channels).to_json()


def test_oblique_beams_give_the_components_and_their_stress(tmp_path):
    u, w = 1.4 + 0.2 * NOISE[0], 0.3 + 0.1 * NOISE[0] + 0.1 * NOISE[1]
    c, s = np.cos(np.pi / 6), np.sin(np.pi / 6)
    probe = TWO | {"directions": {"x": [c, 0, -s], "z": [2 * c, 0, 2 * s]}}
    folder = stored(tmp_path, opened(probe=probe), ONE_WINDOW, 2.0, u=c * u - s * w, w=c * u + s * w)
    field, u, w = field_of(folder), u[:3000] / 2, w[:3000] / 2
    np.testing.assert_allclose(field.velocity[0], [u.mean(), np.nan, w.mean()])
    np.testing.assert_allclose(field.rms[0], [u.std(), np.nan, w.std()])
    np.testing.assert_allclose(field.stress[0], [np.nan, np.cov(u, w, ddof=0)[0, 1], np.nan])


def test_oblique_beams_give_nothing_when_one_is_dark(tmp_path):
    probe = TWO | {"directions": {"x": [1, 0, -1], "z": [1, 0, 1]}}
    field = field_of(stored(tmp_path, opened(probe=probe), ONE_WINDOW, 2.0, u=1.0, w=np.nan))
    assert (np.isnan(field.velocity[0]).all(), field.n[0]) == (True, 0)


def test_a_tilted_probe_is_turned_back(tmp_path):
    # Turned about +y, its first beam dips going aft, so a level flow reads as rising.
    c, s = np.cos(np.radians(5)), np.sin(np.radians(5))
    folder = stored(tmp_path, opened(probe=TWO | {"tilt_deg": [0, 5, 0]}), ONE_WINDOW, 2.0, u=2 * c, w=2 * s)
    np.testing.assert_allclose(field_of(folder).velocity[0], [1, np.nan, 0], atol=1e-12)


def test_a_lean_towards_an_unmeasured_component_is_an_error_of_its_own(tmp_path):
    folder = stored(tmp_path, opened(probe=TWO | {"tilt_deg": [4, 0, 0]}), ONE_WINDOW, 2.0, u=2.0, w=0.0)
    leak = reduced(folder).rows[1].budget["unmeasured component"]
    np.testing.assert_allclose(leak, [0, np.nan, 0.3 * np.tan(np.radians(4))], atol=1e-12)


def test_a_counters_frequency_becomes_a_velocity_by_the_calibrated_fringes(tmp_path):
    optics = {"a.u": {"gives": "frequency", "fringe_spacing": "4um", "shift": 1e6}}
    records = {
        "optics.a.u.fringe": FringeCalibration(method="disk", spacing=4.1e-6, u95=0.02e-6).to_json(),
        "optics.a.u.frequency": FrequencyCalibration(gain=1.001, u95=0).to_json(),
    }
    survey = opened(probe={"kind": "ldv", "components": {"x": "a.u"}, "optics": optics}, records=records)
    row = reduced(stored(tmp_path, survey, ONE_WINDOW, 2.0, u=1.3e6)).rows[1]
    assert row.velocity[0] == pytest.approx((1.3e6 * 1.001 - 1e6) * 4.1e-6 / 2)
    assert row.budget["fringe spacing"][0] == pytest.approx(row.velocity[0] * 0.02 / 4.1)


def test_free_stream_passes_made_afterwards_correct_scale_and_lean(tmp_path):
    # The first channel reads 2 % high, and the second leans 0.01 rad into the stream.
    u, w = 1.2, 0.2
    folder = stored(
        tmp_path, opened(probe=TWO), ONE_WINDOW, 2.0, u=1.02 * u, w=0.01 * u + np.sqrt(1 - 1e-4) * w
    )
    before = reduced(folder).rows[1]
    (tmp_path / "passes.json").write_text(passes(u=1.02, w=0.01))
    amend(folder, "correct", "calibration", tmp_path / "passes.json", "--as", "probes.ldv.free_stream")
    after = reduced(folder).rows[1]
    np.testing.assert_allclose(after.velocity, [0.6, np.nan, 0.1])
    assert (before.budget["strut disturbance"][0], after.budget["strut disturbance"][0]) == (
        pytest.approx(0.004),
        0,
    )
    assert after.u95[2] < before.u95[2] / 2


def test_another_set_ups_free_stream_record_is_refused(tmp_path):
    survey = opened(probe=TWO, records={"free_stream": passes(u=-1.0, w=0.0)})
    with pytest.raises(ValueError, match=r"a.u read -1.00 of the free stream where the rig expects 1.00"):
        field_of(stored(tmp_path, survey, ONE_WINDOW, 2.0, u=1.0, w=0.0))


def test_a_free_stream_plan_gives_a_record_of_the_raw_readings(tmp_path):
    history = [event for n in (1, 2, 3) for event in window(n, n, 10 * n - 9, 10 * n)]
    survey = opened(probe=TWO, grid=grid("free-stream"))
    folder = stored(tmp_path, survey, history, 2.0, u=2.04 + 0.02 * NOISE[0], w=0.03 + 0.01 * NOISE[1])
    channels = records_of(folder)["free_stream"].channels
    assert channels["a.u"].slope == pytest.approx(1.02, abs=channels["a.u"].u95 * 1.5)
    assert channels["a.w"].slope == pytest.approx(0.015, abs=3e-4)
    assert channels["a.u"].noise == pytest.approx(0.01, rel=0.05)


def test_behind_a_window_the_probe_moves_less_than_the_volume(tmp_path):
    probe = TWO | {"window": {"normal": "y"}}
    survey = opened(probe=probe, grid=grid("listed", points=[[0, 0.08, 0.03]]))
    stand = survey.points[0].stand
    assert stand == pytest.approx((0, 0.06, 0.03), abs=1e-4)
    field = field_of(stored(tmp_path, survey, window(1, 1, 0, 4, position=stand), 2.0, u=1.0, w=0.2))
    np.testing.assert_allclose(field.position[0], [0, 0.08, 0.03], atol=2e-5)
    np.testing.assert_allclose(field.velocity[0], [0.5, np.nan, 0.1])


def test_bending_moves_a_point_by_what_it_has_gained_since_the_target(tmp_path):
    encoder = np.array([(x, y, z) for x in (-0.1, 0.1) for y in (-0.2, 0, 0.1, 0.2) for z in (-0.2, 0, 0.2)])
    sag = np.column_stack([0 * encoder[:, 0], 0 * encoder[:, 0], -0.001 - 0.02 * encoder[:, 1]])
    records = {"bending": displacement_calibration(encoder, sag).to_json()}
    survey = opened(probe=TWO, records=records, datum={"origin": (0, 0.05, 0)})
    field = field_of(stored(tmp_path, survey, window(1, 1, 0, 4, position=(0, 0.15, 0)), 2.0, u=1.0, w=0.0))
    np.testing.assert_allclose(field.position[0], [0, 0.1, -0.002], atol=1e-9)


def sheared(tmp_path, probe, reading, **changes):
    """Return a reduced 3 by 3 grid, a second to each point, whose channels are `reading(part, y, z)`."""
    places = [[0, y, z] for y in (-0.03, 0, 0.03) for z in (0.04, 0.07, 0.1)]
    survey = opened(probe=probe, grid=grid("listed", points=places), **changes)
    history = [
        event
        for each in survey.points
        for event in window(each.id, each.id, each.id, each.id + 1, position=each.position)
    ]
    seen = np.zeros((41, 2))
    seen[1 : len(survey.points) + 1] = [reading(each.part, *each.position[1:]) for each in survey.points]
    u, w = seen[(TIMES + 1e-9).astype(int)].T
    return reduced(stored(tmp_path, survey, history, 2.0, u=u, w=w))


def test_position_error_is_the_target_and_the_volume_times_the_gradient(tmp_path):
    found = sheared(tmp_path, TWO | {"volume_length": "6mm"}, lambda _, y, z: (2 * (0.5 + 4 * y + 3 * z), 0))
    # The probe looks along y, where half of the volume's length joins the target's millimetre.
    expected = np.hypot(4 * np.hypot(0.001, 0.003), 3 * 0.001)
    np.testing.assert_allclose([row.budget["position"][0] for row in found.rows.values()], expected)
    assert (found.field.u95[:, 0] > expected).all()
    shared = found.field.modes[np.array(found.field.mode_causes) == "position", :, 0]
    np.testing.assert_allclose(np.linalg.norm(shared, axis=0), expected)


def test_three_set_ups_merge_and_their_mismatch_is_found(tmp_path):
    def reading(part, y, z):
        vx, vy, vz = 0.5 + z, 0.1 * y, 0.05
        first = {"port": vx, "starboard": -(vx + 0.01), "astern": vy}[part]
        return 2 * first, 2 * vz

    found = sheared(tmp_path, SETUPS, reading)
    y, z = found.field.position[:, 1:].T
    assert len(y) == 9
    expected = np.column_stack([0.5 + z + 0.005 * (1 + np.sign(y)), 0.1 * y, 0.05 + 0 * y])
    np.testing.assert_allclose(found.field.velocity, expected, atol=1e-9)
    axial = next(each for each in found.overlaps if each.axis == 0)
    assert (axial.setups, axial.points, axial.mean) == (("port", "starboard"), 3, pytest.approx(-0.01))
    assert all(abs(each.mean) < 1e-9 for each in found.overlaps if each.axis == 2)


def test_scatter_between_visits_to_the_reference_point_reaches_every_interval(tmp_path):
    survey = opened(points=4, reference={"place": [0, 0, -0.2], "every": 1})
    visits = [each.id for each in survey.points if each.repeat]
    history = [event for each in survey.points for event in window(each.id, each.id, each.id, each.id + 1)]
    level = np.ones(41)
    level[visits] = 1 + np.array([0.02, -0.02, 0.01, -0.01, 0])
    found = reduced(stored(tmp_path, survey, history, 1.0, u=level[(TIMES + 1e-9).astype(int)]))
    assert (len(found.rows), found.field.velocity[0, 0]) == (5, pytest.approx(1))
    # Student's t for four degrees of freedom.
    assert found.rows[2].budget["repeatability"][0] == pytest.approx(
        2.776 * np.std(level[visits], ddof=1), rel=1e-3
    )


def test_outliers_are_counted_and_channels_apart_are_paired_in_time(tmp_path):
    both = NOISE[0, ::2].repeat(2)
    u, w = np.where(np.arange(len(TIMES)) % 2, [np.nan * both, 0.1 * both], [1 + 0.1 * both, np.nan * both])
    u[100] = 30.0
    survey = opened(probe=TWO, outliers="robust", coincidence=0.011)
    found = reduced(stored(tmp_path, survey, ONE_WINDOW, 1.0, u=u, w=w))
    assert found.results[1].channels[0]["outliers"] >= 1
    assert found.field.velocity[0, 0] == pytest.approx(1, abs=0.01)
    assert found.field.stress[0, 1] == pytest.approx(0.01, rel=0.6)


def test_a_turning_propeller_gives_figures_by_shaft_angle(tmp_path):
    angle = (2 * np.pi * 7.13 * TIMES) % (2 * np.pi)
    u = np.where(angle < np.pi, 1.0, 1.4) + 0.01 * NOISE[0]
    folder = stored(tmp_path, opened(shaft_bins=4), ONE_WINDOW, 2.0, u=u, shaft_angle=angle)
    reduced(folder).tables["wake-by-angle.csv"](tmp_path / "bins.csv")
    rows = list(csv.DictReader((tmp_path / "bins.csv").read_text().splitlines()))
    assert [float(row["shaft_deg"]) for row in rows] == [45, 135, 225, 315]
    np.testing.assert_allclose([float(row["vx"]) for row in rows], [0.5, 0.5, 0.7, 0.7], atol=1e-3)
    assert sum(int(row["n"]) for row in rows) == 3000


def test_a_second_alignment_keeps_its_own_uncertainty(tmp_path):
    aligned = events.Aligned(
        time=S, author="test", datum={"origin": (0, 0, 0), "u95": (0.0002, 0.003, 0.0002)}
    )
    survey = opened(probe=TWO, grid=grid("listed", points=[[0, 0, 0.1], [0, 0.05, 0.1], [0, 0, 0.05]]))
    history = [
        aligned,
        *(e for p in survey.points for e in window(p.id, p.id, p.id, p.id + 1, position=p.position, datum=2)),
    ]
    u = np.where((TIMES >= 2 - 1e-9) & (TIMES < 3 - 1e-9), 1.2, 1.0)
    assert reduced(stored(tmp_path, survey, history, 2.0, u=u, w=0.0)).rows[1].budget["position"][
        0
    ] == pytest.approx(0.006)


def test_errors_that_oblique_beams_share_stay_in_the_component_that_has_them(tmp_path):
    c, s = np.cos(np.pi / 6), np.sin(np.pi / 6)
    probe = TWO | {"directions": {"x": [c, 0, -s], "z": [c, 0, s]}}
    row = sheared(tmp_path, probe, lambda _, y, z: [2 * c * (0.5 + 5 * z)] * 2).rows[1]
    np.testing.assert_allclose(row.budget["position"][::2], [0.005, 0], atol=1e-9)
    np.testing.assert_allclose(row.budget["carriage speed"][::2], [0.0007, 0], atol=1e-9)


def test_every_common_error_is_a_shared_pattern(tmp_path):
    field = field_of(
        stored(tmp_path, opened(probe=TWO | {"tilt_deg": [8, 0, 0]}), ONE_WINDOW, 2.0, u=2.0, w=0.1)
    )
    np.testing.assert_allclose(np.linalg.norm(field.modes[:, 0, ::2], axis=0), field.u95_common[0, ::2])


def test_velocity_weights_take_the_speed_from_a_channel_that_is_not_coincident(tmp_path):
    u, w = np.where(
        np.arange(len(TIMES)) % 2, [np.nan + TIMES, 0.2 + 0.1 * NOISE[0]], [2 + 0 * TIMES, np.nan + TIMES]
    )
    field = field_of(stored(tmp_path, opened(probe=TWO, weight="velocity"), ONE_WINDOW, 2.0, u=u, w=w))
    assert field.velocity[0, 2] == pytest.approx(0.1, abs=0.004)


def test_free_stream_passes_at_one_speed_keep_a_counters_clock_correction(tmp_path):
    def counted(velocity):
        return (40e6 + velocity / 4e-6) / 1.0001

    optics = {"a.u": {"gives": "frequency", "fringe_spacing": "4um", "shift": 40e6}}
    stream = free_stream_calibration({"a.u": [(2.0, (counted(2.0) - 40e6) * 4e-6, 0.001, 0.01)] * 3})
    records = {
        "optics.a.u.frequency": FrequencyCalibration(gain=1.0001, u95=0).to_json(),
        "free_stream": stream.to_json(),
    }
    survey = opened(probe={"kind": "ldv", "components": {"x": "a.u"}, "optics": optics}, records=records)
    assert field_of(stored(tmp_path, survey, ONE_WINDOW, 2.0, u=counted(0.6))).velocity[
        0, 0
    ] == pytest.approx(0.3)
