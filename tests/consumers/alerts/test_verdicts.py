"""Made-up passes, whose faults are known by construction."""

import numpy as np
import pytest

from support.records import Bus, S, done, grid, opened, store_all, window
from wakesurvey.consumers.alerts.neighbours import Neighbours, PointValue
from wakesurvey.consumers.alerts.watch import TOPICS, Watch
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.report.survey.day_sections import day_sections
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.bus.wire import is_under
from wakesurvey.daemon.domain import events

STATUS = {"settings": AlertConfig().published() | {"late": []}, "alerts": []}


class Tank:
    """Passes of 30 s, every 100 s, with a window of 2 s for each point."""

    def __init__(self, **changes):
        self.bus, self.watch, self.passes, self.windows, self.taken = Bus(), Watch(STATUS, None), 0, 0, 0
        self.opened, self.rng = opened(**{"points": 20} | changes), np.random.default_rng(1)
        self.bus.event(self.opened)
        self.bus.event(events.Resumed(time=0, author="test"))

    def tow(self, points=(), speed=2.0, ripple=0.0, kind="survey", waited=300.0, rate=500, flow=1.0, **more):
        self.passes += 1
        bus, number, start = self.bus, self.passes, 100 * self.passes
        bus.event(events.PassBegan(time=start * S, pass_id=number, kind=kind, waited=waited, calm_wait=300))
        if is_steady := abs(speed - 2) < 0.02:
            bus.event(events.SpeedSteady(time=(start + 3) * S, pass_id=number))
        seconds = np.arange(0, 36, 0.1)
        profile = np.interp(seconds, [0, 2, 33, 36], [0, speed, speed, 0])
        bus.samples("carriage.speed", start + seconds, speed=profile * (1 + ripple * np.sin(3 * seconds)))
        for at, point in enumerate(points):
            self.measure(point, start + 4 + 2 * at, rate, flow, **more)
        if is_steady:
            bus.event(events.SpeedUnsteady(time=(start + 33) * S, pass_id=number, speed=1.9))
        bus.event(events.PassEnded(time=(start + 36) * S, pass_id=number))
        return next(iter(self.verdicts()), None)

    def measure(self, point, start, rate, flow, sealed=True, figures=True, error=0.0, converged=False):
        self.windows += 1
        opening, closing, self.sealing = window(self.windows, point, start, start + 2, pass_id=self.passes)
        self.bus.event(opening)
        times = np.sort(self.rng.uniform(start, start + 2, self.rng.poisson(2 * rate)))
        self.bus.samples("ldv.a", times, u=self.rng.normal(2 * flow, 0.01, len(times)))
        for event in [closing, done(point, self.windows), *[self.sealing] * sealed]:
            self.bus.event(event)
        mean = 2 * (flow + error + self.opened.points[point - 1].position[1])
        channel = {"name": "x", "source": "a.u", "n": 1000, "mean": mean, "u95_mean": 0.01}
        final = {"survey": "hand", "point": point, "final": True, "windows": [self.windows], "speed": 2.0}
        if figures:
            final |= {"mean": [None] * 3, "u95_sampling": [None] * 3, "channels": [channel]}
            self.bus.event(final | {"converged": converged}, "statistics")

    def verdicts(self):
        for message in self.bus.messages[self.taken :]:
            if is_under(message.topic, TOPICS):
                self.watch.take(message)
        found = self.watch.verdicts()
        for each in found:
            self.bus.event(each.model_dump(), "verdicts")
        self.taken = len(self.bus.messages)
        return found


def test_a_good_pass_says_its_figures():
    verdict = Tank().tow([1, 2, 3], speed=2.01)
    assert (verdict.level, verdict.summary) == ("good", "Pass 1 is good: 3 points done")
    assert verdict.lines[0] == "Speed 2.010 ± 0.002 m/s, steady for 30 s within ±0.01 %."
    assert abs(verdict.rate - 500) < 1.5 * verdict.rate_u95 < 30
    assert (verdict.done, verdict.unconverged, verdict.counted) == ([1, 2, 3], [], True)


