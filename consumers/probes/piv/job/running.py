"""The campaign job: every station's files to its statistics, in parallel, taking up where it left off."""

from collections import Counter
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from wakesurvey.consumers.probes.piv.campaign import Campaign, Source, Station
from wakesurvey.consumers.probes.piv.job import cache
from wakesurvey.consumers.probes.piv.job.batches import Batch, batches_of, is_images, make_maps, notes_of
from wakesurvey.consumers.probes.piv.job.workers import Result, Task, cores, on_cluster, on_cores
from wakesurvey.consumers.probes.piv.job.zones import Series, Zone, ZoneTask, load_zone, make_zone
from wakesurvey.consumers.reduction.reducer import Job
from wakesurvey.daemon.domain.topics import Map

_FEWEST_FOR_PROCESSES = 40
"""The fewest maps that are worth worker processes: fewer are done before one would have started."""


@dataclass(frozen=True)
class Outcome:
    zones: dict[Station, Zone]
    """The statistics of each station that has any map."""
    faults: list[str]
    """One for each pair or map that was left out: its file, and why."""
    evaluated: int
    """The pairs or maps that were not in the cache."""


def run_job(campaign: Campaign, job: Job) -> Outcome:
    cache.prepare(campaign.cache)
    batches = {
        station: [
            list(batches_of(campaign.cache, campaign.setups[station.setup], run.sources))
            for run in station.runs
        ]
        for station in campaign.stations
    }
    every = {batch.path: batch for runs in batches.values() for run in runs for batch in run}
    notes, evaluated = _make_maps(campaign, job, list(every.values()))

    tasks: dict[Station, ZoneTask] = {}
    faults: list[str] = []
    for station, runs in batches.items():
        own = [
            (source, note)
            for run in runs
            for batch in run
            for source, note in zip(batch.sources, notes[batch.path], strict=True)
        ]
        grids = Counter((note["grid"], *note["units"]) for _, note in own if "grid" in note)
        grid, *units = max(grids, key=grids.__getitem__, default=("",))
        left_out = {
            at: _why_left_out(source, note)
            for at, (source, note) in enumerate(own)
            if note.get("grid") != grid
        }
        faults += left_out.values()
        if grid:
            setup = campaign.setups[station.setup]
            passes = [
                [Series(station.runs[at].speed, [batch.path for batch in runs[at]]) for at in numbers]
                for numbers in station.passes
            ]
            inputs = [[(each.speed, [path.name for path in each.batches]) for each in one] for one in passes]
            path = cache.entry_path(campaign.cache, "zone", setup.model_dump(), inputs, list(left_out))
            tasks[station] = ZoneTask(path, setup, passes, grid, units)
    return Outcome(_make_zones(campaign, job, tasks), faults, evaluated)


def _why_left_out(source: Source, note: Map) -> str:
    path = source.folder / source.files[0]
    if "blank" in note:
        return f"{path}: has next to no valid vectors. Was the sheet lit and seeded, and not all masked?"
    return note.get("fault") or f"{path}: has other units or another grid than most of its zone"


def _make_maps(campaign: Campaign, job: Job, batches: Sequence[Batch]) -> tuple[dict[Path, list[Map]], int]:
    notes: dict[Path, list[Map]] = {}
    alike: dict[str, Map] = {}
    due: dict[Path, int] = {}

    def keep(batch: Batch, found: list[Map]) -> None:
        # Nearly all are the same, and a campaign has many.
        notes[batch.path] = [alike.setdefault(repr(note), note) for note in found]

    for batch in batches:
        keep(batch, found := notes_of(batch) or [])
        due[batch.path] = sum("fault" in note for note in found) if found else len(batch.sources)
    total, missing = sum(len(batch.sources) for batch in batches), sum(due.values())
    what = "pairs" if any(is_images(batch.sources[0]) for batch in batches) else "maps"
    job.progress(what, done := total - missing, total)
    waiting = [batch for batch in batches if due[batch.path]]
    with closing(_worked(campaign, job, make_maps, waiting, missing)) as results:
        for batch, found in results:
            keep(batch, found)
            job.progress(what, done := done + due[batch.path], total)
    return notes, missing


def _make_zones(campaign: Campaign, job: Job, tasks: dict[Station, ZoneTask]) -> dict[Station, Zone]:
    zones = {task.path: load_zone(task.path) for task in tasks.values()}
    waiting = {task.path: station for station, task in tasks.items() if not zones[task.path]}
    job.progress("zones", done := len(zones) - len(waiting), len(zones))
    # A map's statistics take a small part of the time of its correlation.
    size = sum(station.maps for station in waiting.values()) // 8
    with closing(
        _worked(campaign, job, make_zone, [tasks[each] for each in waiting.values()], size)
    ) as results:
        for task, _ in results:
            zones[task.path] = load_zone(task.path)
            if not zones[task.path]:
                raise ValueError(f"{task.path}: a worker wrote it, but it cannot be read here")
            job.progress("zones", done := done + 1, len(zones))
    return {station: zone for station, task in tasks.items() if (zone := zones[task.path])}


def _worked(
    campaign: Campaign, job: Job, work: Callable[[Task], Result], tasks: Sequence[Task], size: int
) -> Generator[tuple[Task, Result], None, None]:
    if not tasks:
        return
    if job.scheduler:
        folders = {run.sources[0].folder for station in campaign.stations for run in station.runs}
        yield from on_cluster(work, tasks, job.scheduler, [*sorted(folders), campaign.cache])
    else:
        count = job.workers or (cores() if size >= _FEWEST_FOR_PROCESSES else 1)
        yield from on_cores(work, tasks, min(count, len(tasks)))
