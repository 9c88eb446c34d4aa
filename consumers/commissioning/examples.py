"""The commented rigs and plans that `init` writes and `demo` uses."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import BaseModel

from wakesurvey.consumers.commissioning.commented import driver_table, table
from wakesurvey.consumers.commissioning.example_probes import EXAMPLES, Disc, Kind
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.domain import plan
from wakesurvey.daemon.rig.file import ConsoleConfig, RigFile, ServiceConfig, SimulationConfig
from wakesurvey.daemon.safety.volumes import CylinderVolume, MotionConfig, RotaryLimits
from wakesurvey.daemon.survey.tank_settings import Towing
from wakesurvey.devices.sim.probe import write_probe_calibration
from wakesurvey.devices.sim.settings import TankSettings

PORTS = {
    "traverse": 5580,
    "carriage": 5581,
    "ldv_a": 5582,
    "ldv_b": 5583,
    "scanner": 5584,
    "scanner_data": 5585,
    "rotary": 5586,
}
_DWELL = {"least": 3.0, "longest": 30.0, "tolerance": 0.02, "check_points": 3}
_TOWING = {"steady_length": 60.0, "calm_water": [[1.0, 30.0], [2.0, 60.0]]}
_GRIDS: dict[str, tuple[type[BaseModel], str]] = {
    "polar": (
        plan.PolarGrid,
        'Or kind = "cartesian" with step and reach, or kind = "listed" with points or file.',
    ),
    "rake": (plan.RakeGrid, "The rake's heads give the radii."),
    "cuts": (plan.CutsGrid, 'Or kind = "listed", with the places of the image\'s centre.'),
    "calibration": (plan.CalibrationGrid, "With no model, and the probe in its calibration device."),
    "free-stream": (plan.FreeStreamGrid, "With no model, and the probe mounted as for the survey."),
}
Tables = Mapping[str, Mapping[str, object]]


def write_example(folder: Path, kind: Kind) -> None:
    """Write a rig, its plans and the files that it cites. If any of them exists, write nothing."""
    example = EXAMPLES[kind]
    texts = {"rig.toml": rig_text(kind, attended=True), "plan.toml": plan_text(grid=example.grid)}
    texts |= {f"{grid}.toml": plan_text(grid=grid) for grid in example.runs}
    for name in (*texts, *example.head_files):
        if (folder / name).exists():
            raise ValueError(f"{folder / name} exists already, and nothing was written")
    for name in ("", *example.folders):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    for number, name in enumerate(example.head_files):
        write_probe_calibration(folder / name, TankSettings(), number)


def rig_text(
    kind: Kind,
    ports: Mapping[str, int] = PORTS,
    rate: float = 1.0,
    disc: Disc | None = None,
    reach: float = 0.25,
    service: Mapping[str, object] | None = None,
    records: bool = False,
    attended: bool = False,
) -> str:
    """Return a rig for the simulated tank, whose soft limits are `reach` [m] either side of home.

    An `attended` one has the console, and the run and wait of `wakesurvey sim`.
    """
    disc, example = disc or Disc(), EXAMPLES[kind]
    stern_tube = {"start": [-0.5, 0.0, 0.0], "end": [-0.01, 0.0, 0.0], "radius": max(disc.hub, 0.001)}
    about = {"format": 1, "name": "Simulated tank"}
    return "\n".join(
        [
            "# What is connected. This one describes the simulated tank: run `wakesurvey sim` with it.\n"
            "# For real instruments, change the hosts and ports and remove [simulation].\n"
            "# Numbers are SI. A line that is commented out shows the default, where there is one.\n",
            table("", RigFile, about, only=("format", "name", "facility", "speed_u95", "report_style")),
            table("[simulation]", SimulationConfig, {"rate": rate}),
            table("[service]", ServiceConfig, service or {}),
            table("[console]" if attended else "#[console]", ConsoleConfig, {}),
            table("[towing]", Towing, _TOWING if attended else {}),
            table("[alerts]", AlertConfig, {}),
            _motion(reach) if example.has_traverse else table("[motion.rotary]", RotaryLimits, {}),
            "# A volume that the probe must keep clear of: a box, a cylinder, or the hull as an STL file.\n"
            + table(
                "[[motion.keep_out]]",
                CylinderVolume,
                {"name": "stern tube", "shape": "cylinder", **stern_tube},
            ),
            *([_traverse(ports["traverse"])] if example.has_traverse else []),
            driver_table("carriage", "modbus-speed", port=ports["carriage"]),
            *example.tables(ports, disc, records),
        ]
    )


def _motion(reach: float) -> str:
    values = {"limits": {axis: [-reach, reach] for axis in "xyz"}, "park": [0.15, 0.0, 0.1]}
    return table(
        "[motion]", MotionConfig, values, without=("keep_out", "body", "bodies", "fixed_body", "rotary")
    )


def _traverse(port: int) -> str:
    speeds = {"speed": 0.05, "acceleration": 0.25, "home_speed": 0.05}
    return driver_table("traverse", "galil", port=port, counts_per_m=[1_000_000] * 3, **speeds)


def plan_text(disc: Disc | None = None, grid: str = "polar", tables: Tables | None = None) -> str:
    """Return a commented plan. `tables` gives values for `grid`, `reference`, `dwell`, `steady` or `zero`."""
    disc, given = disc or Disc(), tables or {}
    particulars = {
        "model": "Simulated single-screw ship",
        "condition": "design draught",
        "speed": 2.0,
        "restraint": "locked",
        "propeller_radius": disc.radius,
        "hub_radius": disc.hub,
        "traverse_mounting": "model" if grid == "rake" else "carriage",
        "water_temperature": 15.0,
    }
    own: Tables = {
        "polar": {"radii": disc.ratios},
        "rake": {"fine_step_deg": 5.0, "fine_sector_deg": [-20, 20]},
        "cuts": {"step": round(disc.radius / 10, 9), "reach": 1.0},
    }
    is_survey, (model, remark) = grid in own, _GRIDS[grid]
    if not is_survey:
        del particulars["model"], particulars["condition"], particulars["restraint"]
    keys = (
        "format",
        "probe",
        "setup",
        *("order",) * is_survey,
        *(("weight", "outliers", "coincidence", "shaft_bins") * (grid == "polar")),
    )
    dwell = {"longest": 10.0} if grid == "cuts" else _DWELL if is_survey else {"longest": 5.0}
    reference = given.get("reference", {})
    return "\n".join(
        [
            '# What to measure. Numbers are SI, or a string with a unit, such as "125mm" or "4kn".\n'
            "# A line that is commented out shows the default, where there is one.\n",
            table("", plan.Plan, {"format": 1}, only=keys),
            table("[particulars]", plan.Particulars, particulars),
            f"# {remark}\n"
            + table("[grid]", model, {"kind": grid, **own.get(grid, {}), **given.get("grid", {})}),
            *[table("[reference]" if reference else "#[reference]", plan.Reference, reference)] * is_survey,
            table("[dwell]", plan.Dwell, given.get("dwell", dwell)),
            *[table("[expected]", plan.Expected, {})] * is_survey,
            table("[steady]", plan.Steady, given.get("steady", {})),
            table("[zero]", plan.Zero, given.get("zero", {})),
        ]
    )
