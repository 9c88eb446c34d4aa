"""Five-hole heads in potential flow, with their plumbing, tubes and transducers worked out by hand."""

import numpy as np
import pytest

from support.folders import TIMES, calibration, field_of, records_of, reduced, sphere, stored
from support.records import HOLES, PITOT, RAKE, S, grid, opened, window
from wakesurvey.consumers.calibration.records import FreeStreamCalibration, TransducerCalibration
from wakesurvey.consumers.probes.pitot.pressures import Zero, Zeros
from wakesurvey.daemon.domain import events

DENSITY = 999.1026
Q = 0.5 * DENSITY * 1.2**2
MOVING = (TIMES > 5) & (TIMES < 35)
ZEROED = [*window(1, None, 0, 4), *window(2, 1, 8, 12)]
HEADS = {f"heads.{name}.calibration": calibration() for name in RAKE["heads"]}


def measured(tmp_path, survey, history, pressures):
    columns = {f"p{number}": each for number, each in enumerate(np.transpose(pressures), 1)}
    return stored(tmp_path, survey, history, 2.0 * MOVING, "pressure.s", **columns)


@pytest.mark.parametrize(
    ("plumbing", "holes", "wiring"),
    [
        ("absolute", HOLES | {"static": 6}, lambda c, t, b, p, s, static: [c, t, b, p, s, static]),
        (
            "to-centre",
            {"top": 1, "bottom": 2, "port": 3, "starboard": 4},
            lambda c, t, b, p, s, _: [c - t, c - b, c - p, c - s],
        ),
        (
            "three",
            {"port_starboard": 1, "bottom_top": 2, "centre_static": 3},
            lambda c, t, b, p, s, o: [p - s, b - t, c - o],
        ),
    ],
)
def test_each_plumbing_gives_the_same_flow(tmp_path, plumbing, holes, wiring):
    coefficients, direction = sphere(12, -7)
    readings = wiring(*(Q * coefficients - 300), -300)
    survey = opened(probe=PITOT | {"plumbing": plumbing, "holes": holes}, calibration=calibration())
    found = reduced(measured(tmp_path, survey, ZEROED, 17 + np.outer(MOVING, readings)))
    np.testing.assert_allclose(found.field.velocity[0], 0.6 * direction, atol=2e-3)
    assert np.isnan(found.field.rms).all()
    if plumbing == "absolute":
        assert found.results[1].details["p_static"] == pytest.approx(-300, abs=1)


def test_reversed_flow_and_flow_beyond_the_calibration_give_no_velocity(tmp_path):
    pressures = np.where((TIMES < 20)[:, None], Q * sphere(42, 0)[0], -0.4 * Q) * MOVING[:, None]
    history = [*ZEROED, *window(3, 2, 22, 26)]
    field = field_of(measured(tmp_path, opened(probe=PITOT, calibration=calibration()), history, pressures))
    assert (np.isnan(field.velocity).all(), field.n.tolist()) == (True, [400, 400])


def test_transducers_gains_are_applied_and_their_error_is_counted(tmp_path):
    gains, (coefficients, direction) = np.array([1.03, 0.97, 1.02, 1.0, 0.95]), sphere(5, 10)
    channels = {
        n: {"gain": gain, "u95_gain": 0, "u95": 0, "lowest": -3e3, "highest": 3e3}
        for n, gain in enumerate(gains, 1)
    }
    records = {
        "transducers": TransducerCalibration(scanner="s", channels=channels, u95_reference=0.02).to_json()
    }
    survey = opened(probe=PITOT, calibration=calibration(), records=records)
    row = reduced(measured(tmp_path, survey, ZEROED, np.outer(MOVING, Q * coefficients / gains))).rows[1]
    np.testing.assert_allclose(row.velocity, 0.6 * direction, atol=5e-4)
    # Speed goes with the root of pressure.
    np.testing.assert_allclose(row.budget["transducers"], 0.01 * 0.6 * direction, rtol=0.03)


def test_no_zero_is_carried_across_a_purge(tmp_path):
    coefficients, direction = sphere(0, 0)
    bubble = np.outer(TIMES < 6, [0, 80, 0, 0, 0])
    purge = [
        events.Paused(time=5 * S, reason="purge", prompt="purge"),
        events.Resumed(time=6 * S, author="test"),
    ]
    history = [*ZEROED[:3], *purge, *ZEROED[3:], *window(3, None, 36, 39)]
    folder = measured(
        tmp_path,
        opened(probe=PITOT, calibration=calibration()),
        history,
        bubble + np.outer(MOVING, Q * coefficients),
    )
    np.testing.assert_allclose(field_of(folder).velocity[0], 0.6 * direction, atol=5e-4)


def test_a_free_stream_pass_takes_out_a_heads_misalignment(tmp_path):
    coefficients, seen = sphere(2, -1)
    channels = {axis: {"slope": slope, "u95": 0.001} for axis, slope in zip("xyz", seen, strict=True)}
    rows = [
        reduced(
            measured(
                tmp_path / str(at),
                opened(probe=PITOT, calibration=calibration(), records=records),
                ZEROED,
                np.outer(MOVING, Q * coefficients),
            )
        ).rows[1]
        for at, records in enumerate(
            [{}, {"free_stream": FreeStreamCalibration(channels=channels).to_json()}]
        )
    ]
    np.testing.assert_allclose(rows[1].velocity, [0.6, 0, 0], atol=5e-4)
    np.testing.assert_allclose(
        [row.budget["direction"][1] for row in rows], [0.6 * np.radians(1), 0.0006], rtol=0.02
    )


