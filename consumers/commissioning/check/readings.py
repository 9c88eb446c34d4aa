"""What `check` makes of an instrument that answers: its reading, its rate, and any channel that is amiss."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.commissioning.wording import shown
from wakesurvey.consumers.operations.planning import planning_for
from wakesurvey.daemon.acquisition.slow_channels import slow_channel
from wakesurvey.daemon.domain.slow import reading_text
from wakesurvey.daemon.domain.topics import NS, POSITION, Map
from wakesurvey.daemon.motion.drive import is_settable
from wakesurvey.daemon.rig.file import Rig
from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.stream import Recorder, Samples, SampleSource
from wakesurvey.devices.traverse import ANGLES, AXES, HandCranked, Reading, Remembering, Traverse
from wakesurvey.devices.units import ZERO_CELSIUS, speed_text

_LISTED = 6
_TIMED_S, _OFF_PACE = 0.9, 0.35
_MOST_STEPS = 1e6
"""The largest credible reading, in its uncertainties. No sensor resolves more, but swapped words give it."""
_WARMEST_C = 40.0
_FULL_SCALE = 0.99
_LIVELY = 5
"""How many different readings show life. With fewer, the last digit may be coarser than the noise."""
_WIRING = "Look at the sensor's wiring and range"
_SEEDING = (
    "Still water gives none, so try again under way. Then look at the laser, its shutter, the seeding, "
    "the beams' crossing and the detector's voltage"
)


class Finding(NamedTuple):
    """One line of what `check` says."""

    subject: str
    ok: bool
    text: str
    figures: Map | None = None
    """The numbers in the text, for `--json`."""
    advice: str | None = None
    """What to try."""


def warning(subject: str, text: str, advice: str | None = None) -> Finding:
    return Finding(subject, True, f"WARNING: {text}", advice=advice)


class Heard(NamedTuple):
    samples: Samples
    times: NDArray[np.int64]
    seconds: float
    own_seconds: float
    """The same time, by the instrument's clock."""
    missed: int
    silent_s: float
    """The longest wait for a block, in real seconds."""

    @property
    def rate_hz(self) -> float:
        span = int(self.times[-1] - self.times[0]) if len(self.times) else 0
        return (len(self.times) - 1 + self.missed) * NS / span if span > 0 else math.nan

    @property
    def pace(self) -> str:
        rate = f"{self.rate_hz:.3g}" if self.rate_hz < 999 else f"{self.rate_hz:,.0f}"
        return f", at {rate} Hz" if self.rate_hz > 0 else ""


def judge_drive(rig: Rig, topic: str, drive: Traverse, reading: Reading, each_s: float) -> list[Finding]:
    if isinstance(drive, HandCranked):
        return [_by_hand(rig, topic, drive)]
    motion, names = rig.file.motion, AXES if topic == POSITION else ANGLES
    place = {name: reading.position[names.index(name)] for name in getattr(drive, "axes", names)}
    if topic == POSITION:
        where = ", ".join(f"{name} {value * 1000:z.2f}" for name, value in place.items())
        where += f" ± {motion.tolerance * 1000:g} mm"
    else:
        where = ", ".join(f"{name} {math.degrees(value):z.2f}" for name, value in place.items())
        where += f" ± {motion.rotary.tolerance_deg:g}°"
    text = f"answers in {each_s * 1000:.2g} ms" if each_s < 0.01 else f"answers in {each_s * 1000:.0f} ms"
    # Only the daemon's journal knows whether a driver that holds its own reference is homed.
    is_unhomed = not reading.reference and not isinstance(drive, Remembering)
    text += f", reads {where}" + ", and needs homing" * is_unhomed
    findings = [Finding(topic, True, text, {"position": place, "reply_s": each_s})]
    findings += [
        warning(topic, f"{name}: {fault}") for name, fault in zip(names, reading.faults, strict=True) if fault
    ]
    if reading.moving:
        findings.append(warning(topic, "it is moving", "See whether another program is driving it"))
    return findings


