"""Opens a survey folder, finished or not."""

import heapq
import os
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np

from wakesurvey.consumers.folder.files import file_damage, read_checked
from wakesurvey.consumers.folder.gaps import rejections
from wakesurvey.consumers.folder.parts import index_path, part_numbers, samples_path
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.events import Step
from wakesurvey.daemon.domain.fold import checked_record
from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.recordings import references, taken_within
from wakesurvey.daemon.domain.topics import SURVEY, Map, Samples, no_samples

_END_OF_TIME = 2**63 - 1


class DamagedFile(ValueError):
    """A file of samples is missing, or is not what was written."""


class Survey:
    """A survey folder. `samples`, `events`, `topics` and `folder` are public; the rest serves the report."""

    def __init__(self, folder: Path, parts: list[Map]) -> None:
        self.folder = folder
        self.parts = parts
        self._verdicts: dict[int, str] = {}
        self._layouts: dict[tuple[int, str], tuple[np.dtype[np.void], int, int]] = {}

    @cached_property
    def topics(self) -> list[str]:
        """The topics that have samples."""
        return sorted(
            {topic for part in self.parts for topic, span in part["topics"].items() if "samples" in span}
        )

    @cached_property
    def lost(self) -> dict[tuple[int, str], str]:
        """Why a camera's file could not be stored, by its sample's time and its name."""
        found = (each for part in self.parts for each in part.get("lost", ()))
        return {(each["time"], each["name"]): each["reason"] for each in found}

    def events(self, topic: str = SURVEY) -> list[Map]:
        """Return one topic's events as they were published."""
        return [each["event"] for part in self.parts for each in part["events"] if each["topic"] == topic]

    def samples(self, topic: str, start: int = 0, end: int = _END_OF_TIME) -> Samples:
        """Return the samples with `start` <= time < `end` [ns], as one structured array."""
        pieces = []
        if topic not in self.topics:
            raise ValueError(f"{self.folder}: has no samples of {topic}, only of {', '.join(self.topics)}")
        for part in self.parts:
            span = part["topics"].get(topic, {})
            if "samples" not in span or span["first_time"] >= end or span["last_time"] < start:
                continue
            stored = self.samples_of(part, topic)
            # `searchsorted` would first copy the whole column.
            times = stored["time"]
            pieces.append(stored[bisect_left(times, start) : bisect_left(times, end)])
        if len({piece.dtype for piece in pieces}) > 1:
            raise ValueError(
                f"{self.folder}: the fields of {topic} change in this stretch; read less at a time"
            )
        if not pieces:
            return no_samples()
        # As bytes, since numpy copies a structured array field by field.
        return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(pieces[0].dtype)

    def damage(self, part: Map) -> str:
        """Return what is wrong with a part's file of samples; empty if nothing is."""
        number = part["part"]
        if number not in self._verdicts:
            self._verdicts[number] = file_damage(samples_path(self.folder, number), part["sha256"])
        return self._verdicts[number]

    @cached_property
    def history(self) -> list[Step]:
        """The survey's events as one run, with the amendments that were made in the folder.

        They end with the rejection of any window whose samples storage could not get.
        """
        steps: list[Step] = []
        for event in map(events.parse_event, self.events()):
            if isinstance(event, events.Reopened):
                steps = [step for step in event.history if not isinstance(step, events.Closed)]
            elif not isinstance(event, events.Unknown):
                steps.append(event)
        known = {step.id for step in steps if isinstance(step, events.Amended)}
        own = next((step.survey for step in steps if isinstance(step, events.Opened)), None)
        filed = (_amendment(path, own) for path in sorted(self.folder.glob("amendments/[!.]*.json")))
        unseen = [event for event in filed if isinstance(event, events.Amended) and event.id not in known]
        steps = list(heapq.merge(steps, unseen, key=lambda event: event.time))
        return steps + [each for each in rejections(self.parts, steps) if each.id not in known]

    @cached_property
    def record(self) -> Record:
        with prefixed(self.folder):
            return checked_record(self.history)

    def samples_of(self, part: Map, topic: str) -> Samples:
        """Return a part's samples, mapped so that a window costs the memory of its own samples alone."""
        if damage := self.damage(part):
            raise DamagedFile(damage)
        path, key = samples_path(self.folder, part["part"]), (part["part"], topic)
        if key not in self._layouts:
            with h5py.File(path, "r", locking=False) as file:
                dataset = file[topic]
                if (offset := dataset.id.get_offset()) is None:  # not stored in one piece
                    return np.asarray(dataset[()])
                self._layouts[key] = dataset.dtype, offset, len(dataset)
        dtype, offset, count = self._layouts[key]
        return np.asarray(np.memmap(path, dtype, "r", offset, count))


def _amendment(path: Path, survey: str | None) -> events.Event:
    stored = read_checked(path)
    if "event" not in stored or stored.get("survey", survey) != survey:
        raise ValueError(f"{path}: is not an amendment of this survey")
    return events.parse_event(stored["event"])


def open_survey(folder: str | os.PathLike[str]) -> Survey:
    """Open a survey folder. Raises ValueError, naming the file, if its events are missing or damaged."""
    folder = Path(folder)
    numbers = part_numbers(folder)
    if folder.is_file():
        raise ValueError(f"{folder}: is a file, and a survey is a folder")
    if not numbers:
        cause = "is not a survey folder: it has no events/" if folder.is_dir() else "no such folder"
        raise ValueError(f"{folder}: {cause}")
    if missing := next((number for number, found in enumerate(numbers, 1) if number != found), None):
        raise ValueError(
            f"{index_path(folder, missing)}: is missing, and with it some of the survey's events"
        )
    parts = [read_checked(index_path(folder, number)) for number in numbers]
    for number, part in enumerate(parts, 1):
        if part.get("part") != number:
            raise ValueError(
                f"{index_path(folder, number)}: is not the file that was written under this name"
            )
    return Survey(folder, parts)


@dataclass(frozen=True)
class Recording:
    """A camera's image pair or vector map."""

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
