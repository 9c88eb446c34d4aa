"""Made-up surveys, whose faults are known by construction."""

import datetime
import json

import numpy as np
import pytest
from scipy.signal import lfilter

from support import shared
from support.records import LDV, PITOT, Bus, S, began, done, opened, window
from wakesurvey.consumers.alerts.watch import Watch
from wakesurvey.consumers.probes.ldv.alerts.bursts import top_edge
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import fold_all
from wakesurvey.devices.burst_files import read_bursts

STATUS = {"settings": AlertConfig().model_dump() | {"late": []}, "alerts": []}
UW = {"kind": "ldv", "components": {"x": "a.u", "z": "a.w"}}


def alerts(bus, **settings):
    watch = Watch(STATUS | {"settings": STATUS["settings"] | settings}, None)
    return [alert for message in bus.messages for alert in watch.take(message)]


def story(bus, **settings):
    return [("+" if each.state == "raised" else "-") + each.key for each in alerts(bus, **settings)]


def survey(first=None, **changes):
    bus = Bus()
    for event in (first or opened(**changes), events.Resumed(time=0, author="test"), began(1)):
        bus.event(event)
    return bus


def measure(bus, topic, seconds, point=1, late=False, **columns):
    """Add a window of 4 s."""
    number = 1 + sum(each.topic == "survey" and "start" in each.event for each in bus.messages)
    opening, closing, sealing = window(number, point, 10 * number, 10 * number + 4)
    for event in [opening, closing] if late else [opening]:
        bus.event(event)
    bus.samples(topic, 10 * number + np.asarray(seconds), **columns)
    for event in [sealing] if late else [closing, sealing]:
        bus.event(event)


def flow(rng, mean=2.0, rms=0.02, rate=500, scale=0.05):
    """Return bursts at random times in turbulence of that time scale [s]."""
    times, memory = np.sort(rng.uniform(0, 4, int(4 * rate))), np.exp(-1e-4 / scale)
    gusts = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=45_000))[5000:]
    return times, mean + rms * gusts[(times * 1e4).astype(int)]


def final(point, **figures):
    known = {"mean": [None] * 3, "u95_sampling": [None] * 3, "speed": 2.0, "channels": []}
    return {"type": "point", "survey": "hand", "point": point, "final": True} | known | figures


def test_windows_that_keep_failing_are_one_alert():
    bus = survey()
    for number, valid in enumerate([False, False, True, False, False, False, False, True], 1):
        for event in window(number, 1, number, number + 0.5, valid=valid):
            bus.event(event)
    assert story(bus) == ["+windows", "-windows"]


def test_a_data_rate_that_hovers_at_its_limit_is_no_flood():
    bus = survey()
    for rate in [150, 99, 101, 99, 110, 130]:
        measure(bus, "ldv.a", np.arange(5 * rate) / rate, u=1.0)
    assert story(bus) == ["+rate:ldv.a", "-rate:ldv.a"]


@pytest.mark.parametrize("late", [False, True])
def test_each_channel_of_a_shared_stream_needs_frys_rate(late):
    bus = survey(probe=UW)
    for every in (2, 5000):
        is_w = np.arange(500_000) % every == 1
        u, w = np.where(is_w, np.nan, 2.0), np.where(is_w, 0.1, np.nan)
        measure(bus, "ldv.a", np.arange(500_000) / 125_000, late=late, u=u, w=w)
    assert [each.message for each in alerts(bus)] == ["a.w gave 100 bursts in 4.0 s, fewer than 30 a second"]


def spiked(rng, values):
    return np.where(rng.random(len(values)) < 0.05, rng.uniform(-3, 5, len(values)), values)


OPTICS = {"fringe_spacing": 4e-6, "diameter": 1e-4, "fringes_timed": 8}


