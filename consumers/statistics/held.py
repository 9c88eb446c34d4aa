"""The samples of the windows that live figures still need."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.record import Window
from wakesurvey.daemon.domain.topics import Samples, no_samples

_MOST_INTERIM_SAMPLES = 200_000
"""Past this an interim figure takes every nth sample, which keeps it prompt and widens its interval."""

Blocks = dict[str, list[Samples]]


@dataclass
class Held:
    blocks: Blocks
    index: int | None = None
    """Of the event that opened the window; None if its samples were fetched afterwards."""
    watermarks: dict[str, int] = field(default_factory=dict)

    def segment(self, window: Window, end: int, every: Mapping[str, int] | None = None) -> Segment:
        samples = {}
        for topic, blocks in self.blocks.items():
            joined = no_samples()
            if blocks:
                # As bytes: numpy joins structured arrays field by field, which is far slower.
                stride, whole = (every or {}).get(topic, 1), f"V{blocks[0].itemsize}"
                joined = np.concatenate([block.view(whole)[::stride] for block in blocks]).view(
                    blocks[0].dtype
                )
            first, last = np.searchsorted(joined["time"], [window.start, end])
            samples[topic] = joined[first:last]
        return Segment(window, window.start, end, samples)


def thinning(windows: Iterable[Held]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for window in windows:
        for topic, blocks in window.blocks.items():
            counts[topic] += sum(map(len, blocks))
    return {topic: 1 + count // _MOST_INTERIM_SAMPLES for topic, count in counts.items()}
