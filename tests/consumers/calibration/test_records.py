"""Records, and the fits that make them, against Fry's figures and made-up truths."""

import datetime
import json
import math

import numpy as np
import pytest
from scipy.stats import linregress, t

from wakesurvey.consumers.analysis.transducers import pascals_per_metre, wander
from wakesurvey.consumers.calibration import fits
from wakesurvey.consumers.calibration import optics_fits as optics
from wakesurvey.consumers.calibration.records import (
    free_stream_calibration,
    parse_calibration,
    write_calibration,
)
from wakesurvey.daemon.domain.datum import Datum

INCH = 0.0254
GRID = np.stack(np.meshgrid([0.0], *[np.linspace(-0.2, 0.2, 5)] * 2), axis=-1).reshape(-1, 3)


def stored(record):
    again = parse_calibration(record.to_json(), "record.json")
    assert again == record
    assert "±" in again.summary()
    assert "\n" not in again.summary()
    return again


def test_frequency_gain_and_its_interval_at_one_frequency():
    generator, ratios = np.array([30e6, 40e6, 50e6]), 1 + np.array([1e-4, 2e-4, 3e-4])
    record = stored(optics.frequency_calibration(generator, generator / ratios, u95_generator=0))
    assert record.gain == pytest.approx(1.0002, abs=1e-12)
    assert record.u95 == pytest.approx(4.303 * 1e-4 * math.sqrt(4 / 3), rel=1e-3)


def test_the_disk_is_read_where_the_rate_peaks_and_its_variation_counts():
    position = np.linspace(-4e-3, 4e-3, 17)
    spacing = 3e-6 * (1 + 4 * (position - 0.5e-3))
    rate = 900 * np.exp(-2 * ((position - 0.5e-3) / 2.4e-3) ** 2)
    processor = optics.frequency_calibration([1e6, 2e6, 4e6], [0.999e6, 1.998e6, 3.996e6])
    read = 1e6 + 0.999 * math.pi * 0.15 * 10 / spacing
    record = stored(
        optics.disk_calibration(1, position, 10, read, rate, diameter=0.15, shift=1e6, processor=processor)
    )
    assert record.spacing == pytest.approx(3e-6, rel=1e-9, abs=0)
    assert record.volume_length == pytest.approx(4.8e-3, rel=0.01)
    assert record.u95 / 3e-6 == pytest.approx(math.hypot(4 * 2.4e-3, 2e-5 / 0.15), rel=0.01)


def test_frys_disk_has_the_scatter_of_its_mountings_and_an_assumed_variation():
    spacings = np.array([1.719, 1.721, 1.719, 1.721]) * 1e-6
    record = optics.disk_calibration([1, 2, 3, 4], 0, 1.0, 0.2815 / spacings, 100, diameter=0.2815 / math.pi)
    assert record.spacing == pytest.approx(1.72e-6)
    assert record.parts["repeats"] == pytest.approx(3.182 * 1e-9 / math.sqrt(3), rel=1e-3)
    assert record.parts["variation along the volume"] == pytest.approx(1.72e-8, rel=1e-3)
    assert record.volume_length is None
    assert "assumed" in record.concerns[0]


def test_wall_and_on_axis_spacings():
    # Fry's blue pair: 50 mm apart at a 600 mm lens.
    wall = stored(optics.wall_calibration([3, 6], [0.25, 0.5], wavelength=488e-9, index=1.33317))
    assert wall.spacing == pytest.approx(4.40e-6, rel=2e-3)
    on_axis = stored(optics.on_axis_calibration(1.665e-6, 1.665e-8, wavelength=514.5e-9, temperature=18))
    assert on_axis.spacing == pytest.approx(28.7e-6, rel=1e-3)
    assert on_axis.u95 / on_axis.spacing == pytest.approx(0.02, rel=0.02)


