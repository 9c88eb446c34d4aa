"""Turbulence at a five-hole head, and shear across it, on a sphere whose pressures are worked out by hand."""

import numpy as np
import pytest
from scipy.signal import lfilter

from support.folders import TIMES, calibration, reduced, stored
from support.records import HOLES, PITOT, opened, window

HALF = 0.5**0.5
NORMALS = np.array([[-1, 0, 0], [-HALF, 0, HALF], [-HALF, 0, -HALF], [-HALF, -HALF, 0], [-HALF, HALF, 0]])
MEAN = np.array([0.5, 0.03, -0.04])
STRESSES = np.array([[0.1**2, -0.003, 0], [-0.003, 0.06**2, 0], [0, 0, 0.06**2]])


def on_sphere(velocity):
    """From velocities (N, 1 or 5, 3) over a speed of 2 m/s."""
    return 2 * 999.1026 * (2.25 * (velocity * NORMALS).sum(axis=2) ** 2 - 1.25 * (velocity**2).sum(axis=2))


def result(tmp_path, survey, history, pressures, times=TIMES):
    pressures = pressures * (times > 5)[:, None]
    columns = {f"p{number}": each for number, each in enumerate(pressures.T, 1)} | {"p6": 0.0}
    history = [*window(1, None, 0, 4), *history]
    return reduced(stored(tmp_path, survey, history, 2.0 * (times > 5), "pressure.s", times, **columns))


@pytest.mark.parametrize(
    ("lag", "keys"),
    [
        (0.0, {}),
        (0.1, {"tube_lag": 0.1}),
        (0.5, {"tube_lag": 0.5}),
        (0.2, {}),
        (0.1, {"tube_lag": 0.1, "method": "modified", "holes": HOLES | {"static": 6}}),
    ],
)
def test_anisotropic_turbulence_is_taken_out(tmp_path, lag, keys):
    """Left in, it adds (uu - vv) / 2U = 0.0064 to vx, and uv / U = -0.006 to vy."""
    step, rng = 0.005, np.random.default_rng(0)
    times = np.arange(0, 200, step)
    gusts = lfilter([1], [1, -np.exp(-step / 0.05)], rng.normal(size=(len(times), 3)), axis=0)
    gusts = (gusts - gusts[times >= 10].mean(axis=0)) / gusts.std(axis=0) @ np.linalg.cholesky(STRESSES).T
    memory = np.exp(-step / lag) if lag else 0.0
    pressures = lfilter([1 - memory], [1, -memory], on_sphere((MEAN + gusts)[:, None]), axis=0)
    read = pressures[::4] + rng.normal(0, 1.5, (len(times) // 4, 5))
    survey = opened(probe=PITOT | keys, calibration=calibration())
    row = result(tmp_path, survey, window(2, 1, 10, 199), read, times[::4]).rows[1]
    np.testing.assert_allclose(row.velocity, MEAN, atol=0.002)
    assert (np.abs(row.velocity - MEAN) < row.budget["turbulence"] + 0.0005).all()


@pytest.mark.parametrize(("tilt", "displacement"), [(0.0, 0.075), (0.1, 0.075), (0.0, 0.0), (0.0, 0.15)])
def test_shear_across_a_6_mm_head_is_taken_out_or_is_a_shared_error(tmp_path, tilt, displacement):
    """The head reads so many diameters towards faster flow. Each 0.075 adds 0.0042 to vx."""
    gradient = np.array([[0, 8.0, -5.0], [0, -3.0, 1.0], [0, 2.0, -4.0]])
    places = np.array([[0, y, z] for y in (-0.01, 0, 0.01) for z in (0.07, 0.08, 0.09)])
    survey = opened(
        probe=PITOT | {"head_diameter": "6mm"},
        calibration=calibration(),
        datum={"tilt": tilt},
        grid={"points": places.tolist()},
    )
    turn, history, pressures = survey.datum.rotation, [], np.zeros((len(TIMES), 5))

    shift = 0.006 * displacement * gradient[0] / np.linalg.norm(gradient[0])

    def flow(at):
        return MEAN + (at - places[4]) @ gradient.T

    for number, place in enumerate(places, 1):
        start = 4 + 3 * number
        pressures[start <= TIMES] = on_sphere(
            (flow(place + shift + [0, 0.003, 0.003] * NORMALS @ turn.T) @ turn)[None]
        )
        history += window(number + 1, number, start, start + 2, position=survey.datum.to_traverse(place))
    found = result(tmp_path, survey, history, pressures)
    shared = found.field.modes[found.field.mode_causes.index("shear")]
    np.testing.assert_allclose(shared[:, 0], 0.0042, atol=0.0002)
    left = (displacement / 0.075 - 1) * shared
    np.testing.assert_allclose(found.field.velocity, flow(places) + left, atol=0.001)
    assert np.abs(found.field.modes[found.field.mode_causes.index("hole spacing")]).max() > 0.002
