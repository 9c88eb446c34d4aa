"""The report's sections on an LDV: its set-ups and optics, its bursts, and Fry's plots of its errors."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.merge import PAIRS
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, with_uncertainty
from wakesurvey.consumers.probes.ldv.beams import Beam, signed_spacing
from wakesurvey.consumers.probes.ldv.budget import plots
from wakesurvey.consumers.probes.ldv.reduction import LdvFindings
from wakesurvey.consumers.probes.ldv.signal_errors import ChannelView
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.reduction.segments import measured_points
from wakesurvey.consumers.report.layout.model import Block, Picture, Section, Table
from wakesurvey.consumers.report.plots.curves import PAIRED_IN, paired
from wakesurvey.consumers.report.plots.plane import SIGNED, Plane
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import COMPONENTS, listed, percent, stated
from wakesurvey.daemon.domain.probes import LdvProbe
from wakesurvey.daemon.domain.probes.ldv import LdvSetup
from wakesurvey.daemon.domain.topics import Samples

_WEIGHTS = {
    "none": "none, so velocity bias is not corrected",
    "transit": "transit time",
    "arrival": "time between arrivals",
    "velocity": "inverse speed",
}
_OUTLIERS = {
    "none": "No burst was set aside as an outlier.",
    "chauvenet": "Outliers were set aside by Chauvenet's rule.",
    "robust": "Outliers were set aside by their distance from the median, in median absolute deviations.",
}
_OPTICS = (
    ("wavelength in air, nm", "wavelength", 1e9),
    ("nominal fringe spacing, µm", "fringe_spacing", 1e6),
    ("frequency shift, MHz", "shift", 1e-6),
    ("diameter of the volume, mm", "diameter", 1e3),
    ("fringes timed", "fringes_timed", 1),
    ("high-pass filter, MHz", "high_pass", 1e-6),
    ("low-pass filter, MHz", "low_pass", 1e-6),
    ("signal-to-noise ratio", "snr", 1),
)
_POINTS_COUNTED = 16
_BURSTS_COUNTED = 2000
"""How many bursts of each channel in each segment have their fringes counted."""


def weights_used(evidence: Evidence) -> dict[str, str]:
    """Return the description of each method of weighting that any point used."""
    methods = {each["weight"] for result in evidence.reduced.results.values() for each in result.channels}
    return {method: _WEIGHTS[method] for method in sorted(methods)}


def data_rates(evidence: Evidence, result: PointResult) -> dict[str, float]:
    """Return each channel's bursts a second, by its name. A lone burst counts for a second at least."""
    given = {each["source"]: each for each in result.channels}
    rates = {}
    for name in (beam.channel.name for beam in findings_of(evidence).beams[result.point].values()):
        each = given.get(name, {"rate_hz": 0.0})
        rate = each["rate_hz"]
        rates[name] = rate if math.isfinite(rate) else each["n"] / max(result.dwell, 1.0)
    return rates


def instrument_section(evidence: Evidence, probe: LdvProbe) -> Section:
    titles = ("set-up", "components", "looks along", "tilt about x, y, z", "sector", "points")
    parts = [each.part for each in evidence.reduced.results.values()]
    rows = [(name or "only", *_setup(each), str(parts.count(name))) for name, each in probe.parts.items()]
    caption = f"The set-ups. The probe's axes are those of the {probe.aligned_with}, turned by its tilt."
    return Section("The LDV", [Table(caption, titles, rows), *_optics(evidence, probe), _bursts(evidence)])


def _setup(setup: LdvSetup) -> tuple[str, ...]:
    components = (
        f"V{axis} from {name}"
        + (" along ({:g}, {:g}, {:g})".format(*setup.directions[axis]) if axis in setup.directions else "")
        for axis, name in sorted(setup.components.items())
    )
    window = f", through a window into water of index {setup.window.index:g}" if setup.window else ""
    first, last = setup.sector_deg
    return (
        ", ".join(components),
        "xyz"[setup.looks_along] + window,
        ", ".join(f"{angle:zg}°" for angle in setup.tilt_deg),
        "all round" if last - first >= 360 else f"{first:g}° to {last:g}°",
    )