def test_free_stream_has_an_offset_only_with_two_speeds():
    passes = {
        "a.u": [(speed, 0.99 * speed + 0.004, 0.001, 0.01 * speed) for speed in (1, 2, 3)],
        "a.v": [(2.0, 0.0201, 0.002, math.nan), (2.001, 0.0199, 0.002, math.nan)],
        "a.w": [(2.0, 0.02, 0.001, 0), (2.0, 0.04, 0.001, 0), (2.0, 0.06, 0.001, 0)],
    }
    u, v, w = stored(free_stream_calibration(passes)).channels.values()
    assert (u.slope, u.offset, u.noise) == pytest.approx((0.99, 0.004, 0.01))
    assert u.u95 == pytest.approx(0.001 * math.sqrt(1 / 3 + 1 / 2))
    assert (v.slope, v.offset, v.u95) == pytest.approx((0.01, 0, 0.001 / math.sqrt(2)), rel=1e-3)
    assert v.noise is None
    assert w.u95 == pytest.approx(4.303 * 0.01 / math.sqrt(3), rel=1e-3)
    with pytest.raises(ValueError, match="channel x: needs each mean's uncertainty"):
        free_stream_calibration({"x": [(2.0, 2.0, math.nan, math.nan)]})


@pytest.mark.parametrize(
    ("mean", "rms", "doubted"), [(-2.0, 0.02, False), (2.6, 0.02, True), (2.0, 0.6, True)]
)
def test_what_is_unlike_a_free_stream_is_doubted(mean, rms, doubted):
    concerns = free_stream_calibration({"u": [(2.0, mean, 0.001, rms)] * 2}).concerns
    assert any("unlike a free stream" in each for each in concerns) == doubted


@pytest.mark.parametrize("up", [1, -1])
def test_frys_hinge_gives_his_errors(up):
    """Table G1, strut to the right. His X is our z and his Z our x."""
    x, y = np.linspace(-0.25, 0.25, 9), np.linspace(-0.5, 0.5, 9)
    side = -1e-3 * np.polyval([1.117e-4, -1.377e-3, 0.04527, -0.1662], y / INCH)
    aft = -1e-3 * np.polyval([2.172e-3, 0.01154, 0.4215, 0], x / INCH)
    hinge = (0, 0.201, up * 2.67)
    record = stored(fits.hinge_calibration(np.c_[x, y, 0 * x], side, aft, hinge=hinge, ratios=(1.273, 0.778)))
    across, along = record.error([[0, -0.5, 0], [0, 0.5, 0]]), record.error([[-0.25, 0.2, 0], [0.25, 0.2, 0]])
    assert across[:, 1] * 1000 == pytest.approx([-8.3, 3.5], abs=0.05)
    assert along[:, 0] * 1000 == pytest.approx([-10.6, 15.2], abs=0.05)
    assert up * across[0, 2] * 1000 == pytest.approx(2.2, abs=0.05)
    assert (up * along[:, 2] > 0).all()
    assert record.error([0, -0.5, up * 2.67 / 2])[0, 1] == pytest.approx(across[0, 1] / 2)
    assert record.u95([0, -0.5, 0])[0, 1] == pytest.approx(0.2 * 8.3e-3, rel=0.01)
    assert record.u95([0, -0.5, 0], reference=[0, -0.5, 0]).max() < 1e-9


def test_a_table_of_displacements_gets_the_degree_that_it_needs_and_doubts_the_outside():
    def truth(places):
        _, y, z = places.T
        return np.c_[0.01 * z, 0.04 * y * z + 0.03 * y**2, 0 * y]

    encoder = np.vstack([GRID, GRID])
    noise = np.random.default_rng(1).normal(0, 5e-5, encoder.shape)
    record = stored(fits.displacement_calibration(encoder, truth(encoder) + noise))
    assert [max(map(sum, each.powers)) for each in record.components] == [1, 2, 1]
    inside = GRID * 0.77
    assert (np.abs(record.error(inside) + truth(inside)) < record.u95(inside)).all()
    assert record.u95(inside).max() < 2e-4
    for outward in np.eye(3):
        u95 = record.u95(GRID[-1] + np.outer([0, 0.05, 0.2], outward))
        assert (u95[1:] > 2 * u95[:-1]).all()


def test_a_diagonal_cannot_tell_the_axes_apart():
    line = np.outer(np.linspace(-0.2, 0.2, 9), [0, 1, 1])
    with pytest.raises(ValueError, match="one axis at a time"):
        fits.displacement_calibration(line, line / 100)


