"""The PIV system, its cuts and zones, its vectors' fates, convergence, stresses and overlaps."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from wakesurvey.consumers.analysis.observations import Overlap
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.analysis.piv.plane import STRESSES
from wakesurvey.consumers.formats.rounding import fixed, with_uncertainty
from wakesurvey.consumers.probes.piv.campaign import Campaign, Setup
from wakesurvey.consumers.probes.piv.job.batches import is_images
from wakesurvey.consumers.probes.piv.job.zones import FATES
from wakesurvey.consumers.probes.piv.reduction import PivFindings
from wakesurvey.consumers.probes.piv.sections import figures
from wakesurvey.consumers.probes.piv.sections.budget import budget_section
from wakesurvey.consumers.report.layout.model import Blocks, Picture, Section, Table
from wakesurvey.consumers.report.plots.plane import FEWEST_TO_DRAW, HIGH_IS_DARK, SIGNED, Plane
from wakesurvey.consumers.report.wake.tables import across
from wakesurvey.consumers.report.wording import COMPONENTS, counted, percent, span

KINDS = {2: "vertical", 1: "horizontal"}
_FEWEST_STAGES = 3


def piv_sections(reduced: PivFindings) -> list[Section]:
    makers = {
        "Set-up": _system,
        "Cuts and zones": _cuts,
        "Valid vectors": _validity,
        "Convergence": _convergence,
        "Reynolds stresses": _stresses,
        "Overlaps": _overlaps,
    }
    return [*(Section(title, list(make(reduced))) for title, make in makers.items()), budget_section(reduced)]


def has_images(campaign: Campaign, name: str) -> bool:
    """Say whether the set-up's vectors were found here, and not by another program."""
    own = (run for station in campaign.stations if station.setup == name for run in station.runs)
    return all(is_images(run.sources[0]) for run in own)


def fates_of(reduced: PivFindings, name: str | None = None) -> Counter[str]:
    zones = reduced.outcome.zones.items()
    return sum((Counter(zone.fates) for station, zone in zones if name in (None, station.setup)), Counter())


def _system(reduced: PivFindings) -> Blocks:
    campaign = reduced.campaign
    columns = {
        name: dict(_described(each, has_images(campaign, name))) for name, each in campaign.setups.items()
    }
    yield across("The PIV system's set-ups. Each ± is a bias limit, as given or by default.", columns)


def _described(setup: Setup, from_images: bool) -> Iterator[tuple[str, str]]:
    used, mm = setup.correlator, 1000 * setup.scale
    yield "Light sheet", f"{setup.cut}, giving Vx and V{'xyz'[setup.across]}"
    yield "Image", "{} × {} px; right is {}, up is {}".format(*setup.size, setup.right, setup.up)
    yield "View", f"{setup.size[0] * mm:.1f} × {setup.size[1] * mm:.1f} mm"
    length = f"{1000 * setup.object_length:g} ± {1000 * setup.object_length_u95:g} mm"
    yield "Scale", f"{length} in {setup.image_length:g} ± {setup.image_length_u95:g} px"
    if setup.camera_distance:
        yield "Lens", f"{1000 * setup.camera_distance:g} mm from the sheet, towards {setup.camera_side}"
    else:
        yield "Lens", f"not given; taken as {1000 * setup.lens.distance:.0f} mm or more from the sheet"
    yield "Between the frames", f"{1e6 * setup.interval:g} ± {1e6 * setup.interval_u95:g} µs"
    if from_images:
        passes = (
            "one pass" if used.passes == 1 else f"{used.passes} passes, from {2 * used.window} px, deformed"
        )
        yield "Window", f"{used.window} px, or {used.window * mm:.2f} mm; {passes}"
        yield "Overlap of windows", f"{100 * used.overlap:g} %: a vector every {used.step * mm:.2f} mm"
        yield "Window offset and function", "{} px right, {} px down; {}".format(*used.offset, used.weighting)
        median = (
            f"normalised median within {used.median_threshold:g}" if used.median_threshold else "no median"
        )
        yield "Tests within a map", f"peak ratio over {used.peak_ratio:g}; {median}"
    else:
        yield "Vectors", "from another program's files, with its flags"
    yield "Median test through time", "yes" if setup.through_time else "no"
    yield "Masks", counted(len(setup.mask), "polygon") if setup.mask else "none"
    limit = f"{setup.displacement_u95:g} px, with a gradient of {setup.bias_gradient:g}"
    yield "A vector's bias limit", limit
    yield "A vector's random error", f"{setup.random_error:g} px rms"


