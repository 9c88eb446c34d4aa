"""A calibration record as the terminal shows it: readings, residuals, result and verdict."""

import datetime
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from wakesurvey.consumers.calibration.records import Calibration, Readings, TransducerCalibration
from wakesurvey.consumers.cli.options import print_lines
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, fixed, with_uncertainty
from wakesurvey.consumers.report.layout.text import table_lines
from wakesurvey.devices.units import ANGLE, FREQUENCY, LENGTH, SPEED, per_si

# By kind: the unit of most columns, and those of the others.
_UNITS = {
    "ldv-frequency": ("MHz", {"residual": "Hz"}),
    "ldv-fringe": (
        "mm",
        {"mounting": "", "revolutions": "Hz", "frequency": "MHz", "rate": "Hz", "residual": "nm"}
        | {"spacing": "µm", "u95": "µm", "temperature": "°C"},
    ),
    "free-stream": ("m/s", {"residual": "mm/s"}),
    "strut-bending": ("mm", dict.fromkeys(("side", "aft", "residual_side", "residual_aft"), "mrad")),
    "alignment": ("mm", {}),
    "transducers": ("Pa", {}),
}
_PER_SI = per_si(FREQUENCY | LENGTH | SPEED | ANGLE, "MHz", "mm", "µm", "nm", "mm/s", "mrad")
_CHANNELS_ACROSS = 6


def print_record(record: Calibration, as_json: bool) -> None:
    if as_json:
        print(record.to_json(), end="")
    else:
        print_lines(*_lines(record))


def citation(record: Calibration, path: Path) -> str:
    """Say how a rig uses the record."""
    match record.kind:
        case "ldv-frequency" | "ldv-fringe":
            place = '[probes.NAME.optics."a.u"], with your channel for a.u'
            key = record.kind.removeprefix("ldv-")
        case "free-stream" | "strut-bending":
            place = "[probes.NAME], or [probes.NAME.setups.SETUP] for one set-up"
            key = "bending" if record.kind == "strut-bending" else "free_stream"
        case "transducers":
            place, key = "each Pitot's [probes.NAME]", "transducers"
        case "alignment":
            return "No rig key cites it: the datum that it sets names it."
    name = json.dumps(path.name, ensure_ascii=False)
    return f"Keep it beside the rig, and cite it under {place}:\n  {key} = {name}"


def _lines(record: Calibration) -> Iterator[str]:
    heading = [f"{record.kind} calibration of {record.date}"]
    heading += [
        f"{label} {text}" for label, text in (("by", record.author), ("serial", record.serial)) if text
    ]
    yield ", ".join(heading) + "; ± is 95 %"
    if record.notes:
        yield record.notes
    units = _UNITS[record.kind]
    if record.kind == "transducers":
        yield from _transducers(record)
    else:
        yield from _table(record.readings, *units)
    if record.kind == "free-stream":
        for name, each in record.channels.items():
            yield f"{name}:" + (
                "" if each.noise is None else f" noise about {each.noise * 100:.2g} % of the speed"
            )
            yield from _table(each.readings, *units)
    if record.kind == "ldv-fringe":
        for cause, part in record.parts.items():
            yield f"  ± {part / record.spacing * 100:.4f} % from {cause}"
        if record.volume_length:
            yield f"The measuring volume is about {record.volume_length * 1000:.2g} mm long."
    yield f"Result: {record.summary()}"
    concerns = list(record.concerns)
    if record.due and record.due < datetime.date.today():
        concerns.append(f"it is overdue since {record.due}")
    elif record.due:
        yield f"Due again on {record.due}."
    yield "Verdict: use with care." if concerns else "Verdict: good."
    yield from (f"  - {concern}" for concern in concerns)


def _transducers(record: TransducerCalibration) -> Iterator[str]:
    yield "Residuals, calibrated reading less head:"
    channels = list(record.channels.items())
    for start in range(0, len(channels), _CHANNELS_ACROSS):
        rows = [{"head": row.get("head")} for row in record.readings]
        for number, each in channels[start : start + _CHANNELS_ACROSS]:
            for row, residual in zip(rows, each.residuals, strict=False):
                row[f"p{number}"] = round(residual, 2)
        yield from _table(tuple(rows), "Pa", {})
    for number, each in channels:
        yield (
            f"  p{number}: gain {with_uncertainty(each.gain, abs(each.gain) * each.u95_gain)}, "
            f"within ± {each.u95:.2f} Pa, hysteresis {each.hysteresis:.2f} Pa"
        )
    yield f"The heads add ± {record.u95_reference * 100:.2g} % to every gain."


def _table(rows: Readings, usual: str, units: Mapping[str, str]) -> Iterator[str]:
    columns = []
    for name in rows[0] if rows else ():
        unit = units.get(name, usual)
        values = [None if (value := row.get(name)) is None else value * _PER_SI.get(unit, 1) for row in rows]
        most = 3 if name.startswith("residual") or unit in ("mm", "Pa") else 6
        decimals = max(len(f"{value or 0:.{most}f}".rstrip("0").partition(".")[2]) for value in values)
        cells = [NOT_MEASURED if value is None else fixed(value, decimals) for value in values]
        columns.append([name, f"[{unit}]" if unit else "", *cells])
    return table_lines(list(zip(*columns, strict=True)), left=0)
