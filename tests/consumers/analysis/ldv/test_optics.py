import math

import numpy as np
import pytest

from wakesurvey.consumers.analysis.ldv import optics


@pytest.mark.parametrize(
    ("temperature", "index"), [(14, 1.33348), (18, 1.33317), (22, 1.33281), (28, 1.33219)]
)
def test_the_index_meets_frys_table_for_sodium_light(temperature, index):
    assert optics.water_index(589.3e-9, temperature) == pytest.approx(index, abs=4e-5)


def test_the_index_rises_towards_blue_and_with_salt():
    # Handbook values at 20 °C: the hydrogen F line, and sea water in sodium light.
    assert optics.water_index(486.1e-9, 20) == pytest.approx(1.3371, abs=1e-4)
    assert optics.water_index(589.3e-9, 20, 35) == pytest.approx(1.3394, abs=1e-4)
    with pytest.raises(ValueError, match="350 to 900 nm"):
        optics.water_index(514.5, 20)


def test_spacings_and_velocity():
    assert optics.fringe_spacing(500e-9, math.radians(60)) == pytest.approx(500e-9, rel=1e-12, abs=0)
    assert optics.on_axis_spacing(1.665e-6, 0.3859e-6) == pytest.approx(28.7e-6, rel=3e-3)  # Fry's Table 3
    assert optics.velocity_from_frequency([0.25e6, 1e6], 0.5e6, 4e-6) == pytest.approx([-1, 2])


def test_a_square_window_changes_only_the_travel():
    found = optics.through_window([0, 1, 0], [1, 0, 0], [0, -1, 0], 0.3, 1.34)
    assert [*found.direction, found.scale, *found.drift] == pytest.approx([1, 0, 0, 1, 0, 0, 0])
    assert found.travel == pytest.approx(math.tan(0.15) / math.tan(math.asin(math.sin(0.15) / 1.34)))


def test_a_probe_tilted_in_the_plane_of_its_beams_follows_snells_law():
    tilt, half, index = 0.3, 0.06, 1.34
    air = np.array([tilt + half, tilt - half])
    water = np.arcsin(np.sin(air) / index)
    found = optics.through_window([0, math.cos(tilt), math.sin(tilt)], [0, 0, 1], [0, 1, 0], 2 * half, index)
    assert found.direction == pytest.approx([0, -math.sin(water.mean()), math.cos(water.mean())])
    assert found.scale == pytest.approx(math.sin(half) / (index * math.sin((water[0] - water[1]) / 2)))
    assert found.travel == pytest.approx(np.ptp(np.tan(air)) / np.ptp(np.tan(water)))
    assert found.drift[2] == pytest.approx(found.travel * math.tan(water[0]) - math.tan(air[0]))


def test_a_tilt_across_the_beams_leaves_their_component_alone():
    found = optics.through_window([0, 1, 0.4], [1, 0, 0], [0, 1, 0], 0.12, 1.34)
    assert [*found.direction, found.scale] == pytest.approx([1, 0, 0, 1])
    with pytest.raises(ValueError, match="does not reach"):
        optics.through_window([1, 0.01, 0], [0, 1, 0], [0, 1, 0], 0.12, 1.34)