def _optics(evidence: Evidence, probe: LdvProbe) -> Iterator[str | Table]:
    given = {channel.name: probe.optics_of(channel) for channel in probe.all_channels}
    rows = [
        (title, *(stated(getattr(each, key), "", factor) or NOT_MEASURED for each in given.values()))
        for title, key, factor in _OPTICS
        if any(getattr(each, key) for each in given.values())
    ]
    lengths = {view.beam.channel.name: view.beam.volume_length for view in findings_of(evidence).views}
    if any(lengths.values()):
        cells = (f"{1000 * lengths[name]:.2g}" if lengths.get(name) else NOT_MEASURED for name in given)
        rows.append(("length of the volume, mm", *cells))
    if rows:
        yield Table("The optics, as the rig states them.", ("channel", *given), rows)
    else:
        yield f"{'The rig says' if evidence.has_rig else 'The imported files say'} nothing of the optics."


def _bursts(evidence: Evidence) -> Table:
    found: dict[tuple[str, str], list[tuple[float, int, int]]] = {}
    for result in evidence.reduced.results.values():
        counts = {each["source"]: (each["n"], each["outliers"]) for each in result.channels}
        for name, rate in data_rates(evidence, result).items():
            found.setdefault((result.part, name), []).append((rate, *counts.get(name, (0, 0))))
    rows = []
    for (part, name), each in found.items():
        rate, used, outliers = np.transpose(each)
        counts_and_rates = (used.sum(), used.min(), outliers.sum(), rate.min(), np.median(rate))
        rows.append((f"{name} ({part})" if part else name, *(f"{value:,.0f}" for value in counts_and_rates)))
    titles = "bursts used", "fewest at a point", "outliers", "lowest rate, 1/s", "median rate, 1/s"
    return Table(f"The bursts. {_OUTLIERS[evidence.plan.outliers]}", ("channel", *titles), rows)


def signal_section(evidence: Evidence, probe: LdvProbe) -> Section:
    """Return Fry's plots of the signal; empty for a survey of a few points."""
    if not evidence.is_worth_drawing:
        return Section("", [])
    rms = dict(zip(COMPONENTS, evidence.field.rms.T, strict=True))
    parts: list[Block] = [
        *_over_contours(evidence, probe),
        Picture("Distribution of the fluctuation over the points.", paired(plots.shares_figure(rms, "rms"))),
    ]
    if counts := fringe_counts(evidence):
        timed = {probe.optics[name].fringes_timed for name in counts}
        figure = plots.fringe_count_figure(counts, timed.pop() if len(timed) == 1 else None)
        caption = "Fringes in a burst: frequency times transit time, at points spread through the survey."
        parts.append(Picture(caption, paired(figure)))
    else:
        parts.append(
            "Fringes were not counted: that needs the fringe spacing, and the bursts' transit times."
        )
    return Section("The LDV's signal", parts)


def _over_contours(evidence: Evidence, probe: LdvProbe) -> Iterator[Picture]:
    """Yield each channel's velocities over its errors. Set-ups that look along one axis share a figure."""
    alike: dict[tuple[str, int, bool], list[ChannelView]] = {}
    for view in findings_of(evidence).views:
        on_axis = bool(view.channel and view.channel.on_axis)
        key = view.beam.channel.name, probe.parts[view.part].looks_along, on_axis
        alike.setdefault(key, []).append(view)
    for (name, _, _), views in alike.items():
        samples = float(np.median([view.samples for view in views]))
        figure = plots.measured_figure(
            views[0].channel,
            np.vstack([view.mean for view in views]),
            np.vstack([view.rms for view in views]),
            evidence.reduced.speed,
            samples,
            max(view.bias_left for view in views),
            f"channel {name}".replace("$", r"\$"),
        )
        figure.set_size_inches(PAIRED_IN, 3.9)
        figure.axes[0].set_position((0.15, 0.115, 0.65, 0.8))
        setups = f", in set-up {listed(view.part for view in views)}," if views[0].part else ""
        errors = "the signal's errors" if views[0].channel else "velocity bias"
        yield Picture(
            f"The mean velocities that channel {name} met{setups} over the contours of {errors} and "
            f"fluctuation, for the median rms and {samples:,.0f} independent samples.",
            figure,
        )


