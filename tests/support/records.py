"""Surveys made by hand, without a daemon."""

import msgpack
import numpy as np
from pydantic import TypeAdapter

from support.day import plan
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.domain.probes import AnyProbe

S = 10**9
LDV = {"kind": "ldv", "components": {"x": "a.u"}}
HOLES = {"centre": 1, "top": 2, "bottom": 3, "port": 4, "starboard": 5}
PITOT = {"kind": "pitot", "scanner": "s", "holes": HOLES, "calibration": "probe.csv"}
SETUPS = {
    "kind": "ldv",
    "setups": {
        "port": {"components": {"x": "a.u", "z": "a.w"}, "sector_deg": [180, 0]},
        "starboard": {"components": {"x": "-a.u", "z": "a.w"}, "sector_deg": [0, 180]},
        "astern": {"components": {"y": "a.u", "z": "a.w"}},
    },
}
RAKE = {
    "kind": "pitot",
    "scanner": "s",
    "heads": {
        "inner": {"radius": 0.05, "holes": HOLES, "calibration": "inner.csv"},
        "outer": {
            "radius": 0.1,
            "arm_deg": 180,
            "holes": {hole: 5 + n for hole, n in HOLES.items()},
            "calibration": "outer.csv",
        },
    },
}


def grid(kind, **keys):
    """Return the change that gives `plan` another kind of grid."""
    return {"kind": kind, "points": None, **keys}


def opened(
    points=2,
    dwell=3.0,
    probe=LDV,
    facility="towed",
    datum=None,
    calibration=None,
    name="hand",
    records=None,
    rotary=(),
    **changes,
):
    contents, probe = (
        Plan.model_validate(plan(points, dwell, **changes)),
        TypeAdapter(AnyProbe).validate_python(probe),
    )
    return events.Opened(
        time=0,
        survey=name,
        author="test",
        plan=contents,
        points=grid_points(contents, probe),
        facility=facility,
        probe_name="probe",
        probe=probe,
        calibration=calibration,
        calibrations=records or {},
        rotary=rotary,
        speed_u95=0.001,
        datum={"origin": (0, 0, 0)} | (datum or {}),
        rig="# a rig\n",
        simulated=True,
        software="test",
    )


def window(number, point, start, end, pass_id=1, position=(0, 0, 0.1), datum=1, valid=True, **more):
    """Return the three events of a window from `start` to `end` [s]. With no point it is a zero."""
    start, end, kind = int(start * S), int(end * S), "point" if point else "zero"
    place = {"position": position, "datum": datum, "probe": "probe", "setup": "default", **more}
    return [
        events.WindowOpened(
            time=start, window=number, kind=kind, point=point, pass_id=pass_id, start=start, **place
        ),
        events.WindowClosed(time=end, window=number, end=end, valid=True, reason="test"),
        events.WindowSealed(time=end, window=number, valid=valid),
    ]


def began(number, time=0, kind="survey"):
    return events.PassBegan(time=int(time * S), pass_id=number, kind=kind)


def done(point, *windows):
    return events.PointDone(time=0, point=point, converged=False, windows=windows)


class Bus:
    """Numbers messages as the daemon would."""

    def __init__(self, journal="j"):
        self.journal, self.messages = journal, []

    def event(self, event, topic="survey"):
        body = event if isinstance(event, dict) else events.dump_event(event)
        return self._add(topic, {}, msgpack.packb(body))

    def samples(self, topic, seconds, **columns):
        fields = [["time", "<i8", "ns"], *([name, "<f8", "1"] for name in columns)]
        block = np.zeros(len(seconds), [(name, code) for name, code, _ in fields])
        block["time"] = np.round(np.asarray(seconds) * S)
        for name, values in columns.items():
            block[name] = values
        about = {"fields": fields, "count": len(block), "watermark": int(block["time"][-1])}
        return self._add(topic, about, block.tobytes())

    def _add(self, topic, about, payload):
        seq = 1 + sum(message.topic == topic for message in self.messages)
        header = {"journal": self.journal, "index": len(self.messages) + 1, "seq": seq, "time": 0}
        header["latest"] = {each.topic: each.header["index"] for each in self.messages}
        self.messages.append(Message(topic, header | about, payload))
        return self.messages[-1]


def store_all(store, messages):
    for message in messages:
        if not store.add_quickly(message):
            store.add(message)