@pytest.mark.parametrize(
    ("optics", "mean", "spoil", "key", "words"),
    [
        ({}, 1.0, lambda _, u: np.minimum(u, 1.1), "clipped", "piles up at 1.100 m/s"),
        ({}, 1.0, lambda _, u: np.where(u > 0.92, u, np.nan), "clipped", "ends in a cliff at 0.920 m/s"),
        (OPTICS | {"shift": 1e6, "low_pass": 1.55e6}, 2.1, None, "clipped", "low-pass filter at 1.55 MHz"),
        (OPTICS | {"shift": -1e6, "high_pass": 0.47e6}, 2.1, None, "clipped", "high-pass filter at 0.47 MHz"),
        (OPTICS, 0.05, lambda _, u: np.abs(u), "fringes", "reaches zero frequency"),
        # 0.6 − 1.7 / 4 is 0.175 MHz, so 100 µm at 1.7 m/s hold 10 cycles, and fewer than 8 in a gust.
        (OPTICS | {"shift": -0.6e6}, 1.7, None, "fringes", "a burst needs 8"),
        ({}, 2.0, lambda rng, u: u + rng.normal(0, 0.3, len(u)), "noise", "over 10 % of the speed"),
        ({}, 2.0, spiked, "spikes", "lone outliers"),
    ],
)
def test_a_bad_signal_is_named_and_clears(optics, mean, spoil, key, words):
    rng, bus = np.random.default_rng(1), survey(probe=LDV | {"optics": {"a.u": optics}})
    for bad in [False] * 2 + [True] * 4 + [False] * 3:
        times, u = flow(rng, mean if bad else 1.0, 0.1)
        measure(bus, "ldv.a", times, u=spoil(rng, u) if bad and spoil else u)
    assert story(bus) == [f"+{key}:a.u", f"-{key}:a.u"]
    assert words in alerts(bus)[0].message


def test_noise_is_judged_against_the_calmest_point_and_turbulence_is_not_noise():
    rng, bus = np.random.default_rng(2), survey()
    bus.event(
        final(1, channels=[{"name": "u", "source": "a.u", "n": 999, "mean": 2, "rms": 0.01}]), "statistics"
    )
    for noise, told in ((0.004, []), (0.06, ["+noise:a.u"])):
        for _ in range(4):
            times, u = flow(rng, 1.9, 0.1)
            measure(bus, "ldv.a", times, u=u + rng.normal(0, noise, len(u)))
        assert story(bus) == told
    assert "0.010 m/s at the calmest point" in alerts(bus)[0].message


def test_a_wakes_edge_a_propeller_and_a_coarse_processor_are_no_faults():
    rng, bus = np.random.default_rng(3), survey()
    for kind in [0] * 8 + [1] * 8 + [2] * 8:
        times, gusts = flow(rng, 0.0, 1.0)
        edge, blades = 2 - 0.5 * np.maximum(gusts - 1, 0), 1.5 + 0.2 * np.sin(300 * times)
        u = [edge, blades, 2 + 0.02 * gusts][kind] + rng.normal(0, 0.01, len(times))
        measure(bus, "ldv.a", times, u=np.round(u / 0.02) * 0.02 if kind == 2 else u)
    assert story(bus) == []


@pytest.mark.parametrize("name", ["bsa-1c.000001", "bsa-1c.000002", "bsa-uw.000001", "bsa-uw.000002"])
def test_real_bursts_have_no_edge(name):
    for channel in read_bursts(shared(f"data/ldv/{name}.txt")).channels:
        ordered = np.sort(channel.velocity)
        assert top_edge(ordered) is top_edge(-ordered[::-1]) is None


@pytest.mark.parametrize(
    ("rate", "rms", "told"), [(120, 0.2, ["+weights:a.u"]), (2000, 0.2, []), (120, 0.02, [])]
)
def test_arrival_weights_need_dense_data_where_there_is_bias(rate, rms, told):
    rng, bus = np.random.default_rng(4), survey(weight="arrival")
    for _ in range(4):
        times, u = flow(rng, 1.0, rms, rate, scale=0.01)
        measure(bus, "ldv.a", times, u=u)
    assert story(bus) == told


def test_ripple_is_a_sines_amplitude_and_braking_is_none_of_it():
    bus, times = survey(), np.arange(0, 30, 0.05)
    for number, ripple in enumerate([0.00099, 0.0012, 0.0009, 0.0012, 0.0009, 0.0009], 1):
        start = 100 * number
        bus.event(events.SpeedSteady(time=start * S, pass_id=1))
        speed = 2 * (1 + ripple * np.sin(5 * times)) - 0.1 * np.maximum(times - 29.85, 0)
        bus.samples("carriage.speed", start + times, speed=speed)
        bus.event(events.SpeedUnsteady(time=(start + 31) * S, pass_id=1, speed=None))
    assert story(bus) == ["+ripple", "-ripple"]
    assert "±0.12 %" in alerts(bus)[0].message


