"""How many passes and hours a survey needs: from its plan, or from its record so far. Pure.

The points are walked through in order, a pass at a time. The range comes from walking them again with each
assumption changed, the effects being added in quadrature. docs/tank-time.md gives the assumptions.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median_high
from typing import NamedTuple

import numpy as np

from wakesurvey.daemon.domain.events import Facility, Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS, Map
from wakesurvey.daemon.planning import observed_pace
from wakesurvey.daemon.planning.expected_dwell import expected_dwells, flow_assumed
from wakesurvey.daemon.survey.prompts import axes_by_hand
from wakesurvey.daemon.survey.schedule import USEFUL_S, steady_seconds
from wakesurvey.daemon.survey.state import ZERO_EVERY_S, Settings, Travel, settling_seconds
from wakesurvey.daemon.survey.tank_settings import Towing

_STEADY_S, _WAIT_S = 30.0, 600.0
_RAMPS_S = 20.0
_READINGS_S = 0.15
"""The time from a move's end to a window's start and from its end to the next move, less settling."""
_TUNNEL_STOP_S = 120.0
_TURBULENCE_SPREAD = 0.25
_LENGTH_SPREAD = {"assumed": 0.25, "stated": 0.05, "seen": 0.02}
_CYCLE_SPREAD = {"assumed": 0.5, "stated": 0.15, "seen": 0.1}
_NEIGHBOUR_SPREAD = 0.12
_PRICED = (0.5, 0.75, 1.0, 1.5, 2.0)


@dataclass(frozen=True)
class Equipment:
    """What a forecast needs to know of the rig."""

    probe: Probe
    facility: Facility = "towed"
    towing: Towing = field(default_factory=Towing)
    travel: Travel = field(default_factory=Travel)
    rotary: tuple[str, ...] = ()
    """The axes that a motor turns."""
    is_recorded: bool = False
    """Whether a recorder takes the samples, so that a dwell must be in one piece."""


@dataclass(frozen=True)
class Forecast:
    passes: int | None
    """The passes not yet begun; None in a tunnel."""
    passes_range: tuple[int, int] | None
    seconds: float
    """The tank time, with no breaks, and none for changing set-ups."""
    seconds_range: tuple[float, float]
    assumptions: tuple[str, ...] = ()

    def published(self) -> Map:
        return {key: value for key, value in vars(self).items() if key != "assumptions" or value}


@dataclass(frozen=True)
class _Basis:
    steady: float
    cycle: float
    steady_is: str
    cycle_is: str


class Job(NamedTuple):
    """One station, as far as its cost in time goes."""

    first: int
    """The index of the station's first point."""
    move: float
    """The time from the window before to its own [s]."""
    begins_pass: bool
    may_wait: bool
    """Whether it is a visit to the reference point, whose move is made in a return run."""


def forecast_plan(plan: Plan, points: Sequence[Point], equipment: Equipment) -> Forecast:
    """Return the forecast before any towing, from the plan's `[expected]` and the rig's `[towing]`."""
    return _from_plan(plan, points, equipment, _jobs(plan, points, equipment, _READINGS_S))


def prices(plan: Plan, points: Sequence[Point], equipment: Equipment) -> list[Map]:
    """Return the forecast at tighter and looser tolerances, and how many points would not reach each."""
    if plan.dwell.tolerance is None:
        return []
    jobs, found = _jobs(plan, points, equipment, _READINGS_S), []
    for factor in _PRICED:
        tolerance, of_rms = round(plan.dwell.tolerance * factor, 9), plan.dwell.rms_tolerance
        dwell = plan.dwell.model_copy(
            update={"tolerance": tolerance, "rms_tolerance": of_rms and of_rms * factor}
        )
        priced = plan.model_copy(update={"dwell": dwell})
        unlimited = plan.model_copy(update={"dwell": dwell.model_copy(update={"longest": math.inf})})
        longest = [dwell.limits(point.check)[1] for point in points]
        short = int((expected_dwells(unlimited, points) > longest).sum())
        cost = replace(_from_plan(priced, points, equipment, jobs), assumptions=()).published()
        found.append({"tolerance": tolerance, **cost, "points_short": short})
    return found