def test_points_short_of_their_tolerance_are_named():
    tank = Tank()
    dwell = tank.opened.plan.dwell.model_copy(update={"tolerance": 0.01})
    tank.bus.event(
        tank.opened.model_copy(update={"plan": tank.opened.plan.model_copy(update={"dwell": dwell})})
    )
    verdict = tank.tow([4, 5])
    assert verdict.unconverged == [4, 5]
    assert "did not reach the tolerance in the longest dwell: 4, 5." in verdict.lines[-1]
    # As a check point does, it ran its time out, and was within the tolerance by then.
    assert tank.tow([6], converged=True).unconverged == []


@pytest.mark.parametrize(
    ("changes", "level", "summary", "advice"),
    [
        ({"speed": 1.8}, "bad", "counted for nothing: the wrong speed, 1.800 ± 0.002 m/s", "set speed"),
        ({"kind": "dummy"}, "good", "counted for nothing: a dummy pass", "armed as a dummy"),
        ({}, "bad", "counted for nothing: no point began", "wakesurvey status"),
        ({"points": [1], "waited": 200}, "doubtful", "the wait was short", "wakesurvey reject pass 1"),
        ({"points": [1], "ripple": 0.003}, "doubtful", "the speed varied", "within ±0.30 %"),
        ({"points": [1, 2], "rate": 20}, "doubtful", "alerts stand", "rate:ldv.a"),
    ],
)
def test_a_fault_is_named_with_what_to_do(changes, level, summary, advice):
    verdict = Tank().tow(**changes)
    assert verdict.level == level
    assert summary in verdict.summary
    assert advice in " ".join(verdict.lines)


@pytest.mark.parametrize(
    ("seconds", "speeds", "fault", "blames_the_drive"),
    [
        ([0, 1, 36], [0.2, 1.0, 0], "the speed went unread", False),
        (range(0, 37, 6), [0.2, 2, 2, 2, 2, 2, 0], "the speed went unread", False),
        (range(37), [0.2, *[1.9, 2.0, 1.9] * 11, 2, 1, 0], "the speed was never steady", True),
    ],
    ids=["a stall", "a slow PC", "a hunting drive"],
)
def test_an_empty_pass_is_put_down_to_the_drive_only_if_it_was_seen(seconds, speeds, fault, blames_the_drive):
    tank = Tank()
    tank.bus.event(events.PassBegan(time=100 * S, pass_id=1, kind="survey"))
    tank.bus.samples("carriage.speed", 100.0 + np.array(seconds), speed=np.array(speeds, float))
    tank.bus.event(events.PassEnded(time=136 * S, pass_id=1))
    (alert,) = (each for said in tank.bus.messages for each in tank.watch.take(said) if each.key == "speed")
    (verdict,) = tank.watch.verdicts()
    assert verdict.faults == [fault]
    assert ["drive" in text for text in (verdict.lines[0], alert.advice)] == [blames_the_drive] * 2


@pytest.mark.parametrize(
    ("speed", "fault"), [(None, "the speed's readings had gaps"), (1.9, "the steady run was broken")]
)
def test_a_gap_in_the_readings_is_not_taken_for_a_dip(speed, fault):
    tank = Tank()
    tank.bus.event(events.PassBegan(time=100 * S, pass_id=1, kind="survey"))
    tank.bus.event(events.SpeedSteady(time=103 * S, pass_id=1))
    tank.passes = 1
    tank.bus.samples("carriage.speed", np.arange(100.0, 136), speed=2.0)
    tank.measure(1, 104, 500, 1.0)
    tank.bus.event(events.SpeedUnsteady(time=115 * S, pass_id=1, speed=speed))
    tank.bus.event(events.SpeedSteady(time=120 * S, pass_id=1))
    tank.bus.event(events.SpeedUnsteady(time=133 * S, pass_id=1, speed=1.9))
    tank.bus.event(events.PassEnded(time=136 * S, pass_id=1))
    assert tank.verdicts()[0].faults == [fault]


