"""A Pitot's earlier proofs outlast a reopening, and a restart of either consumer."""

from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest

from support.folders import calibration, sphere
from support.records import PITOT, Bus, began, done, opened, window
from wakesurvey.consumers.alerts.watch import Watch
from wakesurvey.consumers.statistics.consumer import owed_points
from wakesurvey.consumers.statistics.live import LiveStatistics
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import fold_all

STATUS = {"settings": AlertConfig().model_dump() | {"late": []}, "alerts": []}
Q = 0.5 * 999.1026 * 2.0**2
PLACES = [[0.0, 0.0, -0.14 - n / 1000] for n in range(6)]


class Tank:
    """Plays the daemon and both consumers. Points 1, 4, 7 and 9 are visits, and point n has window n + 1."""

    def __init__(self):
        self.bus, self.live, self.watch = Bus(), LiveStatistics(None), Watch(STATUS, None)
        self.history, self.keys, self.proofs, self.has_samples = [], set(), [], True
        plan = {"zero": {"leak_check_every": 2}, "grid": {"points": PLACES}}
        self.tell(opened(probe=PITOT, calibration=calibration(), **plan), began(1))
        self.measure(None)

    def tell(self, *told):
        for event in told:
            self.history.append(event)
            self.take(self.bus.event(event))

    def take(self, message):
        if self.watch:
            self.proofs += [each for each in self.watch.take(message) if each.key == "proof"]
        if self.live and message.topic != "statistics":
            self.publish(self.live.take(message))

    def publish(self, finals):
        for key, figures in finals:
            if key not in self.keys:
                self.keys.add(key)
                self.take(self.bus.event(figures, "statistics"))

    def catch_up(self):
        for _ in range(12):
            for each in self.live.wanted():
                topics = "pressure.s", "carriage.speed"
                blocks = {t: [m.samples for m in self.bus.messages if m.topic == t] for t in topics}
                self.live.supply(each, blocks if self.has_samples or not each.points else None)
            self.publish(self.live.catch_up())

    def measure(self, *points, reads=1.0, side=1.0):
        for point in points:
            number = (point or 0) + 1
            opening, closing, sealing = window(number, point, 3 * number, 3 * number + 2)
            times = 3 * number + np.arange(0, 2, 0.02)
            holes = Q * reads**2 * sphere(0, 0)[0] * bool(point) * [1, side, 1, 1, 1]
            noise = np.random.default_rng(number).normal
            self.tell(opening)
            self.take(self.bus.samples("carriage.speed", times, speed=2.0 * bool(point)))
            columns = {f"p{n}": noise(p, 1, len(times)) for n, p in enumerate(holes, 1)}
            self.take(self.bus.samples("pressure.s", times, **columns))
            self.tell(closing, *[done(point, number) for _ in range(bool(point))], sealing)

    def reopen(self):
        self.tell(events.Closed(time=0, complete=False))
        self.tell(events.Reopened(time=0, history=tuple(self.history)))

    async def restart_statistics(self):
        """At the journal's end, as when its place has been pruned."""

        async def history(topic, start):
            for message in self.bus.messages[start.index :]:
                if message.topic == topic:
                    yield message

        so_far = [each for each in self.bus.messages if each.topic == "survey"]
        with suppress(ValueError):
            so_far = so_far[[each.event["type"] for each in so_far].index("reopened") :]
        self.live = LiveStatistics(record := fold_all(self.history))
        session = SimpleNamespace(client=SimpleNamespace(history=history))
        self.live.owe(lacking := await owed_points(session, record, so_far), so_far[0].header["index"])
        return lacking

    def restart_alerts(self, standing=()):
        self.watch = Watch(
            STATUS | {"alerts": [each.model_dump() for each in standing]}, fold_all(self.history)
        )
        for message in self.bus.messages:
            if message.topic == "statistics":
                self.watch.recall(message.event)

    def set_aside(self):
        return [each.windows for each in self.proofs if each.state == "raised"]


@pytest.mark.parametrize("fault", [{"reads": 0.92}, {"reads": 0.84}, {"side": 0.3}])
@pytest.mark.parametrize("is_prompt", [True, False])
def test_a_reopened_survey_is_held_against_its_earlier_visits(fault, is_prompt):
    tank = Tank()
    tank.measure(1, 2, 3, 4, 5)
    tank.reopen()
    if is_prompt:
        tank.catch_up()
    tank.measure(6, 7, **fault)
    tank.catch_up()
    assert tank.set_aside() == [(6, 8)]


def test_visits_whose_figures_cannot_be_had_are_not_set_aside():
    tank = Tank()
    tank.measure(1, 2, 3, 4, 5)
    tank.has_samples = False
    tank.reopen()
    tank.catch_up()
    tank.measure(6, 7, side=0.3)
    tank.catch_up()
    assert tank.set_aside() == [(6, 8)]


async def test_statistics_makes_up_the_figures_that_it_missed():
    tank = Tank()
    tank.measure(1, 2)
    tank.live = None
    tank.measure(3, 4)
    tank.measure(5, 6, 7, reads=0.92)
    assert await tank.restart_statistics() == dict.fromkeys(range(3, 8), False)
    tank.catch_up()
    assert tank.set_aside() == [(6, 8)]
    assert await tank.restart_statistics() == {}


async def test_statistics_that_restarts_after_a_reopening_still_repeats_the_earlier_figures():
    tank = Tank()
    tank.measure(1, 2, 3, 4, 5)
    tank.reopen()
    assert await tank.restart_statistics() == dict.fromkeys(range(1, 6), True)
    tank.measure(6, 7, reads=0.92)
    tank.catch_up()
    assert tank.set_aside() == [(6, 8)]


def test_a_proof_that_failed_while_alerts_was_away_is_raised_and_a_restore_clears_it():
    tank = Tank()
    tank.measure(1, 2, 3, 4)
    tank.watch = None
    tank.measure(5, 6, 7, reads=0.92)
    tank.restart_alerts()
    tank.measure(8, reads=0.92)
    assert tank.set_aside() == [(6, 8)]
    signed = {"time": 0, "author": "test", "reason": "tight", "target": "window", "number": 8}
    tank.tell(events.Reject(id=events.proof_id(8), **signed))
    tank.restart_alerts(tank.proofs)
    tank.tell(events.Restore(id="r", **signed))
    assert tank.proofs[-1].state == "cleared"