def _by_hand(rig: Rig, topic: str, drive: HandCranked) -> Finding:
    """Judge a hand-cranked scale.

    A target is rounded to its step, so the daemon refuses a finer tolerance.
    """
    motion = rig.file.motion
    if topic == POSITION:
        key, tolerance, step, unit = "motion.tolerance", motion.tolerance, drive.resolution, " m"
    else:
        key, tolerance = "motion.rotary.tolerance_deg", motion.rotary.tolerance_deg
        step, unit = math.degrees(drive.resolution), "°"
    if not is_settable(step, tolerance):
        text = f"is set by hand in steps of {step:g}{unit}, so it may not come within {tolerance:g}{unit}"
        return Finding(topic, False, text, advice=f"Set {key} to a whole step, {step:g}")
    return Finding(topic, True, "is moved by hand, so there is nothing to try")


def judge_samples(rig: Rig, topic: str, source: SampleSource, heard: Heard) -> list[Finding]:
    device = rig.devices[topic]
    if isinstance(source, Recorder):
        return [Finding(topic, True, "is ready. It gives bursts only while a point is measured")]
    if device.driver.kind == "slow":
        return [_slow(topic, device.config, source, heard), *_water(rig, topic, heard)]
    if device.driver.kind == "camera":
        text = f"its folder can be read, and {len(heard.samples)} recordings came in {heard.seconds:.1f} s"
        left_out = warning(topic, f"{heard.missed} files were left out", "Compare their names with the rig's")
        return [Finding(topic, True, text), *[left_out] * bool(heard.missed)]
    if device.driver.kind == "carriage":
        findings = [_speed(rig, topic, heard)]
    elif device.driver.kind == "pressure":
        findings = [*_pressures(rig, topic, heard), *_water(rig, topic, heard)]
    else:
        findings = list(_bursts(rig, topic, source, heard))
    # Any shorter, and delays would pass for a wrong rate.
    is_timed = not source.stream.polled and heard.seconds / rig.rate > _TIMED_S
    if is_timed and abs(heard.own_seconds / heard.seconds - 1) > _OFF_PACE:
        text = f"it sent {heard.own_seconds:.2f} s of data in {heard.seconds:.2f} s"
        findings.append(warning(topic, text, "Compare its rate and its format with the rig's"))
    if heard.missed:
        text = f"its counter skipped {heard.missed:,} samples in {heard.seconds:.1f} s"
        findings.append(warning(topic, text, "Look at its cable, or lower its rate"))
    if heard.silent_s > (limit := rig.file.service.silence_s):
        text = f"it was silent for {heard.silent_s:.1f} s, and the daemon takes {limit:g} s for a failure"
        findings.append(warning(topic, text, "Have it send more often, or raise service.silence_s"))
    return findings


def _mean(values: Samples, least_u95: float = 0.0) -> Map:
    """Return the mean and twice the scatter: a moment's samples are too few to say how they average."""
    values = values[np.isfinite(values)].astype(np.float64)
    scatter = 2 * float(values.std(ddof=1)) if len(values) > 1 else 0.0
    return {"mean": float(values.mean()), "u95": math.hypot(scatter, least_u95)}


def _channel_text(name: str, read: Map, unit: str) -> str:
    return f"{name} {shown(read['mean'], read['u95'] or math.nan, unit)}"


def _speed(rig: Rig, topic: str, heard: Heard) -> Finding:
    speeds = heard.samples["speed"]
    if bad := int(np.sum(~np.isfinite(speeds))):
        text = f"{bad} of its {len(speeds)} speeds are not numbers"
        return Finding(topic, False, text, advice=_WIRING)
    read = _mean(speeds, float(speeds.mean()) * rig.file.speed_u95)
    text = f"reads {speed_text(read['mean'], read['u95'])}" + heard.pace
    return Finding(topic, True, text, {"rate_hz": heard.rate_hz, "channels": {"speed": read}})


def _slow(topic: str, config: DriverConfig, source: SampleSource, heard: Heard) -> Finding:
    about, value = slow_channel(topic, config, source.stream), float(heard.samples["value"][-1])
    if not math.isfinite(value):
        return Finding(topic, False, "its reading is not a number", advice=_WIRING)
    text = f"reads {reading_text(about.shown(value), about.u95, about.unit)}"
    if poll_s := getattr(config, "poll_s", None):
        text += f", and is to be read every {poll_s:g} s"
    read = {"mean": value, "u95": about.u95 and about.u95 * about.factor}
    if about.u95 and abs(about.shown(value)) > _MOST_STEPS * about.u95:
        return warning(topic, text, "That is hard to believe. Look at its scale, and at any `word_order`")
    return Finding(topic, True, text, {"channels": {"value": read}})