def test_one_target_gives_the_origin_within_hole_and_volume():
    found = np.array([0.36, 0.1, -0.2]) + np.outer([-1, 0, 1], [0, 0, 1e-4])
    record = stored(
        fits.alignment_calibration([[0.06, 0, 0]] * 3, found, volume_length=5e-3, u95_placing=2e-4)
    )
    assert record.origin == pytest.approx((0.3, 0.1, -0.2))
    scatter = 4.303e-4 / math.sqrt(3)
    expected = math.hypot(5e-4, 2e-4), math.hypot(2.5e-3, 2e-4), math.hypot(5e-4, 2e-4, scatter)
    assert record.u95 == pytest.approx(expected, rel=1e-3)
    assert record.u95_tilt is None


def test_targets_along_the_shaft_give_the_angles_that_they_can():
    truth = Datum(origin=(0.3, 0.1, -0.2), signs=(-1, 1, -1), tilt=0.06, toe=-0.01)

    def fit(base, signs=truth.signs):
        targets = [[0.03, 0, 0]] * 2 + [[0.03 + base, 0, 0]] * 2
        found = [truth.to_traverse(each) for each in targets]
        return fits.alignment_calibration(targets, found, volume_length=5e-3, signs=signs)

    long, short = stored(fit(0.4)), fit(0.08)
    assert (*long.origin, long.tilt, long.toe) == pytest.approx((*truth.origin, 0.06, -0.01))
    assert long.u95_tilt == pytest.approx(math.sqrt(2) * math.hypot(5e-4, 1e-4) / 0.4, rel=0.01)
    assert (short.tilt, short.toe, short.u95_toe) == (pytest.approx(0.06, abs=1e-5), 0, None)
    with pytest.raises(ValueError, match="signs"):
        fit(0.4, (1, 1, -1))


def test_transducers_show_gain_hysteresis_and_due_date():
    heads = np.array([0, 500, 1000, 1500, 2000, 1500, 1000, 500, 0.0])
    lag = np.array([0, -1, -1.5, -1, 0, 1, 1.5, 1, 0])
    readings = {1: (heads + lag) / 1.02 + 7, 2: heads + 2e-5 * heads**2}
    record = stored(
        fits.transducer_calibration(heads, readings, scanner="a", date=datetime.date(2024, 11, 30))
    )
    first, peer = record.channels[1], linregress(heads, readings[1])
    assert (first.gain, first.zero, first.hysteresis) == pytest.approx((1.02, 7, 3))
    assert first.residuals == pytest.approx(lag, abs=1e-9)
    assert first.u95_gain == pytest.approx(t.ppf(0.975, 7) * peer.stderr / peer.slope)
    assert record.channels[2].hysteresis == pytest.approx(0, abs=1e-9)
    assert record.concerns == ("non-linearity and hysteresis pass 0.5 % of the span on channel 2",)
    assert record.due == datetime.date(2025, 2, 28)
    with pytest.raises(ValueError, match="channel 3: does not follow"):
        fits.transducer_calibration(heads, {3: lag}, scanner="a")


def test_a_head_of_water_and_a_reading_that_has_not_settled():
    assert pascals_per_metre(15, 0, 9.80665) == pytest.approx((999.1026 - 1.2) * 9.80665, rel=1e-5)
    noise, time = np.random.default_rng(2).normal(0, 3, 500), np.linspace(0, 1, 500)
    assert wander(800 + noise) == 0
    assert wander(800 + noise + 8 * time) > 3
    assert wander(800 + noise + 5 * np.sin(2 * np.pi * time)) > 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2, "kind": "new"}, "from a newer wakesurvey"),
        ({"kind": "pitot"}, "its kind is 'pitot'"),
        ({"gain": -1}, "gain: should be greater than 0"),
        ({"u95": math.nan}, "u95: should be a finite"),
        ({"due": "1999-01-01"}, "before it was made"),
    ],
)
def test_a_bad_record_is_refused(change, cause):
    content = json.loads(optics.frequency_calibration([1, 2, 3], [1, 2, 3]).to_json())
    with pytest.raises(ValueError, match=f"^a.json: .*{cause}"):
        parse_calibration(json.dumps(content | change), "a.json")


def test_a_record_is_never_overwritten(tmp_path):
    (path := tmp_path / "a.json").write_text("earlier")
    with pytest.raises(ValueError, match="exists already"):
        write_calibration(path, optics.frequency_calibration([1, 2, 3], [1, 2, 3]))
    assert path.read_text() == "earlier"
