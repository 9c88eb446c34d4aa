"""A speed source that is too slow for a window must not leave the operator waiting untold."""

import pytest

from wakesurvey.daemon.acquisition.speed_gaps import SpeedGaps
from wakesurvey.daemon.survey.inputs import SpeedRead


@pytest.mark.parametrize(
    ("periods", "is_told"),
    [
        ([1.01] * 6, True),
        ([0.9] * 20, False),
        ([0.1, 0.1, 5, 0.1, 0.1], False),
        ([1.01] * 6 + [0.1] * 9, False),
    ],
)
def test_lines_too_far_apart_are_told_and_one_hold_up_is_not(periods, is_told):
    """An unasked line dates from the one before it."""
    gaps, last, now = SpeedGaps(silence_s=2.0, rate=1.0), None, 0
    for period in periods:
        before, now = now, now + round(period * 1e9)
        gaps.follow(last, last := SpeedRead(now, before, 2.0))
    assert ("unknown for over 2 s" in gaps.complaint()[0]) == is_told
