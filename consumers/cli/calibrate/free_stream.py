"""`calibrate free-stream`, from figures or burst files."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.calibrate.job import Job, Row, open_table
from wakesurvey.consumers.cli.options import comma_parts
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.devices.units import SPEED

Passes = dict[str, list[tuple[float, float, float, float]]]
_CHANNEL = re.compile(r"(?!u95[_ ]|rms[_ ])(?:[xyz]|[A-Za-z0-9][\w-]{0,63}\.\w{1,32})", re.IGNORECASE)


def free_stream(
    job: Job,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="A burst file a pass.")
    ] = None,
    speed: Annotated[
        list[str] | None, typer.Option(help="The carriage's: once for all files, or once for each.")
    ] = None,
    processor: Annotated[str, typer.Option(help="The rig's name for the processor of the files.")] = "a",
    columns: Annotated[str | None, typer.Option(help="For burst files with no header.")] = None,
    channels: Annotated[
        str | None, typer.Option(help="For typed figures, such as a.u,a.v; for a Pitot head, x,y,z.")
    ] = None,
) -> None:
    """Find what each channel reads with no model. Columns: speed, then as a.u, u95_a.u, rms_a.u.

    Example: wakesurvey calibrate free-stream one.txt two.txt --speed 2.0 -o free-stream.json
    """
    from wakesurvey.consumers.calibration.records import FreeStreamCalibration, free_stream_calibration

    if files:
        if job.readings or channels:
            raise ValueError("give burst files, or --readings and --channels, not both")
        job.finish(free_stream_calibration(_from_files(files, speed or [], processor, columns), **job.about))
        return
    if speed:
        raise ValueError("--speed goes with burst files; a table or a typed reading has its own speed")
    names = _names(channels, job.readings)
    table = [Quantity("speed", SPEED, 0.01, 50)]
    for name in names:
        table += [Quantity(name, SPEED, -100, 100)]
        table += [Quantity(f"{figure}_{name}", SPEED, 0, 10, optional=True) for figure in ("u95", "rms")]

    def fit(read: Mapping[str, Row]) -> FreeStreamCalibration:
        passes = {
            name: list(zip(read["speed"], read[name], read[f"u95_{name}"], read[f"rms_{name}"], strict=True))
            for name in names
        }
        return free_stream_calibration(passes, **job.about)

    steps = [
        "Take the model away, and leave the probe as it is for the survey.",
        "Run two or three passes at the survey's speed; add other speeds to find an offset as well.",
        "For each, type the carriage's speed, then each channel's mean, its 95 % interval and its rms. "
        "Type - for an interval or rms that is not known.",
    ]
    job.finish(job.gather("free-stream", steps, table, fit))


def _names(channels: str | None, readings: Path | None) -> list[str]:
    from wakesurvey.devices.files.cells import split_title

    if names := comma_parts(channels):
        if len(set(names)) < len(names) or not all(map(_CHANNEL.fullmatch, names)):
            raise ValueError(
                f"--channels: {channels!r} is not a list of different names, such as a.u,a.v or x,y,z"
            )
        return names
    if not readings:
        raise ValueError(
            "give burst files with --speed, a table with --readings, or --channels to type figures"
        )
    titles = (split_title(title)[0].strip() for title in open_table(readings).titles)
    if not (names := [title for title in titles if _CHANNEL.fullmatch(title)]):
        raise ValueError(f"{readings}: has no column named for a channel, such as a.u or x")
    return names


def _from_files(files: list[Path], speeds: list[str], processor: str, columns: str | None) -> Passes:
    from wakesurvey.consumers.analysis.uncertainty import series_statistics
    from wakesurvey.devices.burst_files import read_bursts

    if len(speeds) not in (1, len(files)):
        raise ValueError(f"give --speed once, or once for each of the {len(files)} files")
    values = [Quantity("--speed", SPEED, 0.01, 50).parse(text) for text in speeds]
    passes: Passes = {}
    for path, speed in zip(files, values * (len(files) // len(values)), strict=True):
        for channel in read_bursts(path, comma_parts(columns) or None).channels:
            # In a free stream the scatter is noise, which weights against velocity bias would mistake.
            found = series_statistics(channel.arrival, channel.velocity)
            if not found.u95_mean >= 0:
                raise ValueError(f"{path}: {channel.name} has too few bursts ({found.n}) for a mean")
            passes.setdefault(f"{processor}.{channel.name}", []).append(
                (speed, found.mean, found.u95_mean, found.rms)
            )
    return passes
