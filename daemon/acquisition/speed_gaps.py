"""Notices a speed source that is sound, but too slow for any window to stay open."""

from collections import deque

from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey.inputs import SpeedRead

_READINGS, _TOO_MANY = 10, 3
"""The readings looked at, and the gaps among them that raise an alert. One hold-up makes two gaps."""


class SpeedGaps:
    def __init__(self, silence_s: float, rate: float) -> None:
        self._silence_s, self._longest = silence_s, silence_s * rate * NS
        self._are_gaps: deque[bool] = deque(maxlen=_READINGS)

    def follow(self, last: SpeedRead | None, reading: SpeedRead) -> None:
        if last:
            self._are_gaps.append(reading.time - last.asked > self._longest)

    def complaint(self) -> tuple[str, str]:
        """Return an alert's message, which is empty if all is well, and its advice."""
        message = (
            f"The speed is often unknown for over {self._silence_s:g} s, "
            "which ends a window and keeps the speed from counting as steady"
        )
        advice = (
            "Have the instrument give readings more often, or raise service.silence_s "
            "above twice the time between them, plus their delay."
        )
        return message if sum(self._are_gaps) >= _TOO_MANY else "", advice