@pytest.mark.parametrize(("kind", "told"), [("free-stream", ["+speed"]), ("dummy", [])])
def test_a_plan_measures_in_passes_of_its_own_kind(kind, told):
    first = opened()
    plan = first.plan.model_validate(first.plan.model_dump() | {"grid": {"kind": "free-stream"}})
    bus = Bus()
    for event in (first.model_copy(update={"plan": plan}), events.Resumed(time=0, author="a")):
        bus.event(event)
    for event in (began(1, kind=kind), events.PassEnded(time=S, pass_id=1)):
        bus.event(event)
    assert story(bus) == told


@pytest.mark.parametrize(("kind", "told"), [("survey", ["+idle", "-idle"]), ("dummy", [])])
def test_steady_passes_that_begin_no_point(kind, told):
    bus = survey()
    bus.event(events.PassEnded(time=S, pass_id=1))
    for number in (2, 3):
        assert "+idle" not in story(bus)
        bus.event(began(number, 100 * number, kind))
        bus.event(events.SpeedSteady(time=(100 * number + 5) * S, pass_id=number))
        bus.event(events.PassEnded(time=(100 * number + 40) * S, pass_id=number))
    for event in (began(4, 400), *window(1, 1, 410, 414, pass_id=4)):
        bus.event(event)
    assert [each for each in story(bus) if "idle" in each] == told


@pytest.mark.parametrize(("slip", "told"), [(3e-5, []), (5e-5, ["+encoder", "-encoder"])])
def test_an_encoder_that_changes_while_waiting_for_a_pass(slip, told):
    bus = survey()
    bus.event({"type": "action", "device": "traverse.position", "time": S}, "device")
    bus.samples("traverse.position", [0.5, 1.1, 2, 9], x=0, y=0, z=[0.05, 0.0999, 0.1, 0.1 + slip])
    for event in window(1, 1, 10, 14, position=(0, 0, 0.1 + slip)):
        bus.event(event)
    bus.event(events.PassEnded(time=20 * S, pass_id=1))
    assert "-encoder" not in story(bus)
    for event in (began(2, 30), events.PassEnded(time=40 * S, pass_id=2)):
        bus.event(event)
    assert [each for each in story(bus) if "encoder" in each] == told


@pytest.mark.parametrize(("late", "told"), [(["ldv.a"], ["+dwell", "-dwell"]), ([], [])])
def test_a_recording_that_fits_no_pass(late, told):
    bus = survey(dwell=40.0)
    for number in (1, 2):
        opening, closing, _ = window(number, 1, 100 * number, 100 * number + 28, pass_id=number)
        for event in (opening, closing, events.SpeedUnsteady(time=closing.time, pass_id=number, speed=1.9)):
            bus.event(event)
        assert number == 2 or not story(bus, late=late)
    bus.event(done(1, 2))
    assert story(bus, late=late) == told


def test_the_reference_point_drifts_and_a_restart_remembers_its_first_visit():
    first = opened(points=5)
    points = tuple(each.model_copy(update={"repeat": True}) for each in first.points)
    bus = survey(first.model_copy(update={"points": points}))
    for point, mean in enumerate([1.9, 1.915, 1.86, 1.86, 1.905], 1):
        bus.event(done(point))
        channel = {"name": "u", "source": "a.u", "n": 999, "mean": mean, "u95_mean": 0.008}
        bus.event(final(point, channels=[channel]), "statistics")
    bus.event({"final": True, "survey": "hand", "point": "junk"}, "statistics")
    raised, _ = alerts(bus)
    assert story(bus) == ["+reference", "-reference"]
    assert "(−2.00 ± 0.57) % of the speed, from point 1 to point 3" in raised.message

    past = [each for each in bus.messages[:9] if each.topic == "survey"]
    again = Watch(
        STATUS | {"alerts": [raised.model_dump()]}, fold_all(events.parse_event(m.event) for m in past)
    )
    for each in bus.messages[:9]:
        again.recall(each.event)
    assert [alert.state for each in bus.messages[9:] for alert in again.take(each)] == ["cleared"]