def forecast_rest(record: Record, settings: Settings, now: int) -> Forecast:
    """Return what is still to go at `now` [ns], by the dwells, passes and waits that the record shows."""
    plan, opened = record.plan, record.opened
    is_recorded = any(topic in settings.late for topic in opened.topics)
    equipment = Equipment(
        opened.probe, opened.facility, settings.towing, settings.travel, opened.rotary, is_recorded
    )
    basis = _basis(plan, equipment.towing)
    if not (points := record.pending):
        return _forecast(plan, equipment, [], [np.zeros(0)] * 3, basis)
    seen, trust = observed_pace.neighbours_dwell(record, points)
    spent = 0.0 if is_recorded else observed_pace.dwell_so_far(record, points, now)
    least, longest = np.transpose([plan.dwell.limits(point.check) for point in points])
    least = longest if plan.dwell.tolerance is None else least
    dwells = []
    for sign in (0, -1, 1):
        expected = expected_dwells(plan, points, 1 + sign * _TURBULENCE_SPREAD)
        whole = np.clip(
            trust * seen * (1 + sign * _NEIGHBOUR_SPREAD) + (1 - trust) * expected, least, longest
        )
        dwells.append(np.maximum(whole - spent, np.minimum(whole, 1.0)))
    if any(each.steady_seconds and each.end for each in record.passes):
        steady = steady_seconds(record, equipment.towing) or basis.steady
        basis = replace(basis, steady=steady, steady_is="seen")
    if cycle := observed_pace.cycle_seconds(record):
        basis = replace(basis, cycle=cycle, cycle_is="seen")
    delay = observed_pace.delay_seconds(record, equipment.travel)
    readings = _READINGS_S if delay is None else delay - settling_seconds(plan, opened.probe)
    last = record.passes[-1] if record.passes else None
    return _forecast(
        plan,
        equipment,
        _jobs(plan, points, equipment, readings),
        dwells,
        basis,
        left=observed_pace.steady_left(record, basis.steady, now),
        until_next=max(basis.cycle - (now - last.start) / NS, 0) if last else 0.0,
    )


def _from_plan(plan: Plan, points: Sequence[Point], equipment: Equipment, jobs: Sequence[Job]) -> Forecast:
    dwells = [expected_dwells(plan, points, 1 + sign * _TURBULENCE_SPREAD) for sign in (0, -1, 1)]
    basis = _basis(plan, equipment.towing)
    assumptions = tuple(_assumptions(plan, points, equipment, basis))
    return replace(_forecast(plan, equipment, jobs, dwells, basis), assumptions=assumptions)


def _basis(plan: Plan, towing: Towing) -> _Basis:
    speed = plan.particulars.speed
    steady = towing.steady_length / speed if towing.steady_length else _STEADY_S
    wait = towing.calm_wait(speed)
    # The carriage returns while the water calms, at best as fast as it came.
    run = steady + _RAMPS_S
    return _Basis(
        steady - plan.steady.lead_in,
        run + (_WAIT_S if wait is None else max(wait, run)),
        "stated" if towing.steady_length else "assumed",
        "assumed" if wait is None else "stated",
    )


def _jobs(plan: Plan, points: Sequence[Point], equipment: Equipment, readings: float) -> list[Job]:
    probe, jobs = equipment.probe, [Job(0, 0.0, False, False)]
    between, heads = max(settling_seconds(plan, probe) + readings, 0), probe.simultaneous_parts
    for at, (last, point) in enumerate(pairwise(points), 1):
        is_alike = heads and (point.angles, point.repeat) == (last.angles, last.repeat)
        if is_alike and heads.index(point.part or "") > heads.index(last.part or ""):
            continue
        by_hand = point.angles != last.angles and axes_by_hand(plan, point, equipment.rotary)
        mounted = point.part != last.part and probe.mountings
        begins_pass = bool(by_hand or mounted or plan.purpose == "free-stream")
        may_wait = point.repeat and at < len(points) - len(probe.parts)
        jobs.append(Job(at, equipment.travel.seconds(last, point) + between, begins_pass, may_wait))
    return jobs


