"""What `check` says of a plan's path, and of what that check cannot see."""

from collections.abc import Iterator, Sequence

import numpy as np

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.rig.file import RigFile
from wakesurvey.daemon.safety.swept_volume import sweep_for
from wakesurvey.daemon.safety.workspace import Workspace


def check_path(
    plan: Plan,
    probe: Probe,
    points: Sequence[Point],
    motors: Sequence[str],
    workspace: Workspace,
    datum: Datum | None,
) -> str:
    """Return what was found clear of what, or raise ValueError."""
    sweep, config = sweep_for(workspace, datum, [probe], motors, plan), workspace.config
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
    *others, last = ["the limits", *["the shaft"] * bool(sweep.shaft_radius)] + (
        ["the keep-out volumes"] if config.keep_out else []
    )
    guarded = f"{', '.join(others)} and {last}" if others else last
    if len(mounted) < len(points):
        return (
            f"{len(points)} points; {len(mounted)} are clear of {guarded}, and the rest await their set-ups"
        )
    return f"{len(points)} points; every point and move is clear of {guarded}"


def unguarded(rig: RigFile) -> Iterator[str]:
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
