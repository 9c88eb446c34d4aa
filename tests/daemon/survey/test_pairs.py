from support.piv.surveys import CAMERA, PIV
from support.records import S, opened
from support.towing_tank import TICK, Tank
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.survey import inputs


class Filming(Tank):
    """Its camera gives a pair at each tick, and is `trailing` [s] behind."""

    def __init__(self, trailing=1):
        self.is_on, self._trailing = True, trailing * S
        survey = opened(points=6, dwell=4.0, probe=PIV, setup="vertical", datum={"setup": "vertical"})
        super().__init__(survey, lags={CAMERA: S}, seal_timeout=60 * S)
        self.tell(inputs.DeviceUp(0, CAMERA))

    def tell(self, given):
        if isinstance(given, inputs.Tick):
            taken = given.time - self._trailing
            if self.is_on:
                super().tell(inputs.PairsCame(given.time, CAMERA, ((taken, taken + TICK),)))
            given = inputs.Tick(given.time, {**given.watermarks, CAMERA: taken})
        super().tell(given)

    def lose_a_file_of(self, window):
        self.tell(inputs.FileLost(self.time, CAMERA, (window.start + S, window.start + 2 * S), "it was gone"))


def test_a_point_with_no_pairs_is_not_done_however_late_that_is_known():
    for trailing in (0.2, 3):
        tank = Filming(trailing)
        tank.is_on = False
        tank.go(60, 2.0)
        assert not tank.record.done
        assert tank.record.paused.reason == f"5 points in a row failed, the last because {events.NO_PAIRS}"


def test_a_window_too_short_for_a_pair_takes_nothing_from_the_dwell():
    tank = Filming()
    tank.is_on = False
    for _ in range(5):
        tank.go(2.5, 2.0)
        tank.go(3, 0.0)
    assert len(tank.record.windows) >= 4 and not tank.record.done and not tank.record.failures
    tank.is_on = True
    tank.go(8, 2.0)
    assert [round(each.duration / S) for each in tank.record.windows_of(1)] == [4]


def test_a_lost_file_has_its_point_measured_again_but_not_for_ever():
    tank = Filming()
    tank.go(20, 2.0)
    for losses in (1, 2, 3):
        assert 1 in tank.record.done and tank.record.running
        (window,) = tank.record.windows_of(1)
        tank.lose_a_file_of(window)
        tank.lose_a_file_of(window)
        assert 1 not in tank.record.done and 2 in tank.record.done
        assert len(tank.record.amendments) == losses
        tank.go(45, 2.0)
    assert "keeps losing its files" in tank.record.paused.reason
