"""Survey folders made by hand, and a five-hole sphere in potential flow to put in them."""

import numpy as np

from support.day import wakesurvey
from support.records import Bus, S, began, store_all
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.domain import events

TIMES = np.arange(0, 40, 0.01)


def stored(tmp_path, survey, history, speed, topic="ldv.a", times=TIMES, **columns):
    bus, store = Bus(), Store(tmp_path)
    bus.event(survey)
    bus.samples("carriage.speed", times, speed=speed)
    bus.samples(topic, times, **columns)
    for event in (began(1), *history, events.Closed(time=int(times[-1] + 1) * S, complete=True)):
        bus.event(event)
    store_all(store, bus.messages)
    return tmp_path / "hand"


def reduced(folder):
    return reduce_survey(open_survey(folder))


def records_of(folder):
    survey = open_survey(folder)
    return reducer_for(survey.record).records(survey)


def field_of(folder):
    return reduced(folder).field


def amend(folder, *command):
    finished = wakesurvey(*command, "--reason", "test", "--survey", folder)
    assert finished.returncode == 0, finished.stderr


def sphere(yaw, pitch):
    """Return (p - p_static) / q at the centre, top, bottom, port and starboard holes, and the direction."""
    yaw, pitch, half = np.radians(yaw), np.radians(pitch), 0.5**0.5
    flow = [np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch)]
    normals = [[-1, 0, 0], [-half, 0, half], [-half, 0, -half], [-half, -half, 0], [-half, half, 0]]
    return 2.25 * (np.array(normals) @ flow) ** 2 - 1.25, np.array(flow)


def calibration(q=1000.0):
    rows = [
        [yaw, pitch, *1000 * sphere(yaw, pitch)[0], q]
        for yaw in range(-30, 31, 5)
        for pitch in range(-30, 31, 5)
    ]
    return "\n".join(
        ["yaw,pitch,p_centre,p_top,p_bottom,p_port,p_starboard,q", *(",".join(map(str, row)) for row in rows)]
    )
