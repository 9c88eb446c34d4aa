import numpy as np
import pytest
from pydantic import ValidationError

from support.piv.surveys import PIV
from support.records import LDV, grid, opened
from wakesurvey.daemon.domain.probes.piv import Sheet


@pytest.mark.parametrize("pixels", [100, 256, 600])
def test_both_sheets_cover_the_disc_in_zones_that_overlap(pixels):
    setups = {name: sheet | {"size": [64, pixels]} for name, sheet in PIV["setups"].items()}
    points = opened(
        probe=PIV | {"setups": setups}, grid=grid("cuts", step=0.025, reach=1, overlap=0.3)
    ).points
    assert [point.part for point in points] == sorted((point.part for point in points), reverse=True)
    seen = (pixels - 16) * 0.0006
    for part, (normal, across) in (("vertical", (1, 2)), ("horizontal", (2, 1))):
        places = np.array([point.position for point in points if point.part == part])
        np.testing.assert_allclose(np.unique(places[:, normal]), np.linspace(-0.125, 0.125, 11), atol=1e-9)
        for cut in np.unique(places[:, normal]):
            zones = np.sort(places[places[:, normal] == cut, across])
            assert min(zones[-1], -zones[0]) + seen / 2 >= np.sqrt(0.125**2 - cut**2) - 1e-8
            assert np.all(np.diff(zones) <= 0.7 * seen + 1e-8)


@pytest.mark.parametrize(("keys", "visits"), [({}, 7), ({"repeats": 1}, 0)])
def test_each_sheets_calmest_zone_is_measured_eight_times(keys, visits):
    points = opened(probe=PIV, grid=grid("cuts", step=0.0125, **keys)).points
    for part in PIV["setups"]:
        own = [point for point in points if point.part == part]
        again = [at for at, point in enumerate(own) if point.repeat]
        assert len(again) == visits and np.all(np.diff(again) > len(own) / 10)
        for place in {own[at].position for at in again}:
            assert sum(point.position == place for point in own) == 8
            assert place[2] <= 0 and np.hypot(*place[1:]) > 0.125


def test_an_image_lies_in_the_flow_as_its_sheet_says():
    sheet = Sheet.model_validate(PIV["setups"]["horizontal"] | {"interval": "490us"})
    assert (sheet.cut, sheet.interval) == ("horizontal", pytest.approx(0.00049))
    # The top left pixel, of an image whose right is the bow and whose top is starboard.
    np.testing.assert_allclose(sheet.from_centre(0, 0), [31.5 * 0.0006, 127.5 * 0.0006, 0])
    with pytest.raises(ValidationError, match="must be along x"):
        Sheet.model_validate(PIV["setups"]["vertical"] | {"right": "y"})


def test_a_grid_must_suit_its_probe():
    with pytest.raises(ValueError, match="is for a PIV probe"):
        opened(probe=LDV, grid=grid("cuts", step=0.02))
    with pytest.raises(ValueError, match='needs kind = "cuts"'):
        opened(probe=PIV, grid=grid("cartesian", step=0.02))
    with pytest.raises(ValueError, match="more zones than the limit"):
        opened(probe=PIV, grid=grid("cuts", step=0.0001, reach=10))
