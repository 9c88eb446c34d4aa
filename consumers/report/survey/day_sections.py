"""How the day went: the slow channels, each pass, and the alerts that stood."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.folder import Survey
from wakesurvey.consumers.folder.reader import DamagedFile
from wakesurvey.consumers.folder.verify import number_ranges
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, decimals_for, with_uncertainty
from wakesurvey.consumers.reduction.pass_speed import Span, pass_speed, steady_spans
from wakesurvey.consumers.report.layout.model import Section, Table
from wakesurvey.consumers.report.wording import counted, grouped, listed, shortened, span, when
from wakesurvey.daemon.domain.alert import rule_of
from wakesurvey.daemon.domain.record import Pass
from wakesurvey.daemon.domain.slow import SlowChannel
from wakesurvey.daemon.domain.topics import ALERTS, CONTROL, NS, SPEED, VERDICTS, Map

_MOST_FAULTED = 20
_LONGEST_MESSAGE = 160


def slow_section(survey: Survey) -> Section:
    opened = survey.record.opened
    known = {opened.thermometer.name: "water temperature"} if opened.thermometer else {}
    rows = [
        [each.name, each.quantity or known.get(each.name, ""), *_slow_cells(survey, each)]
        for each in opened.slow
    ]
    caption = "Each slow channel's readings while the survey was open. The uncertainty is the rig's, at 95 %."
    titles = ("channel", "what it measures", "mean", "range", "unit", "readings")
    return Section("Slow channels", [Table(caption, titles, rows)] if rows else [])


def _slow_cells(survey: Survey, channel: SlowChannel) -> list[str]:
    values = np.empty(0)
    try:
        if channel.topic in survey.topics:
            values = survey.samples(channel.topic)[channel.field]
    except DamagedFile:
        return [NOT_MEASURED, NOT_MEASURED, channel.unit, "in a damaged file"]
    except ValueError:
        return [NOT_MEASURED, NOT_MEASURED, channel.unit, "its columns changed"]
    if not len(values := values[np.isfinite(values)]):
        return [NOT_MEASURED, NOT_MEASURED, channel.unit, "none"]
    mean, least, most = (channel.shown(float(each)) for each in (values.mean(), values.min(), values.max()))
    u95, count = channel.u95 or np.nan, f"{len(values):,}"
    return [with_uncertainty(mean, u95), span([least, most], decimals_for(u95)), channel.unit, count]


@dataclass
class _Spell:
    """One unbroken time for which an alert was active."""

    alert: Map
    start: int
    end: int | None = None
    acknowledged: str | None = None


def day_sections(survey: Survey) -> list[Section]:
    """Return the sections on passes and alerts. An import has neither."""
    return [] if survey.events("import") else [_passes(survey), _alerts(survey)]


def _passes(survey: Survey) -> Section:
    record, spans = survey.record, steady_spans(survey.history)
    verdicts = {each["pass_id"]: each for each in survey.events(VERDICTS)}
    rows = [
        [
            str(each.id),
            when(each.start)[5:16],
            each.kind,
            *(NOT_MEASURED if wait is None else f"{wait:.0f}" for wait in (each.waited, each.calm_wait)),
            _speed(survey, each, spans.get(each.id, [])),
            str(len(record.finished_in.get(each.id, ()))),
            _level(verdicts.get(each.id)),
            "rejected" if each.id in record.rejected_passes else "",
        ]
        for each in record.passes
    ]
    if not rows:
        return Section("Passes", [])
    titles = ("pass", "began, UTC", "kind", "waited, s", "asked, s", "speed, m/s", "points", "verdict", "")
    caption = (
        "Every pass. The wait is from the end of the run before, beside what the calm-water table asked. "
        "The points are those that it finished and that still count."
    )
    levels = Counter(row[-2] for row in rows if row[-2] != NOT_MEASURED)
    text = f"The survey had {len(rows)} {'pass' if len(rows) == 1 else 'passes'}."
    if found := listed(f"{count} {level}" for level, count in levels.most_common()):
        text += f" The verdicts, as given at the time: {found}."
    if record.rejected_passes:
        text += f" Rejected afterwards: pass {number_ranges(record.rejected_passes)}."
    return Section("Passes", [text, _faulted(verdicts), Table(caption, titles, rows, is_dense=True)])


def _level(verdict: Map | None) -> str:
    if verdict is None:
        return NOT_MEASURED
    return str(verdict["level"]) if verdict["counted"] else "not counted"


def _faulted(verdicts: dict[int, Map]) -> Table:
    alike = grouped((fault, number) for number, verdict in verdicts.items() for fault in verdict["faults"])
    rows = [[fault, number_ranges(numbers)] for fault, numbers in alike.items()]
    return Table("What the verdicts found.", ("finding", "after passes"), rows, len(rows) > _MOST_FAULTED)


def _speed(survey: Survey, run: Pass, spans: list[Span]) -> str:
    record = survey.record
    with suppress(DamagedFile):
        if SPEED in survey.topics and run.end is not None:
            speed = pass_speed(record, survey.samples(SPEED, run.start, run.end), spans)
            return with_uncertainty(speed.mean, speed.u95) if speed else NOT_MEASURED
    return NOT_MEASURED


def _alerts(survey: Survey) -> Section:
    """Return the alerts in a row for each rule, however many channels it named and however often."""
    by_rule = grouped((rule_of(spell.alert["key"]), spell) for spell in _spells(survey))
    rows = [_row(survey, rule, spells) for rule, spells in by_rule.items() if rule != "prompt"]
    titles = ("rule", "first raised, UTC", "stood for", "in passes", "acknowledged by", "as first said")
    caption = "The alerts, by rule. Prompts to the operator are left out."
    return Section("Alerts", [Table(caption, titles, rows) if rows else "None was recorded."])


def _spells(survey: Survey) -> list[_Spell]:
    spells: list[_Spell] = []
    standing: dict[str, _Spell] = {}
    for topic, event in ((each["topic"], each["event"]) for part in survey.parts for each in part["events"]):
        if topic == CONTROL:
            for key in standing.keys() & event.get("acknowledged", ()):
                standing[key].acknowledged = event["who"]
        elif topic == ALERTS:
            start = event.get("raised_at") or event["time"]
            spell = standing.get(event["key"])
            if event["state"] == "cleared":
                if spell:
                    standing.pop(event["key"]).end = event.get("observed") or event["time"]
            # One that ended while the survey was closed has no `cleared` in its folder.
            elif spell is None or (event.get("raised_at") and spell.start != start):
                if spell:
                    spell.end = start
                standing[event["key"]] = _Spell(event, start, None, event.get("acknowledged"))
                spells.append(standing[event["key"]])
    return spells


def _row(survey: Survey, rule: str, spells: list[_Spell]) -> list[str]:
    record, last = survey.record, survey.history[-1].time
    last = record.closed.time if record.closed else last
    spans = sorted(
        (max(each.start, record.opened.time), each.end or max(last, each.start)) for each in spells
    )
    total, reached, times = 0, 0, 0
    for start, end in spans:
        total, times = total + max(end - max(start, reached), 0), times + (start > reached)
        reached = max(reached, end)
    passes = [
        each.id
        for each in record.passes
        if any(start <= (each.end or last) and end >= each.start for start, end in spans)
    ]
    notes = [_duration(total / NS), f"in {counted(times, 'spell')}" if times > 1 else ""]
    notes += ["to the end"] if any(each.end is None for each in spells) else []
    first, keys = spells[0].alert, {each.alert["key"] for each in spells}
    return [
        first["key"] if len(keys) == 1 else f"{rule} ({len(keys)} alerts)",
        when(spells[0].start)[5:16],
        ", ".join(filter(None, notes)),
        number_ranges(passes) or "none",
        listed(each.acknowledged for each in spells if each.acknowledged) or "nobody",
        shortened(first["message"], _LONGEST_MESSAGE),
    ]


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