def _forecast(
    plan: Plan,
    equipment: Equipment,
    jobs: Sequence[Job],
    dwells: Sequence[observed_pace.Floats],
    basis: _Basis,
    left: float = 0.0,
    until_next: float = 0.0,
) -> Forecast:
    """Return the forecast with its range. `dwells` are each point's: as foreseen, at best and at worst."""
    # A rake waits for its slowest head.
    firsts = np.array([job.first for job in jobs], np.intp)
    usual, *others = (np.maximum.reduceat(each, firsts).tolist() for each in dwells)
    if equipment.facility != "towed":
        moving = sum(job.move for job in jobs)
        seconds, least, most = (
            round(_with_zeros(plan, equipment.probe, sum(each) + moving), 1) for each in (usual, *others)
        )
        return Forecast(None, None, seconds, (least, most))
    lost = max(equipment.probe.settling_s - plan.steady.lead_in, 0) + _READINGS_S

    def passes_of(needs: Sequence[float], longer: float = 1.0) -> int:
        return _count_passes(jobs, needs, longer * basis.steady - lost, left, equipment.is_recorded)

    def seconds_of(count: float) -> float:
        return until_next + (count - 1) * basis.cycle + basis.steady + _RAMPS_S if count else left

    passes, ends = passes_of(usual), []
    seconds = seconds_of(passes)
    for sign, needs in zip((-1, 1), others, strict=True):
        by_length = passes_of(usual, 1 - sign * _LENGTH_SPREAD[basis.steady_is])
        more = math.ceil(math.hypot(passes_of(needs) - passes, by_length - passes))
        count = max(passes + sign * more, min(passes, 0 if left else 1))
        by_cycle = seconds_of(min(count, passes)) * _CYCLE_SPREAD[basis.cycle_is]
        off = math.hypot(seconds_of(count) - seconds, by_cycle)
        ends.append((count, round(max(seconds + sign * off, 0), 1)))
    (fewest, soonest), (most_passes, latest) = ends
    return Forecast(passes, (fewest, most_passes), round(seconds, 1), (soonest, latest))


def _with_zeros(plan: Plan, probe: Probe, seconds: float) -> float:
    zero = plan.zero
    if not probe.takes_zeros or not zero.duration or not seconds:
        return seconds
    stops = 2 + seconds // (zero.every or ZERO_EVERY_S["continuous"])
    return seconds + stops * (zero.wait + zero.duration + _TUNNEL_STOP_S)


def _assumptions(plan: Plan, points: Sequence[Point], equipment: Equipment, basis: _Basis) -> Iterable[str]:
    if plan.dwell.tolerance is not None:
        yield f"{flow_assumed(plan)}; turbulence ± {100 * _TURBULENCE_SPREAD:g} % of itself"
    if equipment.facility == "towed":
        steady = basis.steady + plan.steady.lead_in
        hint = "" if equipment.towing.steady_length else ": give the rig's towing.steady_length"
        yield f"{steady:.0f} s ± {100 * _LENGTH_SPREAD[basis.steady_is]:g} % at steady speed in a pass{hint}"
        hint = "" if equipment.towing.calm_water else ": give the rig's towing.calm_water"
        yield f"a pass every {basis.cycle / 60:.1f} min ± {100 * _CYCLE_SPREAD[basis.cycle_is]:g} %{hint}"
    elif equipment.probe.takes_zeros and plan.zero.duration:
        yield f"{_TUNNEL_STOP_S:g} s to stop and start the flow for each zero"
    if any(axes_by_hand(plan, point, equipment.rotary) for point in points[:1]):
        yield (
            "a pass for each angle that is set by hand"
            if equipment.facility == "towed"
            else "no time for setting angles by hand"
        )
    yield "no breaks, no rejected passes" + ", no time for mounting set-ups" * (
        bool(equipment.probe.mountings) and len({point.part for point in points}) > 1
    )


def _count_passes(
    jobs: Sequence[Job], dwells: Sequence[float], steady: float, left: float, in_one_piece: bool
) -> int:
    """Return how many passes must still be begun, as the state machine would fill them.

    A pass gives `steady` [s] of measuring, and the one under way has `left`.
    """
    steady, passes = max(steady, USEFUL_S), 0
    usual = median_high(job.move for job in jobs) if jobs else 0.0
    for job, dwell in zip(jobs, dwells, strict=True):
        # A visit that waits for the return leaves an ordinary move in its place.
        left -= min(job.move, usual) if job.may_wait else job.move
        if job.begins_pass or left < (dwell if in_one_piece else USEFUL_S):
            passes, left = passes + 1, steady
        more = 0 if in_one_piece else max(math.ceil((dwell - left) / steady), 0)
        passes, left = passes + more, left + more * steady - dwell
    return passes
