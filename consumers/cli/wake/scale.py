"""`wake scale`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, print_json, print_lines
from wakesurvey.consumers.cli.outputs import check_target
from wakesurvey.consumers.cli.wake.numbers import ASSUMED_SHAFT, CONTRACTED, hub_ratio, number
from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake, with_reading_flags
from wakesurvey.devices.units import LENGTH, SPEED

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.wake.scaling.method import Scaling, ScalingInputs
    from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
    from wakesurvey.consumers.formats.wakes.reading import WakeFile


_SEA = (15.0, 35.16504)
"""The ITTC's standard sea water: °C and g/kg."""
_KINDS = {".nc": "netcdf", ".csv": "csv"}


@with_reading_flags
def scale(
    options: WakeOptions,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A wake file or a survey folder; none for numbers alone."),
    ] = None,
    model_fraction: Annotated[
        str | None, typer.Option(help="wM of the self-propulsion test; the file's nominal one by default.")
    ] = None,
    thrust_deduction: Annotated[str | None, typer.Option(help="t.")] = None,
    form_factor: Annotated[str | None, typer.Option(help="k, not 1 + k.")] = None,
    ship_length: Annotated[str | None, typer.Option(help="Such as 230m.")] = None,
    model_reynolds: Annotated[str | None, typer.Option(help="Such as 1e7.")] = None,
    ship_reynolds: Annotated[str | None, typer.Option(help="Such as 2e9.")] = None,
    ship_speed: Annotated[
        str | None, typer.Option(help="For the ship's Reynolds number, in sea water of 15 °C.")
    ] = None,
    roughness: Annotated[str | None, typer.Option(help="Of the ship's hull; 150um by default.")] = None,
    target_fraction: Annotated[str | None, typer.Option(help="Contract to this fraction, not to wS.")] = None,
    by_friction: Annotated[bool, typer.Option("--by-friction", help="Contract by c = CFS/CFM.")] = False,
    contraction: Annotated[str | None, typer.Option(help="Contract by this c, from 0.2 to 1.")] = None,
    mirror: Annotated[bool, typer.Option("--mirror", help="Complete half a plane with its image.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the ship's wake, such as ship.nc or ship.csv."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    out: Annotated[
        Path | None, typer.Option("--out", help="Write a page on the method and its limits.")
    ] = None,
    keep: Annotated[bool, typer.Option(help="Keep the inputs in a survey's folder, for its report.")] = True,
    as_json: AsJson = False,
) -> None:
    """Estimate the ship's wake: its fraction by the ITTC 1978 formula, and its field by a contraction.

    A number may carry its 95 % uncertainty, as in 0.20+-0.01; without one it is taken as exact.
    A survey's plan gives the length and the Reynolds numbers, and its folder remembers the inputs.

    Example: wakesurvey wake scale surveys/kcs --thrust-deduction 0.15 --form-factor 0.1 -o ship.nc
    """
    from wakesurvey.consumers.analysis.wake.scaling.method import ScalingInputs, scale_fraction, scale_wake
    from wakesurvey.consumers.folder import studies
    from wakesurvey.consumers.report.layout.text import to_text
    from wakesurvey.consumers.report.studies import scaling_text, study

    inputs = ScalingInputs(
        model_fraction=number("--model-fraction", model_fraction),
        thrust_deduction=number("--thrust-deduction", thrust_deduction),
        form_factor=number("--form-factor", form_factor),
        ship_length=number("--ship-length", ship_length, LENGTH),
        model_reynolds=number("--model-reynolds", model_reynolds),
        ship_reynolds=number("--ship-reynolds", ship_reynolds),
        roughness=number("--roughness", roughness, LENGTH),
        target_fraction=number("--target-fraction", target_fraction),
        contraction=number("--contraction", contraction),
        by_friction=by_friction,
        mirror=mirror,
    )
    speed = number("--ship-speed", ship_speed, SPEED)
    _check_outputs(file, output, overwrite, out)
    wake = load_wake(file, options) if file else None
    folder = file if file and file.is_dir() else None
    kept = studies.kept_scaling(folder) if folder else None
    if kept and inputs == ScalingInputs() and not (speed or options.shaft_offset):
        inputs, notes = kept, [f"The inputs are those of {studies.SCALING}."]
    else:
        inputs, notes = _completed(inputs, speed, folder)
        offset = (wake and wake.shaft_offset) or 0.0
        is_single = bool(options.shaft_offset) and not offset
        inputs = replace(inputs, shaft_offset=offset, single_screw=is_single or None)
    if wake is None:
        scaling = scale_fraction(inputs)
    else:
        radius, (hub, assumed) = wake.required_radius(), hub_ratio([wake])
        if wake.sizeless and inputs.shaft_offset:
            raise ValueError(f"{wake.name}: has only r/R, so --shaft-offset needs --radius")
        if wake.shaft_offset is None and not inputs.shaft_offset:
            notes.append(ASSUMED_SHAFT)
        notes += [
            *wake.notes,
            *assumed,
            *["The model's wake comes from the simulated tank."] * wake.simulated,
        ]
        scaling = scale_wake(wake.field, radius, hub * radius, inputs)

    done = _write_wake(output, wake, scaling) if output and wake else []
    if out:
        from wakesurvey.consumers.formats.drafts import write_whole
        from wakesurvey.consumers.report.studies.scaling import scaling_section

        title = f"Wake scaling of {wake.title or Path(wake.name).name}" if wake else "Wake scaling"
        write_whole(out, study.render_study(title, scaling_section(scaling), notes).encode())
        done.append(f"Wrote {out}")
    if folder and keep and inputs != kept:
        studies.keep_scaling(folder, inputs)
        done.append(
            f"{'Replaced' if kept else 'Wrote'} {folder / studies.SCALING}; `wakesurvey report` takes it in"
        )
    if as_json:
        print_json(scaling_text.scaling_json(scaling) | {"notes": notes + done})
        return
    remarks = [
        *(f"note: {note}" for note in [*notes, *[scaling_text.CROSS_FLOW] * bool(scaling.contraction)]),
        *(f"warning: {warning}" for warning in scaling.warnings),
        *[f"warning: There is no ship's field. {scaling.reason}"] * bool(scaling.reason),
    ]
    tables = scaling_text.inputs_table(scaling), scaling_text.results_table(scaling)
    text = to_text([study.AS_GIVEN, scaling_text.NOT_THE_METHODS, *tables, *remarks, *done])
    print_lines(text.replace("\n\n\n", "\n\n").rstrip())


def _check_outputs(file: Path | None, output: Path | None, overwrite: bool, page: Path | None) -> None:
    from wakesurvey.consumers.report.studies.study import check_page

    if page:
        check_page(page)
    if output:
        if file is None:
            raise ValueError("-o: the ship's field needs the model's wake as FILE")
        if output.suffix.lower() not in _KINDS:
            raise ValueError(
                f"-o: {output} should end in .nc or .csv; --out writes a page, and `export` the rest"
            )
        check_target(output, file, overwrite)


def _completed(
    inputs: "ScalingInputs", speed: "Number | None", folder: Path | None
) -> tuple["ScalingInputs", list[str]]:
    """Fill in the length and the Reynolds numbers from a survey's plan and the ship's speed, and say so."""
    from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number, propagate
    from wakesurvey.consumers.analysis.water import viscosity
    from wakesurvey.consumers.folder.reader import open_survey
    from wakesurvey.consumers.reduction.water import water_temperature

    if speed and inputs.ship_reynolds:
        raise ValueError("give --ship-speed or --ship-reynolds, not both")
    notes = []
    uses_reynolds = inputs.by_friction or not inputs.sets_contraction or inputs.thrust_deduction
    if folder and uses_reynolds:
        record = open_survey(folder).record
        model, temperature = record.plan.particulars, water_temperature(record)
        if not inputs.ship_length and model.length and model.scale:
            inputs = replace(inputs, ship_length=Number(model.length * model.scale))
            notes.append("The ship's length is the plan's length times its scale.")
        if not inputs.model_reynolds and model.length and temperature is not None:
            reynolds = model.speed * model.length / viscosity(temperature, model.salinity)
            inputs = replace(inputs, model_reynolds=Number(reynolds))
            is_stated = temperature == model.water_temperature
            water = ", length and water" if is_stated else " and length, and the measured temperature"
            notes.append(f"The model's Reynolds number is from the plan's speed{water}.")
        if not (speed or inputs.ship_reynolds) and model.scale and record.opened.facility == "towed":
            speed = Number(model.speed * model.scale**0.5)
            notes.append(f"The ship's speed is taken as {speed.value:.4g} m/s, at the model's Froude number.")
    if speed:
        (length,) = inputs.required("the ship's Reynolds number", "ship_length")
        inputs = replace(
            inputs, ship_reynolds=propagate(lambda v, size: v * size / viscosity(*_SEA), speed, length)
        )
        notes.append("The ship's Reynolds number is for sea water of 15 °C.")
    return inputs, notes


def _write_wake(path: Path, model: "WakeFile", scaling: "Scaling") -> list[str]:
    from wakesurvey.consumers.formats.wakes.writers.export import Circles, export_wake

    if (found := scaling.contraction) is None:
        advice = " Try --by-friction or --contraction" * scaling.is_out_of_reach
        raise ValueError(f"{path} was not written. {scaling.reason}{advice}")
    title = (
        f"{CONTRACTED} with c = {found.factor.value:.3f}, {100 * found.extrapolated_share:.1f} % "
        f"extrapolated, cross flow not scaled; from {Path(model.name).name}"
    )
    ship = replace(model, field=found.field, hub=scaling.hub, speed=None, title=title, sizeless=False)
    kind = _KINDS[path.suffix.lower()]
    export_wake(path, kind, ship, Circles())
    needs = f"; read it with --radius {scaling.radius:g}m --hub {scaling.hub:g}m" * (kind == "csv")
    return [f"Wrote {path}, at the size of the model's file{needs}"]
