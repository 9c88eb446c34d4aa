"""Mean velocities along known directions, which every probe gives, and the wake field that they make."""

from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats


@dataclass(frozen=True)
class Overlap:
    """One set-up or zone less another, over the reference speed, at the points that both measured."""

    axis: int
    setups: tuple[str, str]
    points: int
    mean: float
    u95_mean: float
    """NaN if it is not known."""
    rms: float
    within: int
    """How many points differ by no more than their combined uncertainty."""

    @classmethod
    def of(
        cls, axis: int, setups: tuple[str, str], difference: Floats, limit: Floats, u95_mean: float
    ) -> "Overlap":
        """Return the summary of each point's `difference`, whose 95 % `limit` is given."""
        rms, within = float(np.sqrt(np.mean(difference**2))), int(np.sum(np.abs(difference) <= limit))
        return cls(axis, setups, len(difference), float(difference.mean()), float(u95_mean), rms, within)