def test_failing_seeding_is_a_trend_and_the_wake_s_core_is_not():
    tank = Tank()
    tank.tow([1, 2, 3, 4])
    core = tank.tow([5, 6, 7, 8], rate=200, flow=0.4)
    assert (core.level, core.rate_trend) == ("good", None)
    thin = tank.tow([9, 10, 11, 12], rate=300)
    assert thin.faults == ["the data rate is falling"]
    assert thin.rate_trend == pytest.approx(-0.4, abs=0.05)


def test_it_waits_for_the_last_seal_and_only_briefly_for_live_figures():
    tank = Tank()
    assert tank.tow([1], sealed=False, figures=False) is None
    tank.bus.event(tank.sealing)
    assert tank.verdicts() == []
    tank.bus.samples("carriage.speed", [200], speed=0.0).header["time"] = 4 * S
    assert "no live figures" in tank.verdicts()[0].lines[-1]


def test_a_spoilt_pass_is_named_and_is_good_once_measured_again():
    tank = Tank(grid=grid("cartesian", step=0.015, reach=0.8, inner=0), order="as-given")
    hole = [66, 68, 70, 72]
    for points in np.array_split([each.id for each in tank.opened.points if each.id not in hole], 12):
        assert tank.tow(points.tolist()).level == "good"
    verdict = tank.tow(hole, error=0.05)
    assert (verdict.level, verdict.odd) == ("bad", hole)
    assert "by (5.0 ± " in verdict.lines[-1]
    assert "wakesurvey reject pass 13" in verdict.lines[-1]
    tank.bus.event(events.Reject(time=0, id="r", author="test", reason="waves", target="pass", number=13))
    assert tank.tow(hole).level == "good"


def test_a_steep_peak_is_not_odd_and_a_point_that_repeats_is_the_flow_s_own():
    rng = np.random.default_rng(2)
    places = [(y / 10, z / 10) for y in range(-8, 9) for z in range(-8, 9)]
    true = [0.9 - 0.55 * np.exp(-((y / 0.15) ** 2) - ((z - 0.4) / 0.4) ** 2) for y, z in places]
    field = {
        at: PointValue(place, true[at] + rng.normal(0, 0.005), 0.01, at) for at, place in enumerate(places)
    }
    neighbours = Neighbours()
    assert neighbours.review({"vx": field}, list(field)) == []
    for number, expected in ((1000, [[37]]), (1001, [])):
        field[37] = PointValue(places[37], true[37] - 0.1, 0.01, number)
        assert [each.points for each in neighbours.review({"vx": field}, [37])] == expected


def test_the_report_lists_passes_and_alerts(tmp_path):
    tank = Tank()
    tank.tow(kind="dummy")
    for key, start, end in (("noise:a.u", 190, 250), ("noise:a.w", 220, 310)):
        alert = {"key": key, "message": "Noisy", "raised_at": start * S, "time": 400 * S}
        tank.bus.event(alert | {"state": "raised"}, "alerts")
        tank.bus.event({"type": "command", "command": "ack", "who": "ann", "acknowledged": [key]}, "control")
        tank.bus.event(alert | {"state": "cleared", "observed": end * S}, "alerts")
    tank.tow([1, 2], waited=120)
    tank.tow([3], speed=2.01)
    tank.bus.event(
        events.Reject(time=340 * S, id="r", author="test", reason="waves", target="pass", number=2)
    )
    tank.bus.event(events.Closed(time=400 * S, complete=False))
    store_all(Store(tmp_path), tank.bus.messages)
    passes, alerts = day_sections(open_survey(tmp_path / "hand"))
    assert [row[2:] for row in passes.blocks[-1].rows] == [
        ["dummy", "300", "300", "2.0000 ± 0.0020", "0", "not counted", ""],
        ["survey", "120", "300", "2.0000 ± 0.0020", "0", "doubtful", "rejected"],
        ["survey", "300", "300", "2.0100 ± 0.0020", "1", "good", ""],
    ]
    assert passes.blocks[1].rows == [["the wait was short", "2"]]
    assert alerts.blocks[0].rows == [["noise (2 alerts)", "01-01 00:03", "2 min", "2-3", "ann", "Noisy"]]