def _water(rig: Rig, topic: str, heard: Heard) -> Iterator[Finding]:
    water = rig.file.water_temperature
    for column in heard.samples.dtype.names or ():
        if water and f"{topic}.{column}" in (water.channel, f"{water.channel}.value"):
            celsius = float(heard.samples[column][-1]) - ZERO_CELSIUS
            if celsius < 0 or celsius > _WARMEST_C:
                text = f"that cannot be the water's temperature, which is from 0 to {_WARMEST_C:g} °C"
                yield Finding(topic, False, text, advice="Look at the channel's unit, scale and offset")


def _pressures(rig: Rig, topic: str, heard: Heard) -> Iterator[Finding]:
    """Judge the channels that a probe uses, if any does: the rest may have nothing on them."""
    samples, count = heard.samples, len(heard.samples)
    uses = {
        f"p{number}": (f"p{number} ({f'{head.part} {tap}'.strip()})", head.full_scale)
        for probe in rig.file.probes.values()
        for head in planning_for(probe).plumbing()
        for tap, number in head.taps.items()
        if topic == f"pressure.{head.scanner}"
    }
    every = [name for name in samples.dtype.names or () if name[0] == "p" and name[1:].isdigit()]
    names = [name for name in every if name in uses] or every
    steps = {name: len(np.unique(samples[name])) for name in names}
    is_lively = sum(each >= _LIVELY for each in steps.values()) >= 2
    faults, read = [], {}
    for name in names:
        (title, full), values = uses.get(name, (name, None)), samples[name]
        if bad := int(np.sum(~np.isfinite(values))):
            faults.append(f"{title} has no reading in {bad} of {count} samples")
        elif full and np.abs(values).max() >= _FULL_SCALE * full:
            faults.append(f"{title} is at its full scale of {full:g} Pa")
        elif steps[name] == 1 and is_lively:
            faults.append(f"{title} stays at exactly {values[0]:z.6g} Pa, so it is dead or at full scale")
        else:
            read[name] = _mean(values)
    figures = {"rate_hz": heard.rate_hz, "channels": read}
    if faults:
        advice = "Look at that transducer's wiring, supply and range, and for a kinked tube or a shut valve"
        text = _some(faults, "; ")
        yield Finding(topic, False, text, figures, advice) if uses else warning(topic, text, advice)
    if read:
        texts = [_channel_text(name, each, "Pa") for name, each in read.items()]
        yield Finding(topic, True, f"reads {_some(texts, ', ')}, unzeroed" + heard.pace, figures)
    if read and count >= 2 * _LIVELY and max(steps.values()) == 1:
        yield warning(
            topic, f"no channel changed in {count} samples", "Press on a hole, and see that one does"
        )
    if "valve" in (samples.dtype.names or ()) and samples["valve"].any():
        yield warning(topic, "its valve is set to calibrate, so it does not feel the holes")


def _bursts(rig: Rig, topic: str, source: SampleSource, heard: Heard) -> Iterator[Finding]:
    samples, within = heard.samples, f"in {heard.seconds:.1f} s"
    if not len(samples):
        yield warning(topic, f"is connected, but gave no burst {within}", _SEEDING)
        return
    used = {
        each.field for probe in rig.file.probes.values() for each in probe.all_channels if each.topic == topic
    }
    units = {each.name: each.unit for each in source.stream.columns if each.unit in ("m/s", "Hz")}
    units = {name: unit for name, unit in units.items() if name in used} or units
    read = {name: _mean(samples[name]) for name in units if np.isfinite(samples[name]).any()}
    if not read:
        text = f"gave {len(samples):,} bursts {within}, and not one with a number for {' or '.join(units)}"
        yield Finding(topic, False, text, advice="Look at the processor's validation, and at `channels`")
        return
    texts = [_channel_text(name, each, units[name]) for name, each in read.items()]
    text = f"gave {len(samples):,} bursts" + heard.pace
    yield Finding(topic, True, f"{text}: {', '.join(texts)}", {"rate_hz": heard.rate_hz, "channels": read})
    if dark := [name for name in units if name not in read]:
        text = f"{' and '.join(dark)} had no burst {within}, while {' and '.join(read)} had"
        yield warning(topic, text, "Look at that channel's beams, detector and filters")


def _some(texts: list[str], between: str) -> str:
    more = f" and {len(texts) - _LISTED} more" if len(texts) > _LISTED else ""
    return between.join(texts[:_LISTED]) + more
