"""`calibrate transducers`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.calibrate.job import Job, Row, Salinity, open_table
from wakesurvey.consumers.cli.options import LOCAL, Remote
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.units import DURATION, FRACTION, PRESSURE, STANDARD_GRAVITY, only

_MOST_CHANNELS = 128
_HIGHEST_PA = 1e6


def transducers(
    job: Job,
    scanner: Annotated[str, typer.Argument(help="The rig's name for the pressure device.")],
    channels: Annotated[str | None, typer.Option(help="Those that the head reaches, such as 1-5,8.")] = None,
    temperature: Annotated[float | None, typer.Option(help="The water's, in °C, for heads in mm.")] = None,
    salinity: Salinity = 0.0,
    gravity: Annotated[
        float, typer.Option(min=9.7, max=9.9, help="Local gravity, in m/s².")
    ] = STANDARD_GRAVITY,
    u95_head: Annotated[str, typer.Option(help="The uncertainty of setting one head.")] = "2Pa",
    u95_scale: Annotated[str, typer.Option(help="That of all heads alike: rule, density, gravity.")] = "0.2%",
    seconds: Annotated[str, typer.Option(help="How long to average at each head.")] = "5s",
    tolerance: Annotated[str, typer.Option(help="How far a settled reading may move meanwhile.")] = "1Pa",
    remote: Remote = LOCAL,
) -> None:
    """Calibrate pressure transducers against known heads, read through the daemon. Columns: head, p1, p2, ...

    Example: wakesurvey calibrate transducers scanner --channels 1-5 --temperature 16.5 -o transducers.json
    """
    from wakesurvey.consumers.analysis.transducers import pascals_per_metre
    from wakesurvey.consumers.calibration.fits import transducer_calibration
    from wakesurvey.consumers.calibration.records import TransducerCalibration
    from wakesurvey.consumers.probes.pitot.live_pressures import read_pressures, scanner_topic

    # Not mmH2O, which is defined for water of 1000 kg/m³: a head is weighed at its own temperature.
    units = only(PRESSURE, "Pa", "hPa", "kPa", "mbar", "psi")
    if temperature is not None:
        metre = pascals_per_metre(temperature, salinity, gravity)
        units |= {"mm": metre / 1000, "cm": metre / 100, "m": metre}
    hint = "; a head of water needs --temperature" if temperature is None else ""
    head = Quantity("head", units, -_HIGHEST_PA, _HIGHEST_PA, needs_unit=True, hint=hint)
    given: Map = job.about | {
        "scanner": scanner,
        "u95_head": Quantity("--u95-head", units, 0, 1e3, hint=hint).parse(u95_head),
        "u95_scale": Quantity("--u95-scale", FRACTION, 0, 0.1).parse(u95_scale),
    }
    duration = Quantity("--seconds", DURATION, 0.1, 120).parse(seconds)
    allowed = Quantity("--tolerance", units, 0, 1e3, hint=hint).parse(tolerance)
    numbers = _channels(channels, job.readings)
    if not job.readings:
        scanner_topic(remote.request("status"), scanner)

    def take(line: str) -> Row:
        known = head.parse(line)
        say(f"  Averaging for {duration:g} s at {known:z.1f} Pa.")
        means = remote.run(lambda client: read_pressures(client, scanner, duration, numbers, allowed))
        say(f"  Read {min(means.values()):z.1f} to {max(means.values()):z.1f} Pa, uncalibrated.")
        return [known, *means.values()]

    def fit(read: Mapping[str, Row]) -> TransducerCalibration:
        return transducer_calibration(read["head"], {n: read[f"p{n}"] for n in numbers}, **given)

    steps = [
        "Join the channels to one manometer, and purge the tubes. Do not zero the scanner until the end.",
        "Raise the head in five or more steps over the survey's range, then lower it through the same steps.",
        f"At each, wait until it is still and type it, as in: {'500Pa' if hint else '50mm'}",
    ]
    columns = [head, *(Quantity(f"p{number}", PRESSURE, -_HIGHEST_PA, _HIGHEST_PA) for number in numbers)]
    job.finish(job.gather("transducers", steps, columns, fit, prompt="head", take=take))


def _channels(text: str | None, readings: Path | None) -> list[int]:
    from wakesurvey.consumers.probes.pitot.live_pressures import channel_numbers

    if text:
        spans = [re.fullmatch(r"\s*([1-9]\d{0,2})(?:-([1-9]\d{0,2}))?\s*", part) for part in text.split(",")]
        ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) if span else range(0) for span in spans]
        if not all(ranges):
            raise ValueError(f"--channels: {text!r} is not a list of channels such as 1-5,8")
        numbers = sorted({number for each in ranges for number in each})
    elif not readings:
        raise ValueError("say which channels the head reaches, such as --channels 1-5")
    elif not (numbers := channel_numbers(open_table(readings).titles)):
        raise ValueError(f"{readings}: has no column named for a channel, such as p1")
    if len(numbers) > _MOST_CHANNELS:
        raise ValueError(f"{len(numbers)} channels are more than the limit of {_MOST_CHANNELS}")
    return numbers
