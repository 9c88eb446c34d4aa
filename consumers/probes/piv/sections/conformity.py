"""A PIV campaign against the practice of Gui, Longo and Stern. docs/conformity.md gives each rule."""

import numpy as np

from wakesurvey.consumers.analysis.piv.repeatability import held_by_limits, repeats_of, same_view
from wakesurvey.consumers.analysis.piv.time_median import FEWEST_MAPS
from wakesurvey.consumers.probes.piv.campaign import LIMITS
from wakesurvey.consumers.probes.piv.reduction import PivFindings
from wakesurvey.consumers.probes.piv.sections.budget import guessed_keys
from wakesurvey.consumers.probes.piv.sections.system import KINDS, fates_of, has_images, maps_per_zone
from wakesurvey.consumers.report.survey.conformity import NOTHING, Finding, Requirement, requirements
from wakesurvey.consumers.report.wording import counted, listed, percent, span

BASIS = (
    "The campaign is judged against the practice of Gui, Longo and Stern, “Towing tank PIV measurement "
    "system and data and uncertainty assessment for DTMB Model 5512”, by its sections. That is a paper and "
    "not a standard, and no ITTC procedure is claimed. A limit marked * is this program's."
)
_MAPS, _REPEATS = 1200, 8
_LEAST_VALID, _LEAST_WITHIN, _LEAST_WITH_GRADIENTS = 0.9, 0.9, 0.9
_LEAST_REPEAT = 0.5
"""The least share of a usual zone's maps that counts as a repeat of a whole test."""
_FOREIGN: Finding = "another program found the vectors", None


def piv_conformity(reduced: PivFindings) -> list[Requirement]:
    checks = (
        ("3", "Vertical and horizontal cuts, for all three components", _both_kinds),
        ("3", "Zones that overlap, and agree at 90 %* of their points", _overlapping),
        ("3", "Displacements, less any offset, within a quarter* of the first window", _displacements),
        ("3", "Windows that overlap by half or more", _windows),
        ("3", f"About {_MAPS:,} maps in each zone; 90 %* of that will do", _maps),
        ("3", "Spurious vectors removed by a median test through time", _through_time),
        ("3", "At least 90 %* of the vectors outside masks valid", _valid),
        ("4.1, 4.2", "Bias limits of the means and the stresses", _bias),
        (
            "4.3",
            f"Precision limits from {_REPEATS} or more repeats of a whole test, for each kind of cut",
            _repeats,
        ),
    )
    lines = ((part, wanted, check(reduced) if reduced.cuts else NOTHING) for part, wanted, check in checks)
    return requirements("", lines)


def _both_kinds(reduced: PivFindings) -> Finding:
    counts = {kind: sum(cut.axis == axis for cut in reduced.cuts.values()) for axis, kind in KINDS.items()}
    whole = int(np.isfinite(reduced.field.velocity).all(axis=1).sum())
    zones = listed(f"{count} {kind}" for kind, count in counts.items())
    return f"{zones} zones; {counted(whole, 'point')} with all three", whole > 0


def _overlapping(reduced: PivFindings) -> Finding:
    assert reduced.plane
    cuts = {cut.name: cut for cut in reduced.cuts.values()}
    overlaps = [each for each in reduced.plane.overlaps if not same_view(*map(cuts.__getitem__, each.setups))]
    if not overlaps:
        return "no two zones of a cut overlap", None
    share = sum(each.within for each in overlaps) / sum(each.points for each in overlaps)
    found = f"{100 * share:.0f} % within their uncertainty, in {counted(len(overlaps) // 2, 'overlap')}"
    if share < _LEAST_WITHIN and any(np.isnan(each.u95_mean) for each in overlaps):
        return f"{found}, with no allowance for how passes differ, which only the overlaps show", False
    if share >= _LEAST_WITHIN and "camera_distance" in guessed_keys(reduced):
        return f"{found}, but that rests on a guess: no camera_distance is given", None
    return found, share >= _LEAST_WITHIN


def _displacements(reduced: PivFindings) -> Finding:
    campaign, largest = reduced.campaign, []
    for cut in reduced.cuts.values():
        if has_images(campaign, cut.setup):
            used = campaign.setups[cut.setup].correlator
            mean = cut.statistics.values[:2] / cut.scale.per_pixel
            shift = float(np.nanmax(np.abs(mean - np.reshape(used.offset, (2, 1, 1)))))
            first = used.window * min(used.passes, 2)
            largest.append((shift / first, shift, first))
    if not largest:
        return _FOREIGN
    share, shift, first = max(largest)
    if share <= 0.25 and len(largest) < len(reduced.cuts):
        return _FOREIGN
    return f"means of up to {shift:.1f} px, in {first} px", share <= 0.25