def _cuts(reduced: PivFindings) -> Blocks:
    if not reduced.cuts:
        return
    yield (
        "A cut is one place of the light sheet, and a zone one view of it. The field is read along the "
        f"lines where the sheets cross the plane x = {1000 * reduced.campaign.plane:g} mm. A point has the "
        "components of the cuts through it, so it has all three only where cuts of both kinds cross."
    )
    for axis, kind in KINDS.items():
        if count := sum(cut.axis == axis for cut in reduced.cuts.values()):
            caption = (
                f"The {kind} cuts, in {counted(count, 'zone')}, seen from astern. A dot is a zone's centre, "
                "and overlaps are darker."
            )
            yield Picture(caption, figures.cuts_figure(reduced, axis))
    rows = [
        [
            station.name,
            station.setup,
            *(fixed(1000 * length, 1) for length in station.centre),
            str(zone.statistics.passes),
            str(zone.statistics.maps),
            with_uncertainty(station.speed, station.speed * reduced.campaign.speed_u95),
            fixed(100 * zone.fates["valid"] / max(sum(zone.fates.values()) - zone.fates["masked"], 1), 1),
        ]
        for station, zone in reduced.outcome.zones.items()
    ]
    titles = ("zone", "set-up", "x, mm", "y, mm", "z, mm", "passes", "maps", "U, m/s", "valid, %")
    yield Table(
        "Every zone, by its image's centre. The valid share is of vectors outside masks.", titles, rows
    )


def _validity(reduced: PivFindings) -> Blocks:
    if not reduced.outcome.zones:
        return
    yield (
        "A vector that fails a test is left out, and never replaced. Within a map it must have a clear "
        "correlation peak and agree with its neighbours; of another program's map, it must be flagged valid. "
        "Through time it is held against the same place in the maps before and after, and if it is unlike "
        "them it is kept only where its own map shows a real eddy. A place that is valid "
        "too seldom is left empty, since what survives there is no fair sample."
    )
    rows = []
    for name in reduced.campaign.setups:
        if whole := (fates := fates_of(reduced, name)).total():
            zones = [zone for station, zone in reduced.outcome.zones.items() if station.setup == name]
            empty = np.concatenate([np.isnan(zone.statistics.values[0]).ravel() for zone in zones]).mean()
            shares = (fixed(100 * fates[fate] / whole, 2) for fate in FATES)
            count = sum(zone.statistics.maps for zone in zones)
            rows.append([name, f"{count:,}", f"{whole:,}", *shares, fixed(100 * empty, 2)])
    fate_titles = ("valid, %", "masked, %", "failed in the map, %", "failed through time, %")
    yield Table(
        "What became of the vectors.", ("set-up", "maps", "vectors", *fate_titles, "places empty, %"), rows
    )


def _convergence(reduced: PivFindings) -> Blocks:
    def turbulence(cut: Cut) -> float:
        return float(np.nanmean(np.nan_to_num(cut.statistics.values[2:4].sum(axis=0))))

    told = [
        cut
        for cut in reduced.cuts.values()
        if len((history := cut.statistics.convergence).maps) >= _FEWEST_STAGES and (history.u95[-1] > 0).all()
    ]
    if not told:
        yield "No zone has enough maps to show convergence." * bool(reduced.cuts)
        return
    ends = {max(told, key=turbulence): "the most turbulent"}
    ends.setdefault(min(told, key=turbulence), "the calmest")
    yield (
        "Each figure is an rms over a zone's vectors, after its first so many maps. Marks well above "
        "their dashed line show a flow that changed during the zone's runs, or between them."
    )
    shown = {f"Zone {cut.name}, {which}": cut for cut, which in ends.items()}
    yield Picture("Convergence against the number of maps.", figures.convergence_figure(shown))