@pytest.mark.parametrize("tubes", ["water", "air"])
@pytest.mark.parametrize("outward", ["top", "starboard"])
def test_a_rakes_heads_are_placed_and_turned_by_its_roll(tmp_path, outward, tubes):
    heads = {name: head | {"outward": outward} for name, head in RAKE["heads"].items()}
    probe = RAKE | {"heads": heads, "tubes": tubes, "head_diameter": "8mm"}
    survey = opened(probe=probe, records=HEADS, grid=grid("rake", step_deg=90), rotary=("roll",))
    first = next(each.id for each in survey.points if each.angles[0] == pytest.approx(np.pi / 2))

    def heights(roll):
        """Of each hole, from the definitions: the named hole faces outward, and the head is right-handed."""
        for head in heads.values():
            theta = roll + np.radians(head.get("arm_deg", 0))
            out, along = np.cos(theta), -np.sin(theta)
            top, starboard = (out, along) if outward == "top" else (-along, out)
            yield from head["radius"] * out + 0.008 / 2 / 2**0.5 * np.array(
                [0, top, -top, -starboard, starboard]
            )

    # Both heads meet a flow that runs outward at 10°: the inner one to starboard, the outer one to port.
    flow = np.tile(Q * sphere(*((0, 10) if outward == "top" else (10, 0)))[0], 2)
    depth = -998 * 9.81 * np.where(MOVING[:, None], [*heights(np.pi / 2)], [*heights(0.3)]) * (tubes == "air")
    history = [
        *window(1, None, 0, 4, position=(0, 0, 0), angles=(0.3, 0, 0)),
        *window(2, first, 8, 12, position=(0, 0, 0), angles=(np.pi / 2, 0, 0), also=(first + 1,)),
    ]
    field = field_of(measured(tmp_path, survey, history, depth + np.outer(MOVING, flow)))
    rows = slice(first - 1, first + 1)
    np.testing.assert_allclose(field.position[rows], [[0, 0.05, 0], [0, -0.1, 0]], atol=1e-9)
    vx, vr = 0.6 * np.cos(np.radians(10)), 0.6 * np.sin(np.radians(10))
    np.testing.assert_allclose(field.velocity[rows], [[vx, vr, 0], [vx, -vr, 0]], atol=6e-4)


def test_a_calibration_plan_gives_each_head_a_calibration_in_its_own_frame(tmp_path):
    sweep = grid("calibration", yaw_deg=20, pitch_deg=20, serial="R7")
    survey = opened(probe=RAKE | {"head_diameter": "6mm"}, grid=sweep, rotary=("yaw", "pitch"))
    stations, times = survey.points[::2], np.arange(0, 90, 0.25)
    history, pressures = window(1, None, 0, 1), np.zeros((90, 10))
    for number, point in enumerate(stations, 2):
        history += window(number, point.id, number, number + 1, also=(point.id + 1,), angles=point.angles)
        yaw, pitch = np.degrees(point.angles[1:])
        # The outer head hangs upside down.
        pressures[number] = 2 * DENSITY * np.concatenate([sphere(yaw, pitch)[0], sphere(-yaw, -pitch)[0]])
    columns = {f"p{n}": 9 + each[times.astype(int)] for n, each in enumerate(pressures.T, 1)}
    folder = stored(tmp_path, survey, history, 2.0 * (times >= 2), "pressure.s", times, **columns)
    found = records_of(folder)
    assert [each.serial for each in found.values()] == ["R7 inner", "R7 outer"]
    for each in found.values():
        flow = each.reduction().solve([500 * sphere(8, -13)[0]])
        np.testing.assert_allclose([flow.yaw[0], flow.pitch[0], flow.q[0] / 50], [8, -13, 10], atol=0.05)
        assert each.reynolds == pytest.approx(2 * 0.006 / 1.1386e-6, rel=1e-3)
        assert (each.due - each.date).days == 365


def test_an_error_of_a_rakes_axis_is_not_taken_for_its_heads_but_is_counted(tmp_path):
    survey = opened(probe=RAKE, records=HEADS, grid=grid("free-stream"), rotary=("roll",))
    history, pressures = window(1, None, 0, 4), np.zeros((40, 10))
    for number, point in enumerate(survey.points[::2], 2):
        history += window(
            number, point.id, 4 * number, 4 * number + 3, also=(point.id + 1,), angles=point.angles
        )
        # The stream rises at 0.8°, whichever way up a head is; and the inner head is yawed by 0.5°.
        up = 0.8 * np.cos(point.angles[0])
        pressures[4 * number : 4 * number + 4] = (
            2 * DENSITY * np.concatenate([sphere(0.5, up)[0], sphere(0, -up)[0]])
        )
    noise = np.random.default_rng(0).normal(0, 1, (len(TIMES), 10))
    folder = measured(tmp_path, survey, history, pressures[TIMES.astype(int)] + noise)
    channels = records_of(folder)["free_stream"].channels
    assert (channels["inner.y"].slope, channels["inner.z"].slope) == pytest.approx(
        (np.radians(0.5), 0), abs=3e-4
    )
    assert channels["inner.z"].u95 > np.radians(0.8) > 20 * channels["inner.y"].u95


def test_zeros_that_purges_part_into_pairs_still_show_their_scatter():
    taken = [Zero(n, 10 * n, {"": np.array([float(level)])}) for n, level in enumerate([0, 4, 50, 46], 1)]
    assert Zeros(taken, [25]).drift_u95("") == pytest.approx([1.96 * 2])
