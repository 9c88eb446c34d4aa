"""What `import` is told besides the burst files: the plan, the probe and the datums."""

import math
from collections.abc import Sequence
from pathlib import Path

from wakesurvey.consumers.calibration.records import AlignmentCalibration, parse_calibration
from wakesurvey.consumers.folder.importer import Instrument, datum_at, importer_for
from wakesurvey.consumers.formats.typed import length, position, quantity
from wakesurvey.consumers.reduction.reducer import check_records
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import explained, read_toml
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.rig.file import Rig, RigFile
from wakesurvey.daemon.safety.volumes import NO_TRAVEL
from wakesurvey.devices.files.text import read_text
from wakesurvey.devices.units import SPEED

_NO_DEVICES: Map = {"motion": {"limits": NO_TRAVEL}, "traverse": {}, "carriage": {}}


def read_plan(
    path: Path | None, speed: str | None, radius: str | None, hub: str | None, weight: str | None
) -> Plan:
    if not (path or (speed and radius and hub)):
        raise ValueError("give --plan, or else --speed, --radius and --hub")
    tables, text = read_toml(path) if path else ({}, "")
    if ("traverse" in tables or "probes" in tables) and "particulars" not in tables:
        raise ValueError(f"{path}: this is a rig, where a plan is wanted")
    given: Map = {"speed": quantity("--speed", speed, SPEED)} if speed else {}
    for key, flag, value in (("propeller_radius", "--radius", radius), ("hub_radius", "--hub", hub)):
        given |= {key: length(flag, value)} if value else {}
    if isinstance(particulars := tables.setdefault("particulars", {}), dict):
        particulars.update(given)
    # The files settle where the points are.
    tables |= {"grid": {"kind": "listed", "points": [(0, 0, 0)]}} | ({"weight": weight} if weight else {})
    if path and not (given or weight):
        blamed = explained(path, text)
    else:
        blamed = explained(f"{path} with the options" if path else "the options")
    with blamed:
        return Plan.model_validate(tables)


def read_instrument(path: Path, plan: Plan) -> Instrument[Probe]:
    """Read a rig for its probe and records. Its devices are not looked at, and may be absent."""
    tables, text = read_toml(path)
    if "probes" not in tables:
        raise ValueError(f'{path}: has no probe: a table such as [probes.ldv], with kind = "ldv"')
    with explained(path, text):
        file = RigFile.model_validate(tables | _NO_DEVICES, context={"folder": path.absolute().parent})
    if not (probes := {name: probe for name, probe in file.probes.items() if importer_for(probe.kind)}):
        raise ValueError(f"{path}: has no LDV among its probes")
    name = plan.probe or (next(iter(probes)) if len(probes) == 1 else None)
    if name is None or name not in probes:
        raise ValueError(f"{path}: the plan's `probe` must name one of its LDVs: {', '.join(probes)}")
    probe, rig = probes[name], Rig(path, text, tables, file, {})
    if probe.mountings and plan.setup not in (*probe.mountings, "default"):
        raise ValueError(
            f"{path}: has no set-up {plan.setup!r}, as the plan says, only {', '.join(probe.mountings)}"
        )
    paths, texts = rig.records(probe), rig.record_texts(probe, "survey")
    check_records(probe, texts, {key: str(each) for key, each in paths.items()})
    facility = file.facility if "facility" in tables else None
    return Instrument(
        probe, name, path, text, texts, tuple(paths.values()), facility, file.speed_u95, file.report_style
    )


def read_datums(
    given: Sequence[str], origin: tuple[str, str, str] | None, turning: Map, parts: Sequence[str]
) -> tuple[dict[str, Datum], list[Path]]:
    """Return the datums by set-up, and the records that were read. `origin` serves those not in `given`."""
    records: dict[str, Path] = {}
    origins: dict[str, list[float]] = {}
    for text in given:
        part, value = _for_setup(text, parts)
        if part in records or part in origins:
            raise ValueError(f"--datum: is given twice{part and f' for {part}'}")
        if Path(value).is_file():
            records[part] = Path(value)
        elif len(words := value.split(",")) == 3:
            origins[part] = [length("--datum", word.strip()) for word in words]
        else:
            raise ValueError(f"--datum: {value!r} is neither a file nor an origin, such as 0,5mm,120mm")
    if origin:
        if not (rest := [part for part in parts if part not in records and part not in origins]):
            raise ValueError("--origin: is not used, since --datum has been given; leave one out")
        origins |= dict.fromkeys(rest, position("--origin", origin))
    datums = {part: _recorded(path, part, turning) for part, path in records.items()}
    if datums:
        # The traverse and the shaft are the same for every set-up.
        turning = next(iter(datums.values())).model_dump(
            include={"signs", "tilt", "toe", "u95_tilt", "u95_toe"}
        )
    datums |= {part: datum_at(centre, part, turning) for part, centre in origins.items()}
    return datums, list(records.values())


def _for_setup(text: str, parts: Sequence[str]) -> tuple[str, str]:
    if "" in parts:
        return "", text
    part, _, value = text.partition("=")
    if part not in parts:
        raise ValueError(
            f"--datum: {text!r} should begin with one of the set-ups {', '.join(parts)}, "
            f"as in {parts[0]}=0,0,120mm or {parts[0]}=alignment.json"
        )
    return part, value


def _recorded(path: Path, part: str, turning: Map) -> Datum:
    record = parse_calibration(read_text(path), str(path))
    if not isinstance(record, AlignmentCalibration):
        raise ValueError(
            f"{path}: is a {record.kind} record, where --datum takes one from `calibrate target`"
        )
    found = record.model_dump(mode="json", include={"u95", "signs", "tilt", "toe", "u95_tilt", "u95_toe"})
    for name, value in turning.items():
        # The record's origin was worked out from its targets with these.
        if not (value == found[name] if name == "signs" else math.isclose(value, found[name], abs_tol=1e-6)):
            raise ValueError(
                f"--{name}: differs from that of {path}; leave it out, or give it to `calibrate target` too"
            )
    source = f"{path.name}, {record.date}".encode(errors="replace").decode()
    return datum_at(record.origin, part, found | {"source": source})
