"""Burst statistics as JSON and as lines of text. `speed` [m/s] is the model's, if it is known."""

from collections.abc import Iterator

from wakesurvey.consumers.analysis.ldv.moments import UNKNOWN, Estimate, turbulence_intensity
from wakesurvey.consumers.analysis.ldv.summary import ChannelSummary, Summary
from wakesurvey.consumers.formats.rounding import json_keys, with_uncertainty
from wakesurvey.daemon.domain.topics import Map


def summary_map(summary: Summary, speed: float | None, curves: bool) -> Map:
    return {
        "channels": [
            _channel_map(each, speed) | (_curves(each) if curves else {}) for each in summary.channels
        ],
        "stresses": [
            {"channels": list(each.channels), "n": each.n, **json_keys(covariance=each.covariance)}
            for each in summary.stresses
        ],
        **json_keys(kinetic_energy=summary.kinetic_energy),
        "warnings": summary.warnings,
    }


def summary_lines(summary: Summary, speed: float | None, with_outliers: bool) -> Iterator[str]:
    for each in summary.channels:
        found, (rms, skewness, flatness) = each.statistics, each.moments
        yield (
            f"{each.name:<6} mean {with_uncertainty(found.mean, found.u95_mean)} m/s, "
            f"rms {with_uncertainty(*rms)} m/s, {found.n:,} bursts at {with_uncertainty(*each.rate_hz)} Hz"
            + (f"; outliers dropped: {each.outliers:,}" if with_outliers else "")
        )
        yield (
            f"{'':<6} skewness {with_uncertainty(*skewness)}, flatness {with_uncertainty(*flatness)}, "
            f"time scale {_times(1e3, each.time_scale)} ms"
            + (f", turbulence {_times(100, turbulence_intensity(rms, speed))} %" if speed else "")
        )
        width = 360 / max(len(each.shaft), 1)
        for k, sector in enumerate(each.shaft):
            yield (
                f"{'':<6} {k * width:5.1f}° to {(k + 1) * width:5.1f}°: "
                f"mean {with_uncertainty(sector.mean, sector.u95_mean)} m/s, {sector.n:,} bursts"
            )
    for (a, b), pairs, covariance in summary.stresses:
        yield f"Reynolds stress {a}′{b}′ {_squared(covariance)}, from {pairs:,} pairs"
    count = len(summary.channels)
    if len(summary.stresses) < count * (count - 1) // 2:
        yield "The stress between channels that are not coincident needs --coincidence."
    if count <= 3:
        names = ", ".join(each.name for each in summary.channels)
        yield f"Kinetic energy of {names}{' only' if count < 3 else ''}: {_squared(summary.kinetic_energy)}"
    yield from (f"Warning: {warning}." for warning in summary.warnings)


def _channel_map(channel: ChannelSummary, speed: float | None) -> Map:
    found, (rms, skewness, flatness) = channel.statistics, channel.moments
    width = 360 / max(len(channel.shaft), 1)
    return {
        "name": channel.name,
        "n": found.n,
        "outliers": channel.outliers,
        **json_keys(
            mean=Estimate(found.mean, found.u95_mean),
            rms=rms,
            rate_hz=channel.rate_hz,
            skewness=skewness,
            flatness=flatness,
            time_scale_s=channel.time_scale,
            turbulence_intensity=turbulence_intensity(rms, speed) if speed else UNKNOWN,
        ),
        "shaft": [
            {"angle_deg": (k + 0.5) * width, "n": s.n, "mean": s.mean, "u95_mean": s.u95_mean, "rms": s.rms}
            for k, s in enumerate(channel.shaft)
        ],
    }


def _curves(channel: ChannelSummary) -> Map:
    correlation = channel.correlation
    curves = {
        "histogram": (("edges", "density"), channel.histogram),
        "autocorrelation": (("lag_s", "value", "u95"), correlation.coefficient if correlation else None),
        "spectrum": (("frequency_hz", "value", "u95"), correlation.spectrum if correlation else None),
    }
    return {
        name: {key: column.tolist() for key, column in zip(keys, curve, strict=True)} if curve else None
        for name, (keys, curve) in curves.items()
    }


def _times(factor: float, estimate: Estimate) -> str:
    return with_uncertainty(factor * estimate.value, factor * estimate.u95)


def _squared(estimate: Estimate) -> str:
    """Return a stress as text, in mm²/s² if it would round to nothing in m²/s²."""
    return (
        f"{_times(1e6, estimate)} mm²/s²" if estimate.u95 < 1e-4 else f"{with_uncertainty(*estimate)} m²/s²"
    )