@pytest.mark.parametrize(
    ("age", "life", "words"),
    [(0, 7, None), (6, 7, "is due"), (300, 365, None), (355, 365, "is due"), (9, 7, "was due")],
)
def test_a_record_near_its_date(age, life, words):
    made = datetime.date.fromtimestamp(0) - datetime.timedelta(age)
    due = made + datetime.timedelta(life)
    text = json.dumps({"date": str(made), "due": str(due)})
    bus = survey(opened().model_copy(update={"calibrations": {"free_stream": text}}))
    assert [each.message for each in alerts(bus)] == [
        f"Calibration is due. free_stream: {words} on {due}"
    ] * bool(words)


def test_concerns_and_reynolds_numbers_stand_until_the_record_is_replaced():
    # 2 m/s × 0.5 mm / 1.139e-6 m²/s, which is the ITTC's fresh water at 15 °C.
    text = json.dumps({"concerns": ["it is bent"], "head_diameter": 0.0005})
    bus = survey(probe=PITOT, calibration=text)
    bus.event(events.CorrectCalibration(time=0, id="a", author="a", reason="new", calibration="yaw,pitch\n"))
    assert story(bus) == ["+concerns", "+reynolds", "-concerns", "-reynolds"]
    assert "it is bent" in alerts(bus)[0].message
    assert "of the head is 878," in alerts(bus)[1].message


def test_a_prompt_stands_until_resumed_and_the_daemons_own_is_left_alone():
    bus = survey()
    bus.event(events.Paused(time=0, reason="set the yaw", prompt="angles"))
    bus.event(events.Resumed(time=0, author="a"))
    bus.event(events.Closed(time=0, complete=False))
    theirs = {"key": "prompt:ldv.a", "state": "raised", "severity": "warning", "message": "", "advice": ""}
    watch = Watch(STATUS | {"alerts": [theirs]}, None)
    found = [(alert.key, alert.state) for message in bus.messages for alert in watch.take(message)]
    assert found == [("prompt", "raised"), ("prompt", "cleared")]


def pressures(bus, rng, means, point=None, rms=0.0, clip=np.inf):
    gusts = [flow(rng, 0.0, each, 50)[1] for each in np.broadcast_to(rms, 5)]
    readings = np.minimum(np.array(gusts).T + means + rng.normal(0, 1.0, (200, 5)), clip)
    measure(
        bus, "pressure.s", np.arange(200) / 50, point, **{f"p{n}": p for n, p in enumerate(readings.T, 1)}
    )


@pytest.mark.parametrize(
    ("plumbing", "zeros", "told"),
    [
        ("absolute", [[0] * 5, [0, 40, 0, 0, 0], [0, 41, 0, 0, 0], [0] * 5], ["+bubble:top", "-bubble:top"]),
        ("absolute", [[5 * n, -8 * n, 0, 0, 3 * n] for n in range(5)], ["+drift"]),
        ("absolute", [[0] * 5, [30] * 5], ["+drift"]),
        ("absolute", [[n, 0, -n, 0, 0] for n in range(9)], []),
        ("to-centre", [[0] * 5, [0, 40, 40, 40, 40]], ["+bubble:centre"]),
    ],
)
def test_zeros_that_jump_or_drift(plumbing, zeros, told):
    holes = {tap: n for tap, n in PITOT["holes"].items() if plumbing == "absolute" or tap != "centre"}
    rng, bus = np.random.default_rng(5), survey(probe=PITOT | {"plumbing": plumbing, "holes": holes})
    for zero in zeros:
        pressures(bus, rng, zero)
    assert story(bus) == told


UNDER_WAY = np.array([1800.0, -200, -300, -250, -250])


def test_a_hole_blocked_in_flow_too_smooth_to_stir_the_others():
    rng, bus = np.random.default_rng(6), survey(points=3, probe=PITOT)
    pressures(bus, rng, 0.0)
    for point, scale in ((1, 1.0), (2, 0.6)):
        pressures(bus, rng, scale * UNDER_WAY * [1, 1, 0, 1, 1], point)
    assert story(bus) == ["+blocked:bottom"]


def test_sway_that_stirs_only_two_holes_is_no_fault():
    rng, bus = np.random.default_rng(7), survey(probe=PITOT)
    pressures(bus, rng, 0.0)
    for point in (1, 2, 1, 2):
        pressures(bus, rng, UNDER_WAY, point, rms=[1, 1, 1, 50, 50])
    assert story(bus) == []


