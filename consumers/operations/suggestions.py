"""Extra points for a survey, for the operator to accept."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.refine import Gap, worst_gaps
from wakesurvey.consumers.operations.planning import planning_for
from wakesurvey.consumers.operations.surveys import open_record
from wakesurvey.daemon.bus import BlockingClient
from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import STATISTICS, Map

MOST_SUGGESTIONS = 200
_REACH = 1.05
_ELBOW_ROOM = 0.3
"""The least distance from a point that is planned, skipped or suggested, as a share of the gap's width."""


class Suggestion(NamedTuple):
    position: Position
    text: str


def live_results(daemon: BlockingClient) -> tuple[Record, dict[int, Map]]:
    """Return the record of the daemon's open survey, and the `finals` of `suggest_points`."""
    record = open_record(daemon)
    events = (message.event for message in daemon.history(STATISTICS))
    return record, {
        each["point"]: each for each in events if each.get("final") and each["survey"] == record.opened.survey
    }


def stored_results(folder: Path) -> tuple[Record, dict[int, Map]]:
    """Return the record and the `finals` of a stored survey, which takes its whole reduction."""
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.consumers.reduction.survey import reduce_survey

    survey = open_survey(folder)
    _require_suggestible(survey.record)
    return survey.record, {
        point: {"mean": each.estimate.velocity, "u95_sampling": each.estimate.u95_sampling}
        for point, each in reduce_survey(survey).results.items()
    }


def suggest_points(record: Record, finals: Mapping[int, Map], count: int) -> list[Suggestion]:
    """Return up to `count` places where interpolation is worst.

    `finals` has each finished point's `mean` and `u95_sampling`, as its final `statistics` event does.
    """
    particulars, probe = record.plan.particulars, record.opened.probe
    _require_suggestible(record)
    radius = particulars.propeller_radius
    rows: dict[Position, list[Map]] = {}
    for point, final in finals.items():
        if point in record.done and not record.points[point].repeat:
            rows.setdefault(record.points[point].position, []).append(final)
    if record.plan.purpose != "survey" or not rows:
        return []
    places = np.array(list(rows))
    if np.ptp(places[:, 0]) > 1e-3 * radius:
        raise ValueError("points are suggested within one plane, and this survey's lie at several x")
    velocity, u95 = (
        np.array([_merged(row, key) for row in rows.values()]) for key in ("mean", "u95_sampling")
    )
    taken = np.array([point.position[1:] for point in record.points.values()]) / radius
    found: list[Suggestion] = []
    for gap in worst_gaps(places[:, 1:] / radius, velocity, u95):
        if len(found) >= min(count, MOST_SUGGESTIONS):
            break
        if not particulars.hub_radius / radius < math.hypot(*gap.place) <= _REACH:
            continue
        y, z = (round(each * radius, 6) + 0.0 for each in gap.place.tolist())
        position = float(places[0, 0]), y, z
        try:
            brought = np.array(
                [each["position"][1:] for each in probe.points_at(position, record.plan.setup)]
            )
        except ValueError:
            continue  # The probe cannot reach it.
        if np.linalg.norm(taken - gap.place, axis=1).min() >= _ELBOW_ROOM * gap.width:
            taken = np.vstack([taken, brought / radius])
            found.append(Suggestion(position, _text(gap)))
    return found


def _require_suggestible(record: Record) -> None:
    if refusal := planning_for(record.opened.probe).why_no_suggestions:
        raise ValueError(refusal)


def _merged(row: list[Map], key: str) -> Floats:
    """Return the mean over the set-ups at one place, each of which gives the components that it has."""
    values = np.ma.masked_invalid(np.array([each[key] for each in row], float))
    return np.asarray(values.mean(axis=0).filled(np.nan))


def _text(gap: Gap) -> str:
    theta = math.degrees(math.atan2(*gap.place)) % 360
    return (
        f"r/R {math.hypot(*gap.place):.2f}, θ {theta:.1f}°: cubic and linear interpolation of "
        f"v{'xyz'[gap.axis]} differ by {gap.disagreement:.1%} of the speed, between points of ± {gap.u95:.1%}"
    )