def _windows(reduced: PivFindings) -> Finding:
    campaign, names = reduced.campaign, {cut.setup for cut in reduced.cuts.values()}
    if not all(has_images(campaign, name) for name in names):
        return _FOREIGN
    overlaps = [100 * campaign.setups[name].correlator.overlap for name in names]
    return f"{span(overlaps, 0)} %", min(overlaps) >= 50


def _maps(reduced: PivFindings) -> Finding:
    if empty := len(reduced.campaign.stations) - len(reduced.cuts):
        return f"{maps_per_zone(reduced)}, but none of use in {counted(empty, 'zone')}", False
    return maps_per_zone(reduced), min(cut.statistics.maps for cut in reduced.cuts.values()) >= 0.9 * _MAPS


def _through_time(reduced: PivFindings) -> Finding:
    if off := [name for name, each in reduced.campaign.setups.items() if not each.through_time]:
        return f"turned off in {listed(off)}", False
    runs = [len(run.sources) for station in reduced.cuts for run in station.runs]
    if (short := sum(maps for maps in runs if maps < FEWEST_MAPS)) > (1 - _LEAST_VALID) * sum(runs):
        return f"{short:,} of {counted(sum(runs), 'map')} are in runs too short for it", False
    fates = fates_of(reduced)
    return f"it removed {fates['through time']:,} of {fates['through time'] + fates['valid']:,}", True


def _valid(reduced: PivFindings) -> Finding:
    fates = fates_of(reduced)
    # A map that was left out, as a dark one is, has no valid vector.
    used = sum(zone.statistics.maps for zone in reduced.outcome.zones.values()) / reduced.campaign.maps
    share = used * fates["valid"] / (fates.total() - fates["masked"])
    return f"{100 * share:.1f} %", share >= _LEAST_VALID


def _bias(reduced: PivFindings) -> Finding:
    assert reduced.plane
    plane, measured = reduced.plane, np.isfinite(reduced.field.velocity[:, 0])
    found = f"median {percent(float(np.median(plane.bias[measured, 0])))} % of U for Vx"
    if (blind := int((~plane.has_gradients[measured]).sum())) > (1 - _LEAST_WITH_GRADIENTS) * measured.sum():
        return f"{found}, without the error of position across a sheet at {counted(blind, 'point')}", False
    campaign = reduced.campaign
    stated = [("speed_u95", campaign.speed_u95)]
    for station in reduced.cuts:
        stated += [(key, getattr(campaign.setups[station.setup], key)) for key in LIMITS]
        stated.append(("position_u95", max(station.position_u95)))
    if naught := list(dict.fromkeys(key for key, limit in stated if not limit)):
        return f"{found}, with a limit of 0 for {listed(naught)}", False
    if keys := guessed_keys(reduced):
        return f"{found}, from defaults for {listed(keys)}", None
    return f"{found}, from the limits as stated", True


def _repeats(reduced: PivFindings) -> Finding:
    """Check the repeats. A zone's runs are one test, which only a zone measured anew repeats."""
    cuts = list(reduced.cuts.values())
    groups = repeats_of(cuts)
    repeated = {cut for group in groups for cut in group}
    single = [cut for cut in cuts if cut not in repeated]
    usual = np.median([cut.statistics.maps for cut in single or cuts])
    whole = [[cut for cut in group if cut.statistics.maps >= _LEAST_REPEAT * usual] for group in groups]
    if not (enough := [group for group in whole if len(group) >= _REPEATS]):
        most = max(map(len, whole), default=0)
        found = f"one zone was measured {most} times" if most > 1 else "no zone was measured anew in full"
        return found, False
    if lacking := {cut.axis for cut in cuts} - {group[0].axis for group in enough}:
        return f"no {KINDS[lacking.pop()]} zone was measured anew in {_REPEATS} passes", False
    held = min(held_by_limits(group) for group in enough)
    counts = span(map(len, enough), 0)
    found = f"{counts} repeats went into the limits, which hold {100 * held:.0f} % of their values"
    return found, held >= _LEAST_WITHIN
