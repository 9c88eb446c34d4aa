"""Proves a folder whole, from its checksums and sequence numbers."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from wakesurvey.consumers.folder.files import (
    CONTENTS,
    Contents,
    checksum_of,
    file_damage,
    read_checked,
    read_contents,
)
from wakesurvey.consumers.folder.gaps import follows_on, missing_within, reopens, whole_windows
from wakesurvey.consumers.folder.parts import copies, index_path, part_numbers, samples_path
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.daemon.bus.wire import is_under
from wakesurvey.daemon.domain.models import parse_toml
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.recordings import CAMERA, has_references, references
from wakesurvey.daemon.domain.topics import DEVICE, NS, SPEED, Map

_MOST_NAMED = 20


@dataclass(frozen=True)
class Verdict:
    faults: list[str]
    """What the folder should hold and does not. Empty if it is whole."""
    outages: list[str]
    """What never reached the daemon, as the record itself says."""
    samples: dict[str, int]
    files: int
    lost: list[str]
    """A camera's files that never reached the folder, and that no point counts."""
    unstored: list[str]
    """The messages that storage could not get from the journal. No window that they touch counts."""


def verify(survey: Survey) -> Verdict:
    recordings, unsound, lost = _recordings(survey)
    faults = [*_damaged_files(survey), *unsound, *(list(_gaps(survey)) or _windows(survey))]
    faults += [*_ending(survey), *_strays(survey), *_changed_copies(survey)]
    samples = {
        topic: sum(part["topics"].get(topic, {}).get("samples", 0) for part in survey.parts)
        for topic in survey.topics
    }
    files = sum(1 + bool(part["sha256"]) for part in survey.parts) + recordings
    unstored = [
        f"messages in or before {index_path(Path(), part['part']).as_posix()}, because {part['loss']}"
        for part in survey.parts
        if "loss" in part
    ]
    return Verdict(faults, _outages(survey), samples, files, lost, unstored)


def number_ranges(numbers: Iterable[int]) -> str:
    """Return the numbers as `1-4, 7`."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def _damaged_files(survey: Survey) -> Iterable[str]:
    for part in survey.parts:
        if part["sha256"] and (damage := survey.damage(part)):
            points = _points_in(survey, part)
            yield f"{damage}. It held " + (f"samples of points {points}" if points else "no point's samples")


def _recordings(survey: Survey) -> tuple[int, list[str], list[str]]:
    """Return how many of the cameras' files were checked, their faults, and the losses that harm no point."""
    record, count = survey.record, 0
    faults: list[str] = []
    harmless: list[str] = []
    for topic, sample in _naming_files(survey):
        for each in references(sample):
            reason = survey.lost.get((int(sample["time"]), each.name))
            if reason or not each.is_sound:
                fault = f"{each.name} of {topic} {reason or 'is not the name of a file'}"
            else:
                count += 1
                fault = file_damage(survey.folder / each.stored, each.sha256)
            if not fault:
                continue
            points = number_ranges(
                point
                for window in filter(record.counts, record.windows)
                if window.start <= sample["time"] and sample["seen"] < window.start + window.duration
                for point in window.points
            )
            fault += f". It was of point {points}" if points else ". No point counts it"
            (harmless if reason and not points else faults).append(fault)
    if (more := len(faults) - _MOST_NAMED) > 0:
        faults[_MOST_NAMED:] = [f"and {more:,} more of the cameras' files"]
    return count, faults, harmless


def _naming_files(survey: Survey) -> Iterator[tuple[str, np.void]]:
    for part in survey.parts:
        for topic, span in part["topics"].items():
            if "samples" in span and is_under(topic, [CAMERA]) and not survey.damage(part):
                samples = survey.samples_of(part, topic)
                yield from ((topic, each) for each in samples if has_references(topic, samples))


def _points_in(survey: Survey, part: Map) -> str:
    spans = [part["topics"].get(topic) for topic in (*survey.record.opened.topics, SPEED)]
    return number_ranges(
        point
        for window in survey.record.windows
        for point in window.points
        if window.valid
        and any(
            span and span["first_time"] < window.start + window.duration and span["last_time"] >= window.start
            for span in spans
        )
    )


def _gaps(survey: Survey) -> Iterable[str]:
    """Yield a fault for each gap. A loss that storage recorded is an outage, whose windows do not count."""
    first = survey.events()[:1]
    if first and first[0]["type"] != "opened" and "loss" not in survey.parts[0]:
        yield f"{survey.folder} lacks the samples from before it was resumed, which its first folder has"
    for part in survey.parts:
        if (missing := missing_within(part)) and "loss" not in part:
            short = [
                topic
                for topic, span in part["topics"].items()
                if span["last_seq"] - span["first_seq"] + 1 != span["messages"]
            ]
            yield f"{index_path(survey.folder, part['part'])}: {missing} messages never reached storage" + (
                f", of {', '.join(short)}" if short else ""
            )
    for earlier, later in pairwise(survey.parts):
        is_next = reopens(later) or "loss" in later or follows_on(earlier, later)
        if not is_next or ("previous" in later and later["previous"] != checksum_of(earlier)):
            yield f"{index_path(survey.folder, later['part'])} does not follow on from the part before it"


