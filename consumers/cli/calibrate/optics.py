"""`calibrate frequency`, `fringe-disk`, `fringe-wall` and `on-axis`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli.calibrate.job import Job, Row, Salinity, parse_row, read_record
from wakesurvey.consumers.cli.options import LOCAL, Remote
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.units import DURATION, FRACTION, FREQUENCY, LENGTH

if TYPE_CHECKING:
    from wakesurvey.consumers.calibration.records import Calibration

Wavelength = Annotated[str, typer.Option(help="The laser's, in air, such as 514.5nm.")]
Variation = Annotated[
    str, typer.Option(help="Of the spacing along the measuring volume, where not measured.")
]
Live = Annotated[
    str | None, typer.Option(help="Read this channel, such as a.u, through the daemon. It must be in Hz.")
]
Seconds = Annotated[str, typer.Option(help="With --live, how long to average each reading.")]
_WAVELENGTH = Quantity("--wavelength", LENGTH, 350e-9, 900e-9)
_VARIATION = Quantity("--variation", FRACTION, 0, 0.2)


def frequency(
    job: Job,
    u95_generator: Annotated[str, typer.Option(help="The generator's own uncertainty.")] = "10ppm",
    live: Live = None,
    seconds: Seconds = "5s",
    remote: Remote = LOCAL,
) -> None:
    """Check the LDV processor's frequency against a signal generator. Columns: generator, read.

    Example: wakesurvey calibrate frequency -o processor.json
    """
    from wakesurvey.consumers.calibration.optics_fits import frequency_calibration

    u95 = Quantity("--u95-generator", FRACTION, 0, 0.01).parse(u95_generator)
    columns = [Quantity(name, FREQUENCY, 1e3, 1e9) for name in ("generator", "read")]
    read_live = _live_reader(job, live, seconds, remote)

    def take(line: str) -> Row:
        row = [columns[0].parse(line), read_live()[0]] if read_live else parse_row(line, columns)
        generator, read = row
        if abs(read / generator - 1) > 0.05:
            raise ValueError(
                "the two differ by more than 5 %; is the processor's shift taken off its reading?"
            )
        return row

    def fit(read: Mapping[str, Row]) -> "Calibration":
        return frequency_calibration(*read.values(), u95_generator=u95, **job.about)

    steps = [
        "Feed the processor from the generator, in place of the photodetector.",
        "Set five or more frequencies across the band in use, such as 30 to 50 MHz.",
        "For each, type the generator's, as in: 30MHz"
        if read_live
        else "For each, type the generator's and the processor's mean, as in: 30MHz 30.0012MHz",
    ]
    job.finish(
        job.gather("frequency", steps, columns, fit, prompt="generator" if read_live else "", take=take)
    )


def fringe_disk(
    job: Job,
    diameter: Annotated[str, typer.Option(help="The disk's, such as 150mm.")],
    u95_diameter: Annotated[str, typer.Option(help="The diameter's uncertainty.")] = "0.02mm",
    u95_revolutions: Annotated[str, typer.Option(help="The revolution rate's uncertainty.")] = "0.00005Hz",
    shift: Annotated[str, typer.Option(help="What the processor reads with the disk at rest.")] = "0Hz",
    processor: Annotated[Path | None, typer.Option(help="The record of `calibrate frequency`.")] = None,
    variation: Variation = "1%",
    live: Live = None,
    seconds: Seconds = "5s",
    remote: Remote = LOCAL,
) -> None:
    """Find the fringe spacing on a rotating disk. Columns: mounting, position, revolutions, frequency, rate.

    Example: wakesurvey calibrate fringe-disk --diameter 150mm --processor processor.json -o fringes-u.json
    """
    from wakesurvey.consumers.calibration.optics_fits import disk_calibration

    checked = read_record(processor) if processor else None
    if checked is not None and checked.kind != "ldv-frequency":
        raise ValueError(f"{processor}: is a record of {checked.kind}, and --processor needs ldv-frequency")
    turning = {"Hz": 1.0, "rpm": 1 / 60}
    given: Map = job.about | {
        "diameter": Quantity("--diameter", LENGTH, 0.005, 1).parse(diameter),
        "u95_diameter": Quantity("--u95-diameter", LENGTH, 0, 0.005).parse(u95_diameter),
        "u95_revolutions": Quantity("--u95-revolutions", turning, 0, 1).parse(u95_revolutions),
        "shift": Quantity("--shift", FREQUENCY, 0, 1e9, needs_unit=True).parse(shift),
        "variation": _VARIATION.parse(variation),
        "processor": checked,
    }
    columns = [
        Quantity("mounting", {"": 1.0}, 0, 1000),
        Quantity("position", LENGTH, -10, 10, needs_unit=True),
        Quantity("revolutions", turning, 0.01, 500),
        Quantity("frequency", FREQUENCY, 1e3, 1e9),
        Quantity("rate", FREQUENCY, 1e-3, 1e7),
    ]
    read_live = _live_reader(job, live, seconds, remote)
    typed = columns[:3] if read_live else columns
    rest = (
        " and the revolution rate, as in: 1 -0.5mm 10Hz"
        if read_live
        else ", the revolution rate, the mean frequency and the data rate, as in: 1 -0.5mm 10Hz 1.3725MHz 840"
    )
    steps = [
        "Put the disk's rim in the measuring volume, running along the component that is measured.",
        "Step it along the optical axis, until the data rate is below a tenth of its peak at both ends.",
        f"At each place average 750 bursts or more. Type the mounting's number, the position{rest}",
        "Mount the disk afresh three more times, as 2, 3 and 4. The place of highest data rate is enough.",
    ]
    job.finish(
        job.gather(
            "fringe-disk",
            steps,
            columns,
            lambda read: disk_calibration(*read.values(), **given),
            prompt=" ".join(each.name for each in typed),
            take=lambda line: [*parse_row(line, typed), *(read_live() if read_live else ())],
        )
    )


def fringe_wall(
    job: Job,
    wavelength: Wavelength,
    temperature: Annotated[
        float | None, typer.Option(help="The water's, in °C, if the beams reach the wall under water.")
    ] = None,
    salinity: Salinity = 0.0,
    u95_distance: Annotated[str, typer.Option(help="The uncertainty of a distance.")] = "5mm",
    u95_separation: Annotated[str, typer.Option(help="The uncertainty of a separation.")] = "1mm",
    variation: Variation = "1%",
) -> None:
    """Find the fringe spacing by projecting a beam pair on a wall. Columns: distance, separation.

    Example: wakesurvey calibrate fringe-wall --wavelength 514.5nm -o fringes-u.json
    """
    from wakesurvey.consumers.analysis.ldv.optics import water_index
    from wakesurvey.consumers.calibration.optics_fits import wall_calibration

    light = _WAVELENGTH.parse(wavelength)
    given: Map = job.about | {
        "wavelength": light,
        "index": 1.0 if temperature is None else water_index(light, temperature, salinity),
        "u95_distance": Quantity("--u95-distance", LENGTH, 0, 0.2).parse(u95_distance),
        "u95_separation": Quantity("--u95-separation", LENGTH, 0, 0.05).parse(u95_separation),
        "variation": _VARIATION.parse(variation),
    }
    columns = [Quantity("distance", LENGTH, 0.05, 100), Quantity("separation", LENGTH, 1e-3, 5)]
    steps = [
        "At the lowest laser power, aim the probe square at a wall 3 m or more away.",
        "Measure from where the beams cross to the wall, and between the centres of the pair's two spots.",
        "Type both, as in: 3.005m 228.5mm. Do it three times, moving the probe in between.",
    ]
    job.finish(
        job.gather("fringe-wall", steps, columns, lambda read: wall_calibration(*read.values(), **given))
    )


def on_axis(
    job: Job,
    streamwise: Annotated[Path, typer.Argument(metavar="RECORD", help="The streamwise fringe spacing's.")],
    wavelength: Wavelength,
    temperature: Annotated[float | None, typer.Option(help="The water's, in °C; else it is asked.")] = None,
    salinity: Salinity = 0.0,
) -> None:
    """Work out the spacing of Fry's on-axis component from the streamwise one. Column: temperature.

    Example: wakesurvey calibrate on-axis fringes-u.json --wavelength 514.5nm -o fringes-w.json
    """
    from wakesurvey.consumers.calibration.optics_fits import on_axis_calibration

    light, pair = _WAVELENGTH.parse(wavelength), read_record(streamwise)
    if pair.kind != "ldv-fringe" or pair.method == "on-axis":
        raise ValueError(f"{streamwise}: is not a record of `calibrate fringe-disk` or `fringe-wall`")
    if temperature is not None and job.readings:
        raise ValueError("give --temperature or --readings, not both")
    given: Map = job.about | {"wavelength": light, "salinity": salinity, "volume_length": pair.volume_length}
    if pair.due and pair.due >= given["date"]:
        given.setdefault("due", pair.due)
    spacing, u95 = pair.spacing, pair.u95

    def fit(read: Mapping[str, Row]) -> "Calibration":
        if not (water := read["temperature"]):
            raise ValueError("needs a temperature")
        return on_axis_calibration(spacing, u95, temperature=sum(water) / len(water), **given)

    steps = ["Read the water's temperature at the probe's depth, once or more, and type it, as in: 18.2"]
    columns = [Quantity("temperature", {"°C": 1.0, "C": 1.0, "degC": 1.0}, 0, 40)]
    job.finish(
        job.gather("on-axis", steps, columns, fit)
        if temperature is None
        else fit({"temperature": [temperature]})
    )


def _live_reader(
    job: Job, name: str | None, seconds: str, remote: Remote
) -> Callable[[], tuple[float, float]] | None:
    """Return what reads the mean frequency and data rate [Hz] for --live: a digitiser has no display."""
    from wakesurvey.consumers.probes.ldv.live_frequency import read_frequency, require_channel

    if not name:
        return None
    if job.readings:
        raise ValueError("give --live or --readings, not both")
    duration = Quantity("--seconds", DURATION, 0.1, 120).parse(seconds)
    require_channel(remote.request("status"), name)

    def read() -> tuple[float, float]:
        say(f"  Averaging {name} for {duration:g} s.")
        mean, u95, count = remote.run(lambda bus: read_frequency(bus, name, duration))
        say(f"  Read {mean:.10g} ± {u95:.2g} Hz from {count:,} bursts.")
        return mean, count / duration

    return read