def stress_section(evidence: Evidence) -> Section:
    field, given = evidence.field, evidence.plan.particulars
    stress = np.full_like(field.rms, np.nan) if field.stress is None else field.stress
    names = {at: f"v{'xyz'[i]}′v{'xyz'[j]}′" for at, (i, j) in enumerate(PAIRS)}
    known = [at for at in names if np.isfinite(stress[:, at]).any()]
    if not known:
        return Section("", [])
    # The variance of a product of two normal series is σa²σb² + cov², and the means' intervals give N.
    with np.errstate(all="ignore"):
        ratio = np.array([row.u95_sampling for row in evidence.reduced.rows.values()]) / field.rms
    first, second = np.transpose(PAIRS)
    spread = np.hypot(field.rms[:, first] * field.rms[:, second], stress)
    u95 = np.where(spread == 0, 0, spread * np.fmax(ratio[:, first], ratio[:, second]))
    parts: list[Block] = [
        "These are mean products of the fluctuations, over U²; times −ρU² they are stresses. Their intervals "
        "are for sampling alone, and suppose Gaussian turbulence and that every burst has a partner."
    ]
    if evidence.is_worth_drawing:
        for at in known:
            plane = Plane(field, given.propeller_radius, given.hub_radius, small=True)
            # Dots, since contours would make shapes of what is often only scatter.
            plane.dots(100 * stress[:, at], "% of U²", SIGNED)
            typical = np.median(u95[np.isfinite(u95[:, at]), at]) if np.isfinite(u95[:, at]).any() else np.nan
            caption = f"{names[at]}, seen from astern. The median interval is ± {percent(typical)} % of U²."
            parts.append(Picture(caption, plane.figure))
    else:
        rows = [
            (str(point), *(with_uncertainty(100 * stress[row, at], 100 * u95[row, at]) for at in known))
            for row, point in enumerate(field.point)
            if evidence.measured[row]
        ]
        parts.append(Table("Reynolds stresses, in % of U².", ("point", *(names[at] for at in known)), rows))
    return Section("Reynolds stresses", parts)


def findings_of(evidence: Evidence) -> LdvFindings:
    return cast(LdvFindings, evidence.reduced.findings)


def fringe_counts(evidence: Evidence) -> dict[str, Floats]:
    """Return, by channel, the fringes that bursts crossed, at points spread evenly through the survey."""
    beams = findings_of(evidence).beams
    points = [point for point, each in beams.items() if any(b.optics.fringe_spacing for b in each.values())]
    counts: dict[str, list[Floats]] = {}
    for point, segments in measured_points(evidence.survey, points[:: len(points) // _POINTS_COUNTED + 1]):
        for beam in beams[point].values():
            for segment in segments:
                crossed = _fringes(beam, segment.samples[beam.channel.topic])
                if crossed.size:
                    counts.setdefault(beam.channel.name, []).append(crossed)
    return {name: np.concatenate(each) for name, each in counts.items()}


def _fringes(beam: Beam, bursts: Samples) -> Floats:
    """Return each burst's fringes: the signal's frequency times the transit time."""
    if not beam.optics.fringe_spacing or "transit" not in (bursts.dtype.names or ()):
        return np.empty(0)
    own = bursts[np.isfinite(bursts[beam.channel.field]) & (bursts["transit"] > 0)][:_BURSTS_COUNTED]
    frequency = abs(beam.optics.shift) + beam.nominal(own[beam.channel.field]) / signed_spacing(beam.optics)
    return np.asarray(np.abs(frequency) * own["transit"])
