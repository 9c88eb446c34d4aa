"""Loads a rig or a plan from its file, with the checks that need no daemon."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from wakesurvey.daemon.control.keyring import Keyring
from wakesurvey.daemon.domain.grids.places import grid_places
from wakesurvey.daemon.domain.models import prefixed, read_toml
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.plan_text import plan_from_text
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.launch.children import reachable
from wakesurvey.daemon.rig.file import Rig, load_rig
from wakesurvey.devices.files.tables import read_table
from wakesurvey.devices.files.text import read_text


def checked_rig(path: Path) -> Rig:
    """Load a rig, and see that its calibrations can be used. The daemon itself only passes them on."""
    rig = load_rig(path)
    for probe in rig.file.probes.values():
        # One that is missing may be about to be made with this rig. A survey that needs it is refused.
        if paths := {key: path for key, path in rig.records(probe).items() if path.exists()}:
            texts = {key: read_text(path) for key, path in paths.items()}
            _check_records(probe, texts, {key: str(path) for key, path in paths.items()})
    return replace(rig, check_records=_check_records)


def _check_records(probe: Probe, texts: Mapping[str, str], names: Mapping[str, str]) -> None:
    """Run `check_records`, which is imported only for a rig that cites any, since it brings scipy."""
    from wakesurvey.consumers.reduction.reducer import check_records

    check_records(probe, texts, names)


def local_access(rig: Rig) -> tuple[str, Path | None]:
    """Return the address and key by which this machine reaches the rig's daemon."""
    service = rig.file.service
    key = None
    if service.keys:
        keyring = Keyring(service.keys)
        keyring.prepare()
        key = keyring.local_key
    return reachable(service.address), key


def load_plan(path: Path) -> Plan:
    """Return the plan with its listed points filled in: the daemon is sent contents, never a path."""
    plan = plan_from_text(read_toml(path)[1], path, lambda name: _listed_points(path.parent / name))
    with prefixed(path):
        grid_places(plan)
    return plan


def _listed_points(path: Path) -> list[list[float]]:
    """Return the points of a table with y, z and perhaps x."""
    if not len(table := read_table(path)):
        raise ValueError(f"{path}: has no points")
    columns = [table.lengths(axis, required=True).tolist() for axis in ("xyz" if table.has("x") else "yz")]
    return [list(point) for point in zip(*columns, strict=True)]