@pytest.mark.parametrize(
    ("rig", "clip", "words"),
    [
        ({"pressure_range": 1820}, np.inf, "range of 1820 Pa"),
        ({}, 1820, "flat at 1820"),
        ({}, 900, "100 % of its"),
    ],
)
def test_saturation(rig, clip, words):
    rng, bus = np.random.default_rng(8), survey(probe=PITOT | rig)
    pressures(bus, rng, 0.0)
    for scale in (1, 1, 0.3, 0.3, 0.3):
        pressures(bus, rng, scale * UNDER_WAY, 1, 20.0, clip)
    assert story(bus) == ["+saturated:centre", "-saturated:centre"]
    assert words in alerts(bus)[0].message


def test_with_no_zero_to_compare_with_a_flat_reading_does_not_clear_saturation():
    """As after a restart of the alerts. Without a zero, a wholly flat reading shows nothing either way."""
    rng, bus = np.random.default_rng(8), survey(probe=PITOT)
    for clip in (1820, 900, 900, 900, 900):
        pressures(bus, rng, UNDER_WAY, 1, 20.0, clip)
    assert story(bus) == ["+saturated:centre"]


@pytest.mark.parametrize(("share", "words"), [(0.1, "10 % of its readings are out"), (1, "100 % of its")])
def test_readings_that_the_driver_found_out_of_range(share, words):
    rng, bus = np.random.default_rng(8), survey(probe=PITOT)
    pressures(bus, rng, 0.0)
    clip = np.full((200, 5), np.inf)
    clip[: int(200 * share), 0] = np.nan
    for limit in (clip, clip, np.inf, np.inf, np.inf):
        pressures(bus, rng, UNDER_WAY, 1, 20.0, limit)
    assert story(bus) == ["+saturated:centre", "-saturated:centre"]
    assert words in alerts(bus)[0].message


def test_pressures_beyond_the_transducers_calibration():
    channel = {"gain": 1, "u95_gain": 0, "u95": 1, "lowest": -500, "highest": 1000}
    about = {"format": 1, "kind": "transducers", "date": "2020-01-01", "scanner": "s", "u95_reference": 0}
    text = json.dumps(about | {"channels": dict.fromkeys("12345", channel)})
    bus = survey(opened(probe=PITOT).model_copy(update={"calibrations": {"transducers": text}}))
    for scale, told in ((0.5, []), (1, ["+span"])):
        pressures(bus, np.random.default_rng(9), scale * UNDER_WAY, 1, 20.0)
        assert story(bus) == told


@pytest.mark.parametrize(
    ("speed", "flow", "told"),
    [
        (None, {"q": None}, ["+range"]),
        (0.98, {"q": 1900, "misfit": 0.04}, ["+misfit"]),
        (0.5, {"q": 500, "misfit": 0.04}, []),
    ],
)
def test_a_head_whose_pressures_fit_no_flow(speed, flow, told):
    bus, channels = survey(points=3, probe=PITOT), [{"name": "centre", "n": 200, "mean": -300.0}]
    for is_zeroed in (False, True):
        for point in (1, 2, 3):
            bus.event(final(point, mean=[speed, 0, 0], flow=flow, channels=channels), "statistics")
        assert story(bus) == (told if is_zeroed else [])
        pressures(bus, np.random.default_rng(10), 0.0)


def test_a_centre_hole_that_leaks_from_the_start_shows_in_the_free_stream():
    first = opened(probe=PITOT, zero={"duration": 0})
    plan = first.plan.model_validate(first.plan.model_dump() | {"grid": {"kind": "free-stream"}})
    bus, channels = survey(first.model_copy(update={"plan": plan})), [{"name": "centre", "n": 9, "mean": 1.0}]
    for point, speed in ((1, 0.86), (2, 0.99)):
        bus.event(final(point, mean=[speed, 0, 0], flow={"q": 1500}, channels=channels), "statistics")
    assert story(bus) == ["+proof", "+free-stream", "-proof", "-free-stream"]


def test_an_alert_left_by_another_kind_of_probe_is_cleared_when_a_survey_opens():
    left = {"key": "blocked:top", "state": "raised", "severity": "error", "message": "", "advice": ""}
    watch = Watch(STATUS | {"alerts": [left]}, None)
    found = [(alert.key, alert.state) for message in survey().messages for alert in watch.take(message)]
    assert found == [("blocked:top", "cleared")]
