"""`import`, which makes a survey of an LDV's burst files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.options import AsJson, Triple, print_json, print_lines, warn
from wakesurvey.consumers.cli.reporting import print_outcome
from wakesurvey.consumers.formats.typed import length, quantity
from wakesurvey.devices.units import FRACTION

_MOST_SPEED_U95 = 0.2
_WIDEST_MERGE_M = 0.02
AlignedWith = Literal["carriage", "shaft"]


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
        Triple | None,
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
    from wakesurvey.consumers.cli.ldv import import_inputs as inputs
    from wakesurvey.consumers.folder import importer
    from wakesurvey.consumers.report.results import write_results

    importer.check_free(out)
    if probe and (components or aligned_with):
        raise ValueError("--probe: says what --components and --aligned-with do; leave those out")
    loaded, turning = inputs.read_plan(plan, speed, radius, hub, weight), options.turning(signs, tilt, toe)
    u95, within = None if speed_u95 is None else _speed_u95(speed_u95), _merge_within(merge_within)
    instrument = inputs.read_instrument(probe, loaded) if probe else None
    setups = instrument.probe.mountings if instrument else ()
    datums, alignments = inputs.read_datums(datum or (), origin, turning, setups or [""])
    records = [*alignments, *(instrument.record_paths if instrument else ())]
    read_files = importer.importer_for(instrument.probe.kind if instrument else "ldv")
    assert read_files
    imported = read_files(
        importer.ImportOptions(
            folder=folder,
            out=out,
            plan=loaded,
            instrument=instrument,
            datums=datums,
            turning=turning,
            own_files=[*filter(None, [plan, positions, probe]), *records],
            progress=_progress,
            components=components,
            aligned_with=aligned_with or "carriage",
            axes=axes,
            positions=positions,
            columns=columns.split(",") if columns else None,
            exclude=exclude or (),
            speed_u95=u95,
            merge_within=within,
        )
    )
    importer.write_survey(out, imported)
    files, windows = (len({each[key] for each in imported.sources}) for key in ("file", "window"))
    if not as_json:
        done = (
            f"Imported into {out}. Files: {files}, windows: {windows}, points: {len(imported.opened.points)}."
        )
        print_lines(*imported.omissions, done, *imported.remarks)

    summary = write_results(out, instrument.report_style if instrument else None)
    summary["warnings"][:0] = imported.warnings
    if as_json:
        print_json({**summary, "files": files, "windows": windows, "passed_over": imported.passed_over})
    else:
        warn(*summary["warnings"])
        print_outcome(summary)
    if summary["faults"]:
        raise ValueError("\n".join(summary["faults"]))


def _speed_u95(text: str) -> float:
    if not 0 <= (u95 := quantity("--speed-u95", text, FRACTION)) <= _MOST_SPEED_U95:
        raise ValueError(f"--speed-u95: {text} is not from 0 to 20 %; write it as 0.1%")
    return u95


def _merge_within(text: str) -> float:
    if not 0 <= (within := length("--merge-within", text)) <= _WIDEST_MERGE_M:
        raise ValueError(f"--merge-within: {text} is not from 0 to 20 mm; write it as 1mm")
    return within


def _progress(paths: list[Path]) -> Iterable[Path]:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(paths, "Reading", console=console, transient=True, disable=not console.is_terminal)
