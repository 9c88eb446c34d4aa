"""A camera's image pairs or vector maps, as a survey folder holds them."""

from dataclasses import dataclass
from pathlib import Path

from wakesurvey.consumers.folder.files import file_damage
from wakesurvey.consumers.folder.reader import DamagedFile, Survey
from wakesurvey.daemon.domain.record import Window
from wakesurvey.daemon.domain.recordings import references, taken_within


@dataclass(frozen=True)
class Recording:
    time: int
    seen: int
    """The recording was taken between `time` and this [ns]."""
    files: tuple[Path, ...]
    """Frames A and B, or one vector map."""
    sha256: tuple[str, ...]
    names: tuple[str, ...]
    """The files' names, as the camera's program called them."""

    def check(self) -> None:
        """Raise DamagedFile unless its files are the ones that the camera wrote."""
        for path, sha256 in zip(self.files, self.sha256, strict=True):
            if damage := file_damage(path, sha256):
                raise DamagedFile(damage)


def recordings_of(
    survey: Survey, window: Window, start: int | None = None, end: int | None = None
) -> list[Recording]:
    """Return, in order, the recordings that were surely taken within a window, or a part of it [ns].

    One that was lost before it could be stored is left out; `verify` lists those.
    """
    probe, setup = survey.record.opened.probe, window.opened.setup
    if window.end is None or setup is None or setup not in probe.parts:
        return []
    topic = probe.camera_topic(setup)
    start, end = max(start or 0, window.start), window.end if end is None else min(end, window.end)
    if topic is None or topic not in survey.topics:
        return []
    samples, found = survey.samples(topic, start, end), []
    for sample in samples[taken_within(samples, start, end)]:
        own = references(sample)
        if own and all(each.is_sound and (int(sample["time"]), each.name) not in survey.lost for each in own):
            files = tuple(survey.folder / each.stored for each in own)
            sums, names = tuple(each.sha256 for each in own), tuple(each.name for each in own)
            found.append(Recording(int(sample["time"]), int(sample["seen"]), files, sums, names))
    return found