def _stresses(reduced: PivFindings) -> Blocks:
    if not (plane := reduced.plane) or not np.isfinite(plane.stress).any():
        return
    given = reduced.campaign.particulars
    yield (
        "A stress is the mean product of two fluctuations, over U². No light sheet holds both y and z, so "
        "that shear stress is not measured. Eddies smaller than a window are not seen, and the vectors' "
        "random error is not taken out, but counted in the bias limit. stresses.csv has every point's."
    )
    rows = []
    for at, name in enumerate(STRESSES):
        values = 1000 * plane.stress[:, at]
        if not np.isfinite(values).any():
            continue
        peak = int(np.nanargmax(np.abs(values)))
        place = (fixed(1000 * length, 1) for length in plane.field.position[peak, 1:])
        rows.append([name, fixed(values[peak], 2), *place])
        if np.isfinite(values).sum() >= FEWEST_TO_DRAW:
            kind, colours = ("Normal", HIGH_IS_DARK) if at < 3 else ("Shear", SIGNED)
            drawn = Plane(plane.field, given.propeller_radius, given.hub_radius, small=True)
            drawn.contours(values, "10⁻³ U²", colours)
            yield Picture(f"{kind} stress {name}.", drawn.figure)
    caption = "The largest of each stress. Chance favours the largest, so it has no interval."
    yield Table(caption, ("stress", "value, 10⁻³ U²", "y, mm", "z, mm"), rows)


def _overlaps(reduced: PivFindings) -> Blocks:
    if not (plane := reduced.plane):
        return
    rows = [
        _pooled(f"{COMPONENTS[axis]}, between zones of a cut", own)
        for axis in range(3)
        if (own := [each for each in plane.overlaps if each.axis == axis])
    ]
    if plane.crossing:
        rows.append(_pooled("Vx, vertical less horizontal cuts", [plane.crossing]))
    if not rows:
        yield "No two zones measured the same point, so nothing shows how well they agree."
        return
    yield (
        "Where two zones measure one point, their difference tests the uncertainty. Errors that both share "
        "cancel in it, and are not tested. About 95 % of the points should be within. The scatter between "
        "passes is here only what passes and repeats show; the field's intervals also hold this mismatch."
    )
    if any(np.isnan(each.u95_mean) for each in (*plane.overlaps, *filter(None, [plane.crossing]))):
        yield "Of some components passes and repeats show nothing, so fewer points may be within."
    titles = ("difference in", "overlaps", "points", "largest mean, % of U", "rms, % of U", "within, %")
    yield Table("The mismatch where zones overlap.", titles, rows)
    if plane.overlaps:
        caption = "The mean difference in each overlap."
        caption += " The bars are 95 % intervals." * any(np.isfinite(e.u95_mean) for e in plane.overlaps)
        yield Picture(caption, figures.mismatch_figure(plane.overlaps))


def _pooled(name: str, overlaps: Sequence[Overlap]) -> list[str]:
    points, worst = sum(each.points for each in overlaps), max(overlaps, key=lambda each: abs(each.mean))
    return [
        name,
        str(len(overlaps)),
        f"{points:,}",
        fixed(100 * worst.mean, 2),
        percent(np.sqrt(sum(each.points * each.rms**2 for each in overlaps) / points)),
        f"{100 * sum(each.within for each in overlaps) / points:.0f}",
    ]


def maps_per_zone(reduced: PivFindings) -> str:
    return span((cut.statistics.maps for cut in reduced.cuts.values()), 0)
