"""PIV's reducer: a count of pairs while it measures, and afterwards the job and the assembly of its zones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.observations import Observations
from wakesurvey.consumers.analysis.piv.budget import BiasLimits, Scale
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.analysis.piv.plane import STRESSES, Plane, assemble_campaign
from wakesurvey.consumers.analysis.piv.sheets import sheets_of
from wakesurvey.consumers.analysis.piv.smoothing import OWN_WINDOW_LIMIT, Window
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.probes.piv.campaign import Campaign, Setup, Station
from wakesurvey.consumers.probes.piv.from_survey import campaign_of, image_centre
from wakesurvey.consumers.probes.piv.job.batches import is_images
from wakesurvey.consumers.probes.piv.job.running import Outcome, run_job
from wakesurvey.consumers.probes.piv.job.zones import Zone
from wakesurvey.consumers.reduction.reduced import Reduced, is_complete
from wakesurvey.consumers.reduction.reducer import Job, Reducer
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.consumers.reduction.tables import Row, write_table
from wakesurvey.daemon.domain.probes.piv import PivProbe
from wakesurvey.daemon.domain.recordings import taken_within
from wakesurvey.daemon.domain.statistics import PointStatistics

_FEWEST_FOR_A_GRID = 7


@dataclass(frozen=True)
class PivFindings:
    """What only a PIV campaign has: its zones, and the plane that they make."""

    campaign: Campaign
    outcome: Outcome
    cuts: dict[Station, Cut]
    """The zones that have valid vectors in the plane."""
    plane: Plane | None
    """What the `cuts` make; None if there are none."""

    @cached_property
    def field(self) -> WakeField:
        if self.plane is None:
            none, count = np.empty((0, 3)), np.empty(0, np.int64)
            return WakeField(count, none, none, none, none, none, count, np.empty(0))
        if any(math.isnan(run.seconds) for station in self.cuts for run in station.runs):
            return replace(self.plane.field, dwell=self.plane.field.dwell * np.nan)
        return self.plane.field

    @property
    def maps(self) -> int:
        """The number of maps behind the field."""
        return sum(cut.statistics.maps for cut in self.cuts.values())

    @property
    def of_one_pass(self) -> list[Station]:
        """The zones whose scatter between passes can only be the campaign's."""
        return [each for each, cut in self.cuts.items() if cut.statistics.passes == 1]

    @property
    def unshown(self) -> dict[int, list[str]]:
        """By component, the zones that have no interval because nothing shows how their passes differ."""
        found = {axis: [cut.name for cut in self.cuts.values() if axis in cut.unshown] for axis in range(3)}
        return {axis: names for axis, names in found.items() if names}

    @property
    def speed(self) -> float:
        """The mean reference speed [m/s]; NaN if nothing was measured."""
        sums = (station.speed * cut.statistics.maps for station, cut in self.cuts.items())
        return sum(sums) / self.maps if self.cuts else math.nan


class PivReducer(Reducer[PivFindings]):
    probe: PivProbe
    counts = "pair"
    live_note = "PIV's velocities come with the report."

    def live(
        self, point: int, segments: Sequence[Segment], zeros: Sequence[object], final: bool
    ) -> PointStatistics:
        topic = self.probe.camera_topic(self.record.points[point].part or "")
        pairs = sum(int(taken_within(each.samples[topic], each.start, each.end).sum()) for each in segments)
        position = image_centre(self.record, segments[-1])
        return self.statistics(point, segments, final, position=position, n=pairs)

    def reduce(self, survey: Survey, job: Job) -> Reduced[PivFindings]:
        record, found = self.record, reduce_campaign(campaign_of(survey), job)
        points = {int(station.name.partition(".")[0]) for station in found.cuts}
        reduced = as_reduced(
            found, record.opened.survey, len(record.points), len(points), found.outcome.faults
        )
        return replace(reduced, simulated=record.opened.simulated, complete=is_complete(record, points))


REDUCER = PivReducer