def _windows(survey: Survey) -> Iterable[str]:
    """Yield a fault if the record counts a window that the folder lacks, or lacks one that it holds."""
    record, whole = survey.record, whole_windows(survey.parts)
    sealed = [each for each in record.windows if each.sealed and record.counts(each)]
    if lacking := number_ranges(each.id for each in sealed if (each.id, each.start) not in whole):
        yield f"{survey.folder} lacks samples of windows {lacking}, which its record counts"
    recorded = {(each.id, each.start) for each in record.windows}
    if dropped := number_ranges(number for number, _ in whole - recorded):
        yield f"{survey.folder} was resumed from another copy, whose record lacks its windows {dropped}"


def _ending(survey: Survey) -> Iterable[str]:
    folder, count = survey.folder, len(survey.parts)
    try:
        listed = read_contents(folder)
    except (ValueError, OSError) as error:
        yield str(error)
        return
    if listed is None and "previous" in survey.parts[-1]:
        yield f"{folder / CONTENTS} is missing, so there is no telling whether the last files are"
    listed = listed or Contents()
    # One file more may be a part that is being written, but then the survey has not ended.
    beyond = count + (1 if survey.record.closed else 2)
    is_short = listed.parts > count and not _has_grown(survey, listed)
    if is_short or (samples_path(folder, beyond).exists() and not index_path(folder, count + 1).exists()):
        yield f"{index_path(folder, count + 1)} is missing"
    elif 0 < listed.parts <= count and listed.last != checksum_of(survey.parts[listed.parts - 1]):
        yield f"{index_path(folder, listed.parts)} is not the file that {folder / CONTENTS} lists"
    for name in listed.amendments:
        if not (folder / "amendments" / name).is_file():
            yield f"{folder / 'amendments' / name} is missing, and with it an amendment"


def _has_grown(survey: Survey, listed: Contents) -> bool:
    """Say whether the listed parts exist by now: storage may have added some since the folder was opened."""
    return all(index_path(survey.folder, n + 1).exists() for n in range(len(survey.parts), listed.parts))


def _strays(survey: Survey) -> Iterable[str]:
    """Yield a fault for each foreign file, which a program that reads `raw/*.h5` would take in."""
    folder, numbers = survey.folder, range(1, max(part_numbers(survey.folder)) + 2)
    bare = {part["part"] for part in survey.parts if not part["sha256"]}
    own = {index_path(folder, n) for n in numbers} | {
        samples_path(folder, n) for n in numbers if n not in bare
    }
    for path in sorted((*folder.glob("raw/*.h5"), *folder.glob("events/*.json"))):
        if path not in own and not path.name.startswith("."):
            yield f"{path} is not one of this survey's files"


def _changed_copies(survey: Survey) -> Iterable[str]:
    opened, folder = survey.record.opened, survey.folder
    try:
        if read_checked(folder / "survey.json").get("survey") != opened.survey:
            yield f"{folder / 'survey.json'} is another survey's"
    except (ValueError, OSError) as error:
        yield str(error)
    changed = [
        name
        for name, text in copies(opened).items()
        if not (folder / name).is_file() or (folder / name).read_bytes() != text.encode()
    ]
    for name in (*changed, *["plan.toml"] * (not _has_plan(survey))):
        yield f"{folder / name} is not the one that the survey used, which {index_path(folder, 1)} holds"


def _has_plan(survey: Survey) -> bool:
    """Say whether `plan.toml` means the survey's plan. A later version may write it in other words."""
    path = survey.folder / "plan.toml"
    try:
        copy = Plan.model_validate(
            parse_toml(path.read_bytes().decode(), path, by_hand=False), extra="ignore"
        )
    except (ValueError, OSError):
        return False
    # TOML has no nil, so the copy has a default wherever the plan has that.
    given = survey.record.plan.model_dump(mode="json", exclude_none=True)
    return copy == Plan.model_validate(given)


def _outages(survey: Survey) -> list[str]:
    began = survey.record.opened.time
    outages = [
        f"{hole.topic or 'every stream'}, {(hole.time - hole.start) / NS:.1f} s from "
        f"{(hole.start - began) / NS:.1f} s into the survey: {hole.reason}"
        for hole in survey.record.holes
    ]
    missed: Counter[str] = Counter()
    for event in survey.events(DEVICE):
        if event["type"] == "down":
            outages.append(
                f"{event['device']}, {(event['time'] - began) / NS:.1f} s into the survey: {event['reason']}"
            )
        elif event["type"] == "missed":
            missed[event["device"]] += event["count"]
    return outages + [
        f"{device}: its own counter skipped {count} samples" for device, count in missed.items()
    ]
