"""The columns of an LDV's stream: the names that its channels may have, and the bursts' numbers."""

from collections.abc import Sequence

import numpy as np

from wakesurvey.devices.stream import Samples

_RESERVED = ("time", "device_time", "replied", "number", "transit", "shaft_angle")


def check_channel_names(names: Sequence[str]) -> None:
    for name in names:
        if name in _RESERVED:
            raise ValueError(f"a channel cannot be called {name!r}; {', '.join(_RESERVED)} are taken")
        if names.count(name) > 1:
            raise ValueError(f"the channel {name!r} is named twice")


class Numbering:
    """Fills the column `number` of each block in turn, for a source with no count of its own."""

    def __init__(self) -> None:
        self._next = 0

    def __call__(self, samples: Samples) -> None:
        samples["number"] = (self._next + np.arange(len(samples))) % 2**32
        self._next += len(samples)