def as_reduced(
    found: PivFindings, name: str, zones: int, measured: int, left_out: Sequence[str]
) -> Reduced[PivFindings]:
    """Return the result of a campaign of so many `zones`. `left_out` names the files that were not used."""
    field, plane = found.field, found.plane
    named = "".join(f"{each}\n" for each in left_out).encode(errors="replace")
    return Reduced(
        name=name,
        particulars=found.campaign.particulars,
        simulated=False,
        complete=measured == zones,
        speed=found.speed,
        field=field,
        observations=plane.observations if plane else Observations.none(),
        budget=plane.budget if plane else {},
        overlaps=plane.overlaps if plane else [],
        has_gradients=bool(plane and plane.has_gradients.any()),
        findings=found,
        tables={
            "stresses.csv": partial(_write_stresses, plane),
            "left-out.txt": lambda path: path.write_bytes(named),
        },
        summary={
            "points": len(field.point),
            "points_measured": int(np.isfinite(field.velocity).any(axis=1).sum()),
            "zones": zones,
            "zones_measured": measured,
            "maps": found.maps,
            "maps_evaluated": found.outcome.evaluated,
            "maps_left_out": len(left_out),
        },
    )


def reduce_campaign(campaign: Campaign, job: Job) -> PivFindings:
    outcome = run_job(campaign, job)
    every = {station: _cut(campaign, station, zone) for station, zone in outcome.zones.items()}
    cuts = {station: cut for station, cut in every.items() if _meets(cut, campaign.plane)}
    spacing = campaign.spacing or (math.inf if _make_a_grid(list(cuts.values()), campaign.plane) else None)
    if not cuts:
        return PivFindings(campaign, outcome, {}, None)
    widened, plane = assemble_campaign(list(cuts.values()), campaign.plane, spacing)
    return PivFindings(campaign, outcome, dict(zip(cuts, widened, strict=True)), plane)


def _make_a_grid(cuts: list[Cut], plane: float) -> bool:
    """Say whether the cuts make a grid, so that the points are only where they cross.

    One between lacks a component, and so looks like a hole.
    """
    along = [sheet.axis for sheet in sheets_of(cuts, plane)]
    fewer, more = sorted(along.count(axis) for axis in (1, 2))
    return fewer >= max(_FEWEST_FOR_A_GRID, more / 2)


def _cut(campaign: Campaign, station: Station, zone: Zone) -> Cut:
    setup, seconds = campaign.setups[station.setup], sum(run.seconds for run in station.runs)
    bias = BiasLimits(
        view=setup.object_length_u95,
        image=setup.image_length_u95,
        interval=setup.interval_u95,
        speed=campaign.speed_u95 * station.speed,
        displacement=setup.displacement_u95,
        position=station.position_u95,
        gradient=setup.bias_gradient,
        noise=setup.random_error,
    )
    return Cut(
        name=station.name,
        setup=station.setup,
        origin=station.centre,
        right=station.axes[0],
        down=station.axes[1],
        x=zone.x,
        y=zone.y,
        statistics=zone.statistics,
        scale=Scale(setup.object_length, setup.image_length, setup.interval, station.speed),
        bias=bias,
        # The assembly takes a point with no time for one that was not measured.
        seconds=1.0 if math.isnan(seconds) else seconds,
        lens=setup.lens,
        main_pass=station.main_pass,
        window=_window(setup, station, zone),
    )


def _window(setup: Setup, station: Station, zone: Zone) -> Window:
    """Return the interrogation window behind a zone's vectors.

    Another program's is the set-up's if its vectors are as far apart, and else two of their spacings.
    """
    used, spacing = setup.correlator, float(min(np.diff(zone.x).mean(), np.diff(zone.y).mean()))
    if is_images(station.runs[0].sources[0]):
        return Window(used.moment * setup.scale**2, OWN_WINDOW_LIMIT)
    is_as_set = math.isclose(spacing, used.step * setup.scale, rel_tol=0.05)
    return Window(used.moment * setup.scale**2 if is_as_set else (2 * spacing) ** 2 / 12, 1.0)


def _meets(cut: Cut, plane: float) -> bool:
    along = np.linspace(*cut.span(), 2 * max(len(cut.x), len(cut.y)))
    return bool(np.isfinite(cut.values(cut.line(plane, along))[0]).any())


def _write_stresses(plane: Plane | None, path: Path) -> None:
    """Write a line for each stress of each point, over the reference speed squared, with its 95 % limits."""
    rows: list[Row] = []
    if plane:
        limits = plane.stress_bias, plane.stress_precision
        columns = plane.stress, *limits, np.hypot(*limits)
        for at, kind in np.argwhere(np.isfinite(plane.stress)):
            place = plane.field.position[at, 1:]
            rows.append([int(plane.field.point[at]), *place, STRESSES[kind], *(c[at, kind] for c in columns)])
    write_table(path, ["point", "y", "z", "stress", "value", "bias", "precision", "u95"], rows)
