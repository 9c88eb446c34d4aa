"""The bursts that `ldv stats` is given: the runs of a file, or the points of a survey folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from wakesurvey.consumers.analysis.ldv.moments import Estimate
from wakesurvey.consumers.analysis.ldv.outliers import Rule
from wakesurvey.consumers.analysis.ldv.summary import Bursts, Summary, summarise
from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.burst_files import read_runs
from wakesurvey.devices.burst_files.recordings import run_labels


@dataclass(frozen=True)
class About:
    path: Path
    labels: Map = field(default_factory=dict)
    """What tells it from the rest of its file or folder: run, point and set-up."""
    speed: float | None = None
    """Its own reference speed [m/s]."""
    weight: str = "none"
    """How its bursts are weighted, unless the user says."""

    @property
    def keys(self) -> Map:
        return {"file": str(self.path), **self.labels}

    @property
    def within(self) -> str:
        return "".join(f", {key.replace('setup', 'set-up')} {value}" for key, value in self.labels.items())


@dataclass(frozen=True)
class Source:
    about: About
    channels: list[Bursts]
    rates: dict[str, Estimate] = field(default_factory=dict)
    """The data rates [Hz] by channel, where the bursts' times hold pauses."""
    warnings: Sequence[str] = ()

    def summary(self, weight: str, rule: Rule, window_s: float | None, shaft_bins: int | None) -> Summary:
        with prefixed(f"{self.about.path}{self.about.within}"):
            found = summarise(self.channels, weight, rule, window_s, shaft_bins)
        channels = [replace(each, rate_hz=self.rates.get(each.name, each.rate_hz)) for each in found.channels]
        return replace(found, channels=channels, warnings=[*found.warnings, *self.warnings])


def file_sources(path: Path, columns: Sequence[str] | None) -> Iterator[Source]:
    runs = read_runs(path, columns)
    for label, run in zip(run_labels(runs), runs, strict=True):
        channels = [Bursts(c.name, c.arrival, c.velocity, c.transit, c.angle) for c in run.channels]
        yield Source(About(path, {"run": label} if label else {}), channels)
