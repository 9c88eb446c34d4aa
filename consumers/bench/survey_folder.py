"""A survey folder of any size, as storage would have written it, of a wake whose fraction is known."""

from pathlib import Path

import numpy as np

from wakesurvey.consumers.bench.virtual_daemon import EPOCH, opening
from wakesurvey.consumers.folder.importer import OfflineBus
from wakesurvey.consumers.folder.writer import FolderWriter
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import LdvProbe
from wakesurvey.daemon.domain.topics import NS, SPEED, Samples
from wakesurvey.devices.burst_files.bursts import ROW_UNITS

TOPIC = "ldv.a"
WAKE_FRACTION = 0.344
"""The wake fraction of `_mean_flow`, in closed form: 0.5 − 0.15 (1 + h²) with a hub ratio h of 0.2."""

_RADIUS, _HUB, _SPEED = 0.125, 0.025, 2.0
_DWELL_S = 5
_POINTS_PER_PASS = 5
_PART_BYTES = 32 << 20
_BURST = np.dtype(
    [("time", "<i8"), ("device_time", "<i8"), *((name, "<f4") for name in ("transit", "u", "v", "w"))]
)


def write_survey(folder: Path, radii: int, angles: int, bursts: int) -> None:
    """Write the folder of a three-component LDV on a polar grid, with `bursts` at each point."""
    opened, rng = _opened(radii, angles), np.random.default_rng(1)
    writer, bus, now = FolderWriter(folder), OfflineBus(EPOCH), EPOCH
    try:
        writer.describe(opened)
        bus.events(opened)
        for at, point in enumerate(opened.points):
            pass_id, turn = at // _POINTS_PER_PASS + 1, at % _POINTS_PER_PASS
            if turn == 0:
                bus.events(
                    events.PassBegan(time=now, pass_id=pass_id, kind="survey"),
                    events.SpeedSteady(time=now, pass_id=pass_id),
                )
            _measure(bus, point, pass_id, now, _bursts(point, now, bursts, rng))
            now += (_DWELL_S + 1) * NS
            if ends := turn == _POINTS_PER_PASS - 1 or point is opened.points[-1]:
                bus.events(events.PassEnded(time=now, pass_id=pass_id))
            if ends or sum(len(each.payload) for each in bus.waiting) >= _PART_BYTES:
                writer.write(bus.waiting)
                bus.waiting = []
        bus.events(events.Closed(time=now, complete=True))
        writer.write(bus.waiting)
    finally:
        writer.close()


def _opened(radii: int, angles: int) -> events.Opened:
    places = [
        (0.0, _RADIUS * ratio * np.sin(theta), _RADIUS * ratio * np.cos(theta))
        for ratio in np.linspace(_HUB / _RADIUS, 1.05, radii)
        for theta in np.arange(angles) * 2 * np.pi / angles
    ]
    particulars = {"model": "Benchmark", "speed": _SPEED, "propeller_radius": _RADIUS, "hub_radius": _HUB}
    grid = {"kind": "listed", "points": places}
    plan = Plan.model_validate({"particulars": particulars, "grid": grid, "dwell": {"longest": _DWELL_S}})
    probe = LdvProbe.model_validate({"kind": "ldv", "components": {"x": "a.u", "y": "a.v", "z": "a.w"}})
    points = tuple(events.Point(id=number, position=place) for number, place in enumerate(places, 1))
    return opening("benchmark", plan, points, probe, speed_u95=0.001)


def _mean_flow(point: events.Point) -> tuple[float, float, float]:
    y, z = np.array(point.position[1:]) / _RADIUS
    theta, square = np.arctan2(y, z), y**2 + z**2
    waves = 0.2 * np.cos(theta) + 0.1 * np.cos(2 * theta) + 0.04 * np.sin(3 * theta)
    return 0.5 + square * (0.3 - waves), -0.08 * y * (1 + z), 0.1 * square


def _bursts(point: events.Point, start: int, count: int, rng: np.random.Generator) -> Samples:
    bursts = np.empty(count, _BURST)
    arrival = np.cumsum(rng.standard_exponential(count + 1))
    bursts["time"] = bursts["device_time"] = start + (arrival[:-1] / arrival[-1] * _DWELL_S * NS).astype(int)
    bursts["transit"] = 1e-5 * (1 + rng.random(count, np.float32))
    for name, mean in zip("uvw", _mean_flow(point), strict=True):
        bursts[name] = _SPEED * (mean + 0.05 * rng.standard_normal(count, np.float32))
    return bursts


def _measure(bus: OfflineBus, point: events.Point, pass_id: int, start: int, bursts: Samples) -> None:
    window, end = point.id, start + _DWELL_S * NS
    bus.events(
        events.WindowOpened(
            time=start,
            window=window,
            kind="point",
            point=point.id,
            pass_id=pass_id,
            probe="ldv",
            setup="default",
            start=start,
            position=point.position,
            datum=1,
        )
    )
    bus.samples(TOPIC, bursts, ROW_UNITS)
    speeds = [(time, _SPEED) for time in range(start, end, NS // 20)]
    bus.samples(SPEED, np.array(speeds, [("time", "<i8"), ("speed", "<f8")]))
    bus.events(
        events.WindowClosed(time=end, window=window, end=end, valid=True, reason="longest dwell"),
        events.WindowSealed(time=end, window=window, valid=True),
        events.PointDone(time=end, point=point.id, converged=True, windows=(window,)),
    )
