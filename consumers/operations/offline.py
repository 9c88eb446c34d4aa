"""Amends a survey in its folder, with no daemon."""

import time
from collections.abc import Sequence
from pathlib import Path

import filelock

from wakesurvey.consumers.folder import Survey, open_survey
from wakesurvey.consumers.folder.files import folder_lock
from wakesurvey.consumers.folder.writer import write_amendment
from wakesurvey.daemon.domain.amendments import draft_amendment, requeuing
from wakesurvey.daemon.domain.events import Point, dump_event
from wakesurvey.daemon.domain.models import parse_toml
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.safety.swept_volume import Sweep
from wakesurvey.daemon.safety.volumes import NO_TRAVEL, MotionConfig
from wakesurvey.daemon.safety.workspace import Workspace


def amend_folder(folder: Path, asked: Map, author: str) -> Map | None:
    """Write an amendment, and return the daemon's `amendment` or `requeued`, with `can_resume`.

    Whoever holds a folder's lock writes to it. If that is another process, return None: storage then takes
    the amendment by way of the daemon.
    """
    open_survey(folder)  # What is not a survey must not be given a lock file.
    try:
        with folder_lock(folder):
            return _write(open_survey(folder), asked, author)
    except filelock.Timeout:
        return None


def _write(survey: Survey, asked: Map, author: str) -> Map:
    record, folder = survey.record, survey.folder
    when = max(time.time_ns(), survey.history[-1].time + 1)
    if asked["type"] == "requeue":
        for redo in requeuing(record, asked["reason"], author, when):
            write_amendment(folder, redo)
        return {"requeued": record.doubted_points, "can_resume": True}
    amendment = draft_amendment(record, asked, author, when)
    if amendment.type == "add":
        _check_added(survey, amendment.points)
    write_amendment(folder, amendment)
    can_resume = open_survey(folder).record.next_point is not None and not survey.events("import")
    return {"amendment": dump_event(amendment), "can_resume": can_resume}


def _check_added(survey: Survey, points: Sequence[Point]) -> None:
    """Refuse points beyond the limits. The volumes' files are not in the folder, so `resume` checks those."""
    record = survey.record
    if survey.events("import"):
        raise ValueError(f"{survey.folder} was imported, so it has no rig that could measure another point")
    motion = parse_toml(record.opened.rig, survey.folder / "rig.toml").get("motion", {})
    limits = MotionConfig(limits=motion.get("limits", NO_TRAVEL), rotary=motion.get("rotary", {}))
    probe, datum = record.opened.probe, record.datums[-1]
    sweep = Sweep(Workspace(limits), datum, [probe], record.opened.rotary, record.plan)
    sweep.check_plan(None, [each for each in points if probe.is_mounted(each.part, datum)])
