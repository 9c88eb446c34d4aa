"""`ldv bursts`: the software burst processor, on a recording."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, print_json, print_lines
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.units import FREQUENCY, LENGTH, SHORT_DURATION

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.field import Floats
    from wakesurvey.devices.ldv.signal_files import SignalFile
    from wakesurvey.devices.stream import Block

MOST_BURSTS = 5_000_000
_TITLES = "arrival time [s],transit time [s],frequency [Hz],snr [1]"
_Pair = tuple[str, str]


def bursts(
    recording: Annotated[Path, typer.Argument(help="A WAV or .npy file, or bare samples.")],
    band: Annotated[_Pair, typer.Option(help="The lowest and highest frequency, shift included.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A table of the bursts.")] = None,
    fringe_spacing: Annotated[
        str | None, typer.Option(help="Adds the velocity to the table, so that `ldv stats` reads it.")
    ] = None,
    shift: Annotated[
        str, typer.Option(help="The frequency in still water; negative if flow lowers it.")
    ] = "0Hz",
    channel: Annotated[int, typer.Option("--input", min=0, help="Which to search, from 0.")] = 0,
    sample_rate: Annotated[str | None, typer.Option(help="Such as 10MHz. A WAV file has its own.")] = None,
    sample_type: Annotated[str | None, typer.Option(help="Of bare samples, such as int16.")] = None,
    inputs: Annotated[int, typer.Option(min=1, help="How many are interleaved in bare samples.")] = 1,
    byte_order: Annotated[str, typer.Option(help="Of bare samples: little or big.")] = "little",
    transit: Annotated[_Pair | None, typer.Option(help="The shortest and longest, such as 5us 1ms.")] = None,
    tone_gate: Annotated[str | None, typer.Option(help="Measure a generator's tone this often.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the Doppler bursts in a recording of a photodetector's signal, and print their mean frequency.

    Example: wakesurvey ldv bursts run.wav --band 0.5MHz 3MHz --shift 1MHz --fringe-spacing 4um -o run.csv
    """
    from wakesurvey.daemon.domain.models import explained
    from wakesurvey.devices.ldv.signal_bursts import SignalBursts
    from wakesurvey.devices.ldv.signal_files import SignalFileConfig, open_signal

    spacing = Quantity("--fringe-spacing", LENGTH, 1e-7, 1e-3).parse(fringe_spacing) if fringe_spacing else 0
    shift_hz = Quantity("--shift", FREQUENCY, -1e9, 1e9, needs_unit=True).parse(shift)
    if output and (output.exists() or not output.parent.is_dir()):
        raise ValueError(f"{output}: must be a new file, in a folder that exists")
    processor: Map = {"band_hz": [Quantity("--band", FREQUENCY, 1, 5e9).parse(each) for each in band]}
    for key, text in zip(("min_transit_s", "max_transit_s"), transit or (), strict=False):
        processor[key] = Quantity("--transit", SHORT_DURATION, 1e-9, 1).parse(text)
    if tone_gate:
        processor["tone_gate_s"] = Quantity("--tone-gate", SHORT_DURATION, 1e-9, 10).parse(tone_gate)
    table: Map = {"channels": {"u": channel}, "processor": processor, "byte_order": byte_order}
    if sample_type:
        table |= {"sample_type": sample_type, "inputs": inputs}
    if sample_rate:
        table["sample_rate_hz"] = Quantity("--sample-rate", FREQUENCY, 1e3, 1e10).parse(sample_rate)
    with explained("the options"):
        config = SignalFileConfig.model_validate(table)

    file = open_signal(recording, config)
    search = SignalBursts(config, file.rate_hz)
    rows = _gather(file, file.blocks(search))
    rejected = ", ".join(f"{count:,} {cause.replace('_', ' ')}" for cause, count in search.rejected.items())
    if len(rows) < 2:
        raise ValueError(
            f"{recording}: has {len(rows)} bursts, too few for a mean (rejected: {rejected or 'none'}). "
            "Check --band, --input and --transit; a steady tone needs --tone-gate"
        )
    if output:
        _write(output, rows, spacing, shift_hz)
    found = _summary(file, rows) | {"rejected": dict(search.rejected)}
    if as_json:
        print_json(found)
        return
    print_lines(f"{recording}: {len(rows):,} bursts in {found['seconds']:g} s (± is 95 %)")
    print_lines(f"  mean frequency {found['mean_hz']:.10g} ± {found['u95_mean_hz']:.2g} Hz, unweighted")
    print_lines(f"  data rate {found['rate_hz']:.1f} ± {found['u95_rate_hz']:.1f} Hz")
    print(f"  rejected: {rejected or 'none'}")


def _gather(file: "SignalFile", blocks: "Iterable[Block]") -> "Floats":
    """Return a row for each burst, as `_TITLES` has them."""
    import numpy as np
    from rich.console import Console
    from rich.progress import Progress

    parts, count, console = [], 0, Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Searching", total=file.duration_ns)
        for block in blocks:
            columns = (block.samples[name] for name in ("transit", "u", "snr"))
            parts.append(np.column_stack([block.times / 1e9, *columns]))
            if (count := count + len(block.times)) > MOST_BURSTS:
                raise ValueError(f"{file.path}: has more than the limit of {MOST_BURSTS:,} bursts; split it")
            progress.update(task, completed=block.complete_to)
    return np.concatenate(parts)


def _summary(file: "SignalFile", rows: "Floats") -> Map:
    import numpy as np

    from wakesurvey.consumers.analysis.ldv.weights import data_rate_u95
    from wakesurvey.consumers.analysis.uncertainty import series_statistics

    count, seconds = len(rows), file.duration_ns / 1e9
    frequency = series_statistics(rows[:, 0], rows[:, 2], np.ones(count))
    return {
        "file": str(file.path),
        "seconds": seconds,
        "n": count,
        "mean_hz": frequency.mean,
        "u95_mean_hz": frequency.u95_mean,
        "rate_hz": count / seconds,
        "u95_rate_hz": data_rate_u95(rows[:, 0]),
    }


def _write(path: Path, rows: "Floats", spacing: float, shift_hz: float) -> None:
    import numpy as np

    from wakesurvey.consumers.analysis.ldv.optics import velocity_from_frequency
    from wakesurvey.consumers.formats.drafts import drafting

    titles = _TITLES
    if spacing:
        velocity = velocity_from_frequency(rows[:, 2], abs(shift_hz), math.copysign(spacing, shift_hz))
        rows, titles = np.column_stack([rows, velocity]), f"{titles},u [m/s]"
    with drafting(path) as draft:
        np.savetxt(draft, rows, ["%.9f", *["%.9g"] * (rows.shape[1] - 1)], ",", header=titles, comments="")
