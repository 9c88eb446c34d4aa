"""What `check` finds out about a rig, its instruments and a plan."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

import filelock
import numpy as np

from wakesurvey.consumers.calibration.cited import Texts, read_record
from wakesurvey.consumers.commissioning.check.instruments import build_drivers, try_instruments
from wakesurvey.consumers.commissioning.check.readings import Finding, warning
from wakesurvey.consumers.commissioning.loading import checked_rig, load_plan, local_access
from wakesurvey.consumers.formats.terminal import printable
from wakesurvey.consumers.operations.planning import planning_for
from wakesurvey.consumers.operations.wording import forecast_text
from wakesurvey.consumers.report.plan.warnings import grid_warnings
from wakesurvey.consumers.report.probe_report import against_procedure
from wakesurvey.consumers.report.wording import listed
from wakesurvey.daemon.bus import BlockingClient, DaemonUnreachable
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.forecaster import equipment_of
from wakesurvey.daemon.journal.folder import daemon_lock, refuse_network_share
from wakesurvey.daemon.planning.forecast import forecast_plan, prices
from wakesurvey.daemon.planning.preflight import choose_probe, probe_named
from wakesurvey.daemon.rig.file import Instruments, Rig, RigFile
from wakesurvey.daemon.safety.swept_volume import Sweep
from wakesurvey.daemon.safety.workspace import Workspace
from wakesurvey.devices.carriage import SpeedLimited
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.files.text import read_text


def run_checks(
    rig_path: Path,
    plan_path: Path | None,
    address: str | None,
    drawing: Path | None = None,
    wire_logs: Path | None = None,
) -> list[Finding]:
    rig = checked_rig(rig_path)
    plan = load_plan(plan_path) if plan_path else None
    clock, workspace = Clock(rig.rate), Workspace(rig.file.motion)
    instruments, built = build_drivers(rig, clock)
    refuse_network_share(rig.file.service.data)
    findings = [
        Finding("rig", True, f"{rig_path} is valid" + (", and simulated" if rig.file.simulation else ""))
    ]
    findings += [warning("motion", text) for text in _unguarded(rig.file)]
    findings += _check_records(rig, needed=plan is None)
    status = _ask_daemon(rig, address)
    if status and wire_logs:
        raise ValueError(
            "--wire-log: the running daemon has the instruments. Stop it, or name them in the rig's "
            "service.wire_log and start it again"
        )
    if status:
        for topic, device in status["devices"].items():
            text = "connected to the running daemon" if device["up"] else device["error"]
            findings.append(Finding(topic, device["up"], text))
    else:
        findings += try_instruments(rig, built, clock, wire_logs)
    if plan and not instruments:
        findings.append(
            Finding("plan", False, f"{plan_path}: not checked, since a driver could not be set up")
        )
    elif plan and plan_path and instruments:
        datum = Datum.model_validate(status["datum"]) if status and status["datum"] else None
        findings += _check_plan(plan_path, plan, rig, instruments, workspace, datum, drawing)
    return findings


def _check_plan(
    path: Path,
    plan: Plan,
    rig: Rig,
    instruments: Instruments,
    workspace: Workspace,
    datum: Datum | None,
    drawing: Path | None,
) -> Iterator[Finding]:
    """Yield the findings on a plan. If it has points it is forecast and drawn, whatever else is wrong."""
    from wakesurvey.consumers.report.plan.drawing import plan_figure

    try:
        probe = rig.file.probes[probe_named(plan, rig.file.probes)]
        points = grid_points(plan, probe)
    except ValueError as error:
        yield Finding("plan", False, f"{path}: {error}")
        return
    texts: Texts = {}
    warnings: list[str] = []
    try:
        choose_probe(plan, rig.file.probes, instruments.sources)
        texts = rig.record_texts(probe, plan.purpose)
        warnings += planning_for(probe).plan_warnings(plan, texts, rig.file.motion.clearance)
        yield Finding(
            "plan", True, _check_path(plan, probe, points, instruments.rotary_axes, workspace, datum)
        )
    except ValueError as error:
        yield Finding("plan", False, f"{path}: {error}")
    warnings += _shared_warnings(instruments, plan, points, probe, texts)
    yield from (warning("plan", text) for text in warnings)

    setting = equipment_of(rig.file, instruments, probe)
    forecast = forecast_plan(plan, points, setting)
    figures = forecast.published()
    yield Finding("forecast", True, forecast_text(figures), figures)
    yield from (Finding("assuming", True, text) for text in forecast.assumptions)
    yield from (
        Finding("price", True, _price_text(each, plan), each) for each in prices(plan, points, setting)
    )
    picture = drawing or path.with_name(f"{path.stem}-grid.png")
    title = f"{printable(path.name)}\n{forecast_text(figures)}"
    try:
        plan_figure(plan, points, probe, title).savefig(picture, dpi=130)
        yield Finding("drawing", True, str(picture), {"file": str(picture)})
    except OSError as error:
        # A plan on a read-only share is no worse a plan.
        cause = f"{picture}: {error.strerror}; choose another with --drawing"
        yield Finding("drawing", False, cause) if drawing else warning("drawing", cause)


def _check_path(
    plan: Plan,
    probe: Probe,
    points: Sequence[Point],
    motors: Sequence[str],
    workspace: Workspace,
    datum: Datum | None,
) -> str:
    """Return what was found clear of what, or raise ValueError."""
    sweep, config = Sweep(workspace, datum, [probe], motors, plan), workspace.config
    mounted = [each for each in points if datum and probe.is_mounted(each.part, datum)]
    if datum:
        probe.check_datum(datum)
        sweep.check_plan(None, mounted)
    if len(mounted) < len(points):
        sweep.check_places(points)
    if datum is None:
        extents = np.ptp([point.stand or point.position for point in points], axis=0)
        for axis, extent, (low, high) in zip("xyz", extents, config.limits.spans, strict=True):
            if extent > high - low:
                raise ValueError(
                    f"the grid spans {extent:.3f} m in {axis}, but the soft limits only {high - low:.3f} m"
                )
        return f"{len(points)} points. Checking their path needs a running daemon with a datum"
    guards = {"the limits": True, "the shaft": sweep.shaft_radius, "the keep-out volumes": config.keep_out}
    guarded = listed(name for name, is_there in guards.items() if is_there)
    if len(mounted) < len(points):
        return (
            f"{len(points)} points; {len(mounted)} are clear of {guarded}, and the rest await their set-ups"
        )
    return f"{len(points)} points; every point and move is clear of {guarded}"


def _unguarded(rig: RigFile) -> Iterator[str]:
    """Say what no check of a move can protect."""
    config = rig.motion
    if not (config.has_travel or rig.rotary):
        return
    if not any(volume.frame == "propeller" for volume in config.keep_out):
        but = ", but for the shaft ahead of the propeller plane" if config.has_travel else ""
        yield (f"the model is not guarded{but}. Describe the hull, struts and rudder in [[motion.keep_out]]")
    bodies = [*config.body, *config.fixed_body, *(box for each in config.bodies.values() for box in each)]
    if all(box.low == box.high for box in bodies):
        yield (
            "only the measuring point is guarded, not the probe or its strut. "
            "Describe what is in the water in motion.body"
        )


def _price_text(price: Map, plan: Plan) -> str:
    own = " (the plan's)" * (abs(price["tolerance"] - (plan.dwell.tolerance or 0)) < 1e-9)
    short = f"; {price['points_short']:,} points would not reach it in {plan.dwell.longest:g} s"
    tolerance = f"± {100 * price['tolerance']:.3g} % of U"
    return f"{tolerance}{own}: {forecast_text(price)}{short * bool(price['points_short'])}"


def plan_warnings(rig: Rig, plan: Plan, points: Sequence[Point]) -> list[str]:
    """Return the warnings of `check`, for a plan whose errors are told another way."""
    probe = rig.file.probes[probe_named(plan, rig.file.probes)]
    texts: Texts = {}
    warnings: list[str] = []
    with suppress(ValueError):
        texts = rig.record_texts(probe, plan.purpose)
        warnings += planning_for(probe).plan_warnings(plan, texts, rig.file.motion.clearance)
    return warnings + _shared_warnings(rig.build(Clock(rig.rate)), plan, points, probe, texts)


def _shared_warnings(
    instruments: Instruments, plan: Plan, points: Sequence[Point], probe: Probe, texts: Texts
) -> list[str]:
    limited = [each for each in instruments.sources.values() if isinstance(each, SpeedLimited)]
    too_fast = [text for each in limited if (text := each.doubt_at(plan.particulars.speed))]
    if not planning_for(probe).follows_procedure:
        return too_fast
    streams = [instruments.sources[topic].stream for topic in probe.topics]
    has_transit = all("transit" in (column.name for column in each.columns) for each in streams)
    return too_fast + grid_warnings(plan, points) + against_procedure(plan, points, probe, texts, has_transit)


def _check_records(rig: Rig, needed: bool) -> Iterator[Finding]:
    """Yield the records that are overdue, or missing though `needed`. A plan's check names those it needs."""
    for probe in rig.file.probes.values():
        for key, path in rig.records(probe).items():
            if not path.exists():
                if needed:
                    yield Finding("calibration", False, f"{key}: there is no {path}, which a survey needs")
            elif (due := read_record(key, read_text(path), str(path)).due) and due < date.today():
                yield warning("calibration", f"{key}: {path} was due again on {due}")


def _ask_daemon(rig: Rig, address: str | None) -> Map | None:
    """Return the status of a daemon that has the instruments.

    A scanner serves only its newest client, so they must then be left alone.
    """
    if not rig.file.service.data.is_dir():
        return None
    try:
        with daemon_lock(rig.file.service.data):
            return None
    except filelock.Timeout:
        rig_address, key = local_access(rig)
        try:
            with BlockingClient(address or rig_address, key=key) as daemon:
                return daemon.request("status")
        except DaemonUnreachable as error:
            raise ValueError(
                f"{rig.file.service.data} is in use, by `wakesurvey commission` or by a daemon that is not "
                f"answering, so the instruments are left alone: {error}"
            ) from None
