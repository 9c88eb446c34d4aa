import numpy as np

from support.piv.surveys import CAMERA, PIV, announce
from support.records import Bus, began, done, opened, window
from wakesurvey.consumers.alerts.watch import Watch
from wakesurvey.consumers.console.view_model import ViewModel
from wakesurvey.consumers.statistics.live import LiveStatistics
from wakesurvey.daemon.alerts.settings import AlertConfig


def two_points(*last_pairs):
    """Each has a window of 10 s, with five pairs a second until its last."""
    bus = Bus()
    bus.event(opened(dwell=10.0, probe=PIV, setup="vertical"))
    bus.event(began(1))
    for point, last in enumerate(last_pairs, 1):
        start = 20 * point
        first, *rest = window(point, point, start, start + 10, setup="vertical")
        bus.event(first)
        bus.samples("carriage.speed", start + np.arange(0, 10, 0.5), speed=2.0)
        announce(bus, [(start + time, {"a.vec": b""}) for time in np.arange(-0.42, last, 0.2)])
        for event in (*rest, done(point, point)):
            bus.event(event)
    return bus


def test_pairs_that_stop_raise_an_alert_until_they_come_again():
    watch = Watch({"settings": AlertConfig().model_dump() | {"late": []}, "alerts": []}, None)
    alerts = [each for message in two_points(4, 10).messages for each in watch.take(message)]
    assert [(each.key, each.state) for each in alerts] == [
        (f"pairs:{CAMERA}", s) for s in ("raised", "cleared")
    ]
    assert "stopped for about 6 s of point 1" in alerts[0].message


def test_the_live_figures_count_the_pairs_that_lie_wholly_in_the_window():
    live, view, bus = LiveStatistics(None), ViewModel(), two_points(4, 10)
    for message in list(bus.messages):
        view.take(message)
        for _, figures in live.take(message):
            view.take(bus.event(figures | {"time": 0}, "statistics"))
    assert [(each["n"], each["mean"]) for each in view.finals.values()] == [
        (20, [None] * 3),
        (49, [None] * 3),
    ]
