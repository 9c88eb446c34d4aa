"""A campaign file: a lab's own folders of images or vector maps, each with its place and speed."""

import math
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StringConstraints, model_validator

from wakesurvey.consumers.probes.piv.campaign import CACHE, Campaign, Run, Setup, Source, Station
from wakesurvey.daemon.domain.models import (
    Coordinate,
    Fraction,
    Length,
    Line,
    Model,
    Name,
    Position,
    Speed,
    explained,
    read_toml,
)
from wakesurvey.daemon.domain.plan import Particulars

MOST_MAPS = 1_000_000
_Pattern = Annotated[str, StringConstraints(max_length=200)]
_PATTERNS = ("frame_a", "frame_b", "pairs", "maps")


class _Setup(Setup):
    camera: Name = "files"
    frame_a: _Pattern | None = None
    frame_b: _Pattern | None = None
    pairs: _Pattern | None = None
    maps: _Pattern | None = None

    @property
    def patterns(self) -> list[str]:
        return [pattern for key in _PATTERNS if (pattern := getattr(self, key))]

    @model_validator(mode="after")
    def _names_its_files(self) -> Self:
        given = [key for key in _PATTERNS if getattr(self, key)]
        if given not in (["frame_a", "frame_b"], ["pairs"], ["maps"]):
            raise ValueError("needs frame_a and frame_b, or pairs (two-page TIFFs), or maps")
        if any(each.count("*") != 1 or re.search(r"[/\\]", each) for each in self.patterns):
            raise ValueError("a pattern is a file's name with one *, such as *_a.tif")
        return self


class _Run(Model):
    folder: Line
    setup: Name
    position: Position
    speed: Speed = Field(ge=0.05, le=60)


class _File(Model):
    format: Literal[1] = 1
    plane: Coordinate = 0.0
    spacing: Length | None = Field(default=None, ge=1e-4, le=10)
    rate: float | None = Field(default=None, gt=0, le=1e5)
    speed_u95: Fraction = Field(ge=0, le=0.1)
    position_u95: Length = Field(default=0.0005, ge=0, le=0.1)
    particulars: Particulars
    setups: dict[Name, _Setup] = Field(min_length=1, max_length=16)
    runs: list[_Run] = Field(min_length=1, max_length=10_000)


@dataclass(frozen=True)
class CampaignFile:
    path: Path
    text: str
    campaign: Campaign
    unpaired: list[str]
    """One line for each frame that has no partner."""


def read_campaign(path: Path, out: Path) -> CampaignFile:
    """Return the campaign that a file describes.

    `out` is the folder of the results, which holds the cache. Raises ValueError, naming the key.
    """
    tables, text = read_toml(path)
    with explained(path, text):
        given = _File.model_validate(tables)
    runs: dict[tuple[str, tuple[float, ...]], list[Run]] = {}
    listed: dict[tuple[Path, str], int] = {}
    unpaired: list[str] = []
    total = 0
    for number, run in enumerate(given.runs, 1):
        where, folder = f"{path}: runs[{number}]", (path.parent / run.folder).resolve()
        if not (setup := given.setups.get(run.setup)):
            raise ValueError(f"{where}.setup: there is no {run.setup!r}, only {', '.join(given.setups)}")
        if (earlier := listed.setdefault((folder, setup.patterns[0]), number)) != number:
            raise ValueError(f"{where}.folder: runs[{earlier}] has the same files, which would count twice")
        try:
            sources = _sources(folder, setup.patterns, unpaired)
        except OSError as error:
            raise ValueError(f"{where}.folder: {folder}: {error.strerror}") from None
        except ValueError as error:
            raise ValueError(f"{where}.folder: {error}") from None
        if (total := total + len(sources)) > MOST_MAPS:
            raise ValueError(f"{path}: has more than the limit of {MOST_MAPS:,} pairs or maps")
        seconds = len(sources) / given.rate if given.rate else math.nan
        centre = tuple(round(each, 9) for each in run.position)  # or "9mm" is not quite 0.009
        runs.setdefault((run.setup, centre), []).append(Run(run.speed, seconds, sources))
    u95 = given.position_u95
    stations = [
        Station(str(number), name, np.array(centre), given.setups[name].axes, (u95, u95, u95), own)
        for number, ((name, centre), own) in enumerate(runs.items(), 1)
    ]
    cache = out.resolve() / CACHE
    position = [] if "position_u95" in given.model_fields_set else ["position_u95"]
    guessed = {name: each.guessed(each.model_fields_set) + position for name, each in given.setups.items()}
    campaign = Campaign(
        given.particulars, given.setups, stations, given.speed_u95, given.plane, given.spacing, cache, guessed
    )
    return CampaignFile(path, text, campaign, unpaired)


def _sources(folder: Path, patterns: list[str], unpaired: list[str]) -> list[Source]:
    """Return a folder's pairs or maps, in order.

    Frames are paired by what their * stands for, so one that is missing shifts no other.
    """
    shapes = [re.compile("(.*)".join(map(re.escape, each.split("*"))), re.IGNORECASE) for each in patterns]
    found: dict[str, dict[int, tuple[str, str]]] = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            fits = {at: match[1] for at, shape in enumerate(shapes) if (match := shape.fullmatch(entry.name))}
            if entry.name.startswith(".") or entry.is_dir():
                continue
            if len(fits) > 1:
                raise ValueError(f"{entry.path} fits both frame_a and frame_b")
            for at, stem in fits.items():
                if twin := found.setdefault(stem, {}).get(at):
                    raise ValueError(f"{entry.path} and {twin[0]} differ only in case; remove one")
                found[stem][at] = entry.name, _mark(entry)
    sources = []
    for stem in sorted(found, key=_in_counting_order):
        names, marks = zip(*(own for _, own in sorted(found[stem].items())), strict=True)
        if len(names) == len(patterns):
            sources.append(Source(folder, names, marks))
        else:
            unpaired.append(f"{folder / names[0]}: the other frame of its pair is missing")
    if not sources:
        raise ValueError(f"{folder} has nothing that fits {' with '.join(patterns)}")
    return sources


def _mark(entry: os.DirEntry[str]) -> str:
    """Return what changes if a file does.

    Folders often have files of the same names and sizes, and times to two seconds, so its path counts.
    """
    try:
        status = entry.stat()
    except OSError:  # A broken link, which the job will name.
        return ""
    return f"{status.st_size} B at {status.st_mtime_ns} in {zlib.crc32(os.fsencode(entry.path)):x}"


def _in_counting_order(stem: str) -> tuple[list[str], str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", stem)], stem
