"""A carriage that is driven second by second, with the state machine and a Pitot that feels the truth."""

from support.records import S
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.machine import step
from wakesurvey.daemon.survey.readiness import readiness
from wakesurvey.daemon.survey.state import Settings, State
from wakesurvey.daemon.survey.tank_settings import Towing

TOWING = Towing(calm_water=[[1, "5min"], [3, 900]])
UP = frozenset({"ldv.a", "pressure.s", "carriage.speed", "traverse.position"})


class Carriage:
    def __init__(self, survey=None, towing=TOWING):
        self.state, self.now, self.log = State(Settings(towing=towing), up=UP), 0, []
        self.signal, self.offset = "sound", 7.0
        self.place, self.speeds = 0.0, [0.0]
        """`speeds[n]` is the true one in the second that ends at n."""
        for event in (survey, events.Resumed(time=0, author="test")) if survey else ():
            self.tell(event)

    def tell(self, given):
        self.state, actions = step(self.state, given)
        self.log += [each for each in actions if not isinstance(each, inputs.Move)]

    def hold(self, speed, seconds):
        """Return the sign at the end."""
        for _ in range(seconds):
            self.now += S
            self.place += speed
            self.speeds.append(speed)
            read = {"sound": speed, "dead": 0.0, "unsigned": abs(speed)}[self.signal]
            if "carriage.speed" in self.state.up:
                self.tell(inputs.SpeedRead(self.now, self.now, read))
            move = self.state.move or self.state.arrived
            self.tell(inputs.TraverseRead(self.now, self.now, move.target if move else (0, 0, 0), False))
            if self.state.move:
                self.tell(inputs.MoveEnded(self.now))
            if (survey := self.state.survey) and survey.opened.probe.kind == "pitot":
                # In a wake of 0.4, against a threshold of 2 % of the dynamic pressure at 2 m/s.
                level = self.offset + 0.4**2 * speed * abs(speed) / 4 / 0.02
                self.tell(inputs.FlowRead(self.now, self.now - S, self.now, level))
            self.tell(inputs.Tick(self.now, dict.fromkeys(UP, self.now)))
        return readiness(self.state, self.now)

    def unplug(self):
        self.tell(inputs.DeviceDown(self.now, "carriage.speed", "test"))

    def plug_in(self):
        self.tell(inputs.DeviceUp(self.now, "carriage.speed"))

    def zeros(self):
        """Return the highest true speed in each zero that counts."""
        record = self.state.record
        zeros = (each for each in record.windows if each.opened.kind == "zero" and each.end)
        return [
            max(map(abs, self.speeds[each.start // S + 1 : each.end // S + 1]))
            for each in zeros
            if record.counts(each)
        ]
