import numpy as np
import pytest

from support.records import PITOT, Bus, began, done, opened, window
from wakesurvey.consumers.statistics.live import LiveStatistics


def one_point(survey, topic, times, speed=2.0, **columns):
    bus, (opening, closing, sealing) = Bus(), window(1, 1, 1, 4)
    for event in (survey, began(1), opening):
        bus.event(event)
    bus.samples("carriage.speed", np.arange(0, 5, 0.1), speed=speed)
    bus.samples(topic, times, **columns)
    for event in (closing, done(1, 1), sealing):
        bus.event(event)
    return bus.messages


def test_interim_figures_thin_a_long_record_and_final_ones_do_not():
    messages, live = one_point(opened(), "ldv.a", np.arange(500_000) / 100_000, u=1.0), LiveStatistics(None)
    assert [live.take(message) for message in messages[:5]] == [[]] * 5
    assert (live.interim()[0]["n"], live.needs_from) == (130_000, 3)
    ((_, final),) = [result for message in messages[5:] for result in live.take(message)]
    assert (final["n"], final["mean"], live.needs_from) == (300_000, [0.5, None, None], None)


def test_a_window_that_sees_the_carriage_at_rest_gives_no_figures():
    live = LiveStatistics(None)
    for message in one_point(opened(), "ldv.a", np.arange(500) / 100, speed=0.0, u=1.0)[:5]:
        live.take(message)
    assert not live.interim()


def test_a_point_that_cannot_be_reduced_is_not_kept():
    survey, live = opened(probe=PITOT, calibration="yaw,pitch"), LiveStatistics(None)
    *before, last = one_point(survey, "pressure.s", np.arange(5.0), **{f"p{n}": 1.0 for n in range(1, 6)})
    for message in before:
        live.take(message)
    with pytest.raises(ValueError, match="calibration"):
        live.take(last)
    assert live.needs_from is None


def test_an_event_has_the_keys_that_are_published():
    messages, live = one_point(opened(), "ldv.a", np.arange(500) / 100, u=1.0), LiveStatistics(None)
    for message in messages[:5]:
        live.take(message)
    (interim,) = live.interim()
    ((_, final),) = [result for message in messages[5:] for result in live.take(message)]
    keys = "type survey point windows until final part converged position speed dwell n mean rms u95_rms"
    assert " ".join(interim) == f"{keys} stress u95 u95_sampling channels flow"
    assert (list(final), final["flow"]) == ([*interim, "revised"], {})
    keys = "name source unit weight n outliers mean rms u95_mean u95_rms rate_hz"
    assert " ".join(interim["channels"][0]) == keys
    assert " ".join(final["channels"][0]) == f"{keys} skewness flatness"
