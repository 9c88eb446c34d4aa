"""`import`."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.options import AsJson, print_json, printable
from wakesurvey.consumers.cli.results.reporting import print_outcome
from wakesurvey.devices.units import FRACTION

_MOST_NAMED = 20
_MOST_SPEED_U95 = 0.2
_WIDEST_MERGE_M = 0.02


class AlignedWith(StrEnum):
    carriage = "carriage"
    shaft = "shaft"


def import_(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The processor's burst files.")],
    out: Annotated[Path, typer.Option(metavar="SURVEY", help="The survey folder to make.")],
    plan: Annotated[
        Path | None, typer.Option(help="For the particulars, weight and reference. It needs no grid.")
    ] = None,
    components: Annotated[
        str | None, typer.Option(help="The channels that point aft, to starboard and up, such as x=U,z=-W.")
    ] = None,
    probe: Annotated[
        Path | None,
        typer.Option(help="In place of --components: a rig, or just its probe, with geometry and records."),
    ] = None,
    origin: Annotated[
        tuple[str, str, str] | None,
        typer.Option(metavar="X Y Z", help="The propeller centre in traverse coordinates, after --axes."),
    ] = None,
    datum: Annotated[
        list[str] | None,
        typer.Option(
            help="A set-up's own origin, as port=0,5mm,120mm, or its `calibrate target` record, as "
            "port=port.json. Repeatable. With no set-ups, only the record."
        ),
    ] = None,
    merge_within: Annotated[
        str, typer.Option(help="Places this near to another set-up's, or to the plan's reference, are one.")
    ] = "1mm",
    axes: Annotated[
        str, typer.Option(help="The files' axes that lie along the ship, across it and vertically.")
    ] = "xyz",
    signs: options.Signs = None,
    tilt: options.Tilt = None,
    toe: options.Toe = None,
    aligned_with: Annotated[
        AlignedWith | None, typer.Option(help="carriage, the default: tilt and toe turn the velocities too.")
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(help="A table of file, y, z and perhaps x, speed and run.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(help="For files with no header, such as row,arrival_ms,transit_us,u,v.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(help="A name or pattern to leave out. Repeatable.")
    ] = None,
    speed: Annotated[str | None, typer.Option(help="The reference speed, in place of the plan's.")] = None,
    speed_u95: Annotated[
        str | None, typer.Option(help="The reference speed's 95 % uncertainty; the rig's, or 0.1%.")
    ] = None,
    radius: Annotated[str | None, typer.Option(help="The propeller's, in place of the plan's.")] = None,
    hub: Annotated[str | None, typer.Option(help="The hub's radius, in place of the plan's.")] = None,
    weight: Annotated[
        str | None, typer.Option(help="none, transit, arrival or velocity, in place of the plan's.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a survey folder, with its report, from a folder of Dantec, TSI, MSE or headerless burst files.

    Example: wakesurvey import exports --plan plan.toml --components x=U,z=-W --origin 0 0 120mm --out ballast
    """
    from wakesurvey.consumers.cli.results import import_inputs as inputs
    from wakesurvey.consumers.folder import importer
    from wakesurvey.consumers.probes.ldv.imports import grouping, opening, placing
    from wakesurvey.consumers.probes.ldv.imports.warnings import doubts
    from wakesurvey.consumers.report.results import write_results
    from wakesurvey.devices.ldv.exports.recordings import read_recordings

    importer.check_free(out)
    if probe and (components or aligned_with):
        raise ValueError("--probe: says what --components and --aligned-with do; leave those out")
    loaded, turning = inputs.read_plan(plan, speed, radius, hub, weight), options.turning(signs, tilt, toe)
    u95, within = None if speed_u95 is None else _speed_u95(speed_u95), _merge_within(merge_within)
    instrument = inputs.read_instrument(probe, loaded) if probe else None
    setups = list(instrument.probe.setups) if instrument else []
    stated, alignments = inputs.read_datums(datum or (), origin, turning, setups or [""])
    own_files = [
        *filter(None, [plan, positions, probe]),
        *alignments,
        *(instrument.record_paths if instrument else ()),
    ]
    names = columns.split(",") if columns else None
    recordings, passed = read_recordings(folder, names, exclude or (), own_files, _progress)

    only = loaded.setup if loaded.setup in setups else None
    parts = [placing.part_of(each, setups, only) for each in recordings]
    planes = {part: each.origin[0] for part, each in stated.items()}
    placed = placing.place(recordings, parts, positions, axes.lower(), planes)
    by_part = {
        part: [each for each in placed if each.part == part] for part in setups or [""] if part in parts
    }
    unsettled = [
        inputs.origin_needed(part, own)
        for part, own in by_part.items()
        if part not in stated and not all(each.listed for each in own)
    ]
    if instrument is None:
        try:
            channels = opening.read_components(components, recordings)
            plain = opening.imported_probe(channels, (aligned_with or AlignedWith.carriage).value)
            instrument = opening.Instrument(plain, loaded.probe or "ldv")
        except ValueError as error:
            unsettled.insert(0, str(error))
    else:
        named = instrument.probe
        placed = [opening.named_as_in(named, each) for own in by_part.values() for each in own]
    if unsettled or instrument is None:
        raise ValueError("\n".join(unsettled))
    instrument = instrument if u95 is None else replace(instrument, speed_u95=u95)
    datums = {part: stated.get(part) or inputs.datum_at((0, 0, 0), part, turning) for part in by_part}

    opening.check_import(loaded, instrument, datums, placed)
    grouped = grouping.group(placed, instrument.probe, datums, loaded.reference, within)
    opened = opening.opening(out, loaded, instrument, datums[placed[0].part], placed, grouped.points)
    files = len({name for each in recordings for name in each.files})
    omissions = [f"Passed over {name}, which {reason}." for name, reason in passed.items()]
    if len(omissions) > _MOST_NAMED:
        omissions[_MOST_NAMED:] = [f"Passed over {len(omissions) - _MOST_NAMED} more; --json names them."]
    notes = [_provenance(folder, files, axes, positions), *filter(None, [" ".join(omissions)[:10_000]])]
    merged = []
    if len(datums) > 1:
        rows = sum(not each.row for each in opened.points)
        merged = [f"Set-ups {', '.join(datums)} were merged within {within * 1e3:g} mm, into {rows} places."]
    importer.write_survey(out, opened, placed, grouped.numbers, datums, notes + merged, passed)
    if not as_json:
        done = f"Imported into {out}. Files: {files}, windows: {len(placed)}, points: {len(opened.points)}."
        print(printable("\n".join([*omissions, done, *merged])), flush=True)

    summary = write_results(out, instrument.report_style)
    summary["warnings"][:0] = doubts(opened, instrument, placed, within)
    if as_json:
        print_json({**summary, "files": files, "windows": len(placed), "passed_over": passed})
    else:
        for warning in summary["warnings"]:
            print(printable(f"warning: {warning}"), file=sys.stderr)
        print_outcome(summary)
    if summary["faults"]:
        raise ValueError("\n".join(summary["faults"]))


def _speed_u95(text: str) -> float:
    if not 0 <= (u95 := options.quantity("--speed-u95", text, FRACTION)) <= _MOST_SPEED_U95:
        raise ValueError(f"--speed-u95: {text} is not from 0 to 20 %; write it as 0.1%")
    return u95


def _merge_within(text: str) -> float:
    if not 0 <= (within := options.length("--merge-within", text)) <= _WIDEST_MERGE_M:
        raise ValueError(f"--merge-within: {text} is not from 0 to 20 mm; write it as 1mm")
    return within


def _provenance(folder: Path, files: int, axes: str, positions: Path | None) -> str:
    text = (
        f"Imported from {folder.resolve().name}, {files} burst file{'s' * (files > 1)}, which sources.csv "
        "lists with their windows and SHA-256. The reference speed was stated, not measured. "
        "The files give no dates or passes, so the times are those of the import."
    )
    if axes.lower() != "xyz":
        text += f" The traverse's x, y and z are the files' {', '.join(axes.lower())}."
    if positions:
        text += f" Positions were given in {positions.name}."
    return text.encode(errors="replace").decode()


def _progress(paths: list[Path]) -> Iterable[Path]:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(paths, "Reading", console=console, transient=True, disable=not console.is_terminal)
