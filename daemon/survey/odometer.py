"""How far the carriage is from where its runs start, by the sum of its signed speed."""

from dataclasses import dataclass, replace

from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey.inputs import SpeedRead

# In m/s, since the carriage moves with no survey open too. The gap keeps noise from making runs.
AT_REST, MOVING = 0.02, 0.05
_NEAR, _NEAR_SHARE = 2.0, 0.1
"""How near the start the carriage counts as back: within 2 m, or a tenth of a run."""
_BRIDGED, _BRIDGED_UNDER_WAY = 5 * NS, 60 * NS
"""The longest silence in which the speed is taken to have changed evenly; and if it kept its sign."""


@dataclass(frozen=True)
class Odometer:
    """The carriage's place [m], forward from the start. `usual` is a run's length until one is seen."""

    position: float = 0.0
    run_length: float = 0.0
    """The length of the last run; 0 before the first."""
    may_be_back: bool = True
    """Whether it has gone astern, or unseen, since the last run. The next then begins at the start."""
    set_off_from: float = 0.0
    """Where the motion under way, or else the last, began."""
    is_moving: bool = False
    last: SpeedRead | None = None

    @property
    def is_going_ahead(self) -> bool:
        return self.is_moving and self.last is not None and self.last.speed > 0

    def is_away(self, usual: float, position: float | None = None) -> bool:
        near = max(_NEAR, _NEAR_SHARE * (self.run_length or usual))
        return (self.position if position is None else position) > near

    def signed(self, speed: float, usual: float) -> float:
        """Give an unsigned speed its sign: a carriage that sets off away from the start is going back."""
        is_astern = self.is_away(usual, self.set_off_from if self.is_moving else self.position)
        return -abs(speed) if is_astern else abs(speed)

    def followed(self, reading: SpeedRead, usual: float) -> "Odometer":
        last, is_moving = self.last, abs(reading.speed) > (AT_REST if self.is_moving else MOVING)
        gap = reading.asked - last.asked if last else 0
        keeps_on = last and is_moving and self.is_moving and last.speed * reading.speed > 0
        is_seen = last is not None and gap <= (_BRIDGED_UNDER_WAY if keeps_on else _BRIDGED)
        position = self.position
        # At rest nothing is summed, or a signal's offset would add up over the wait.
        if last and is_seen and (is_moving or self.is_moving):
            position += (last.speed + reading.speed) / 2 * gap / NS
        elif not is_seen and self.is_going_ahead:
            position = self.at_far_end(usual).position
        return Odometer(
            position,
            self.run_length,
            self.may_be_back or not is_seen or reading.speed < -MOVING,
            self.set_off_from if self.is_moving else self.position,
            is_moving,
            reading,
        )

    def after_run(self, from_: float) -> "Odometer":
        """Return it counted afresh from the run's beginning, so that the sum's errors do not add up."""
        position = self.position - from_ if self.may_be_back else self.position
        return replace(self, position=position, run_length=position, may_be_back=False)

    def after_unseen_run(self, length: float) -> "Odometer":
        position = max(self.position, 0.0) + length
        return Odometer(position, max(self.run_length, length), set_off_from=position)

    def at_far_end(self, usual: float) -> "Odometer":
        """Return it after a run that was lost from sight, and is taken to have gone its whole length."""
        return replace(self, position=max(self.position, self.run_length or usual))

    def at_start(self) -> "Odometer":
        return replace(self, position=0.0, set_off_from=0.0, may_be_back=True)
