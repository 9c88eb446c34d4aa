"""A survey folder as a campaign: its record says which recordings count, and where each was taken."""

import tomllib
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, ValidationError

from wakesurvey.consumers.folder.reader import Survey, recordings_of
from wakesurvey.consumers.probes.piv.campaign import CACHE, Campaign, Run, Setup, Source, Station
from wakesurvey.consumers.reduction.point import to_propeller
from wakesurvey.consumers.reduction.segments import Segment, measured_points
from wakesurvey.daemon.domain.events import Opened
from wakesurvey.daemon.domain.models import Length, Model, Name, explain, read_toml
from wakesurvey.daemon.domain.plan import CutsGrid
from wakesurvey.daemon.domain.probes.piv import PivProbe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map

SETTINGS = "piv.toml"
_SAME_PLACE_M = 0.00025


class _Settings(Model):
    """What a folder's `piv.toml` holds: keys that go before those of the rig as it was."""

    format: Literal[1] = 1
    spacing: Length | None = Field(default=None, ge=1e-4, le=10)
    setups: dict[Name, Map] = Field(default_factory=dict)


def campaign_of(survey: Survey) -> Campaign:
    record, probe, folder = survey.record, survey.record.opened.probe, survey.folder.resolve()
    if not isinstance(probe, PivProbe):
        raise ValueError(f"{survey.folder}: is not a PIV survey; `wakesurvey report` reduces it")
    setups, settings = _settings(survey.folder / SETTINGS, probe)
    stations, unplaced = [], set()
    for point, segments in sorted(measured_points(survey), key=lambda each: each[0]):
        name = record.points[point].part or ""
        found = [(each, _run(survey, folder, each)) for each in segments]
        views = _views(record, [each for each in found if each[1].sources])
        for number, view in enumerate(views, 1):
            datum = record.datum_of(view[0][0].window)
            centres = [image_centre(record, segment) for segment, _ in view]
            x, y, z = datum.u95 or [probe.position_u95] * 3
            if not datum.u95:
                unplaced.add(name)
            stations.append(
                Station(
                    f"{point}.{number}" if len(views) > 1 else str(point),
                    name,
                    np.average(centres, axis=0, weights=[len(run.sources) for _, run in view]),
                    setups[name].axes @ to_propeller(probe, datum).T,
                    (x, y, z),
                    [run for _, run in view],
                )
            )
    plane = record.plan.grid.x if isinstance(record.plan.grid, CutsGrid) else 0.0
    guessed = _guessed(record.opened, setups, settings, unplaced)
    given, speed_u95 = record.plan.particulars, record.opened.speed_u95
    return Campaign(given, setups, stations, speed_u95, plane, settings.spacing, folder / CACHE, guessed)


def _guessed(
    opened: Opened, setups: dict[str, Setup], settings: _Settings, unplaced: set[str]
) -> dict[str, list[str]]:
    """Return each set-up's keys of bias limits that nobody stated.

    The record holds defaults as it does any value, so only the rig's text tells which were stated. `unplaced`
    are the set-ups that had a datum with no uncertainty of its own.
    """
    try:
        rig = tomllib.loads(opened.rig)
    except tomllib.TOMLDecodeError:
        rig = {}
    probe, found = rig.get("probes", {}).get(opened.probe_name, {}), {}
    for name, setup in setups.items():
        found[name] = setup.guessed({*probe.get("setups", {}).get(name, {}), *settings.setups.get(name, {})})
        found[name] += ["position_u95"] * (name in unplaced and "position_u95" not in probe)
        found[name] += ["speed_u95"] * ("speed_u95" not in rig)
    return found


def _settings(path: Path, probe: PivProbe) -> tuple[dict[str, Setup], _Settings]:
    tables, text = read_toml(path) if path.exists() else ({}, "")
    within: list[str] = []
    try:
        settings = _Settings.model_validate(tables)
        if unknown := sorted(settings.setups.keys() - probe.setups.keys()):
            raise ValueError(f"{path}: setups.{unknown[0]}: the survey has only {', '.join(probe.setups)}")
        setups = {}
        for name, sheet in probe.setups.items():
            within, was, changes = ["setups", name], sheet.model_dump(), settings.setups.get(name, {})
            if isinstance(changes.get("correlation"), dict):
                changes = changes | {"correlation": was["correlation"] | changes["correlation"]}
            setups[name] = Setup.model_validate(was | changes)
    except ValidationError as error:
        raise explain(error, path, text, within) from None
    return setups, settings


def _run(survey: Survey, folder: Path, segment: Segment) -> Run:
    sources = [
        Source(folder, tuple(path.relative_to(survey.folder).as_posix() for path in each.files), each.sha256)
        for each in recordings_of(survey, segment.window, segment.start, segment.end)
    ]
    # A tunnel's whole run is one pass, but its flow wanders from one window to the next.
    is_towed = survey.record.opened.facility == "towed"
    return Run(segment.speed, segment.seconds, sources, segment.window.opened.pass_id if is_towed else None)


def image_centre(record: Record, segment: Segment) -> tuple[float, float, float]:
    """Return where the middle of the image was, in the propeller frame [m]."""
    x, y, z = segment.centre.tolist()
    return record.datum_of(segment.window).to_propeller((x, y, z))


def _views(record: Record, runs: list[tuple[Segment, Run]]) -> list[list[tuple[Segment, Run]]]:
    """Return the runs grouped by place.

    A datum that was corrected may put a point's windows in different places, whose maps must not mix.
    """
    views: list[list[tuple[Segment, Run]]] = []
    for segment, run in runs:
        for view in views:
            apart = np.subtract(image_centre(record, segment), image_centre(record, view[0][0]))
            if np.abs(apart).max() < _SAME_PLACE_M:
                view.append((segment, run))
                break
        else:
            views.append([(segment, run)])
    return views
