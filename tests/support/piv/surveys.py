"""PIV surveys without a daemon: the simulated tank's particle images, stored as storage stores them."""

import hashlib
import tomllib

import numpy as np

from support.records import Bus, S, began, done, grid, opened, store_all, window
from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate
from wakesurvey.consumers.analysis.piv.time_median import through_time
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.domain import events
from wakesurvey.devices.sim.models.camera import tiff
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.physics.flow import Flow
from wakesurvey.devices.sim.physics.particles import SHEETS, Particles
from wakesurvey.devices.sim.settings import TankSettings

PIV = tomllib.loads(examples.rig_text("piv"))["probes"]["piv"]
CAMERA = "camera.main"
FIELDS = [
    *([name, "<i8", "ns"] for name in ("time", "replied", "seen")),
    *([f"{key}_{frame}", code, "1"] for frame in "ab" for key, code in (("name", "S128"), ("sha256", "S64"))),
]


def announce(bus, recordings):
    """Each recording is its time [s] and its files, as {name: content}."""
    block = np.zeros(len(recordings), [(name, code) for name, code, _ in FIELDS])
    for sample, (seconds, files) in zip(block, recordings, strict=True):
        sample["time"], sample["seen"], sample["replied"] = (round((seconds + s) * S) for s in (0, 0.05, 0.1))
        for frame, (name, content) in zip("ab", files.items(), strict=False):
            sample[f"name_{frame}"] = name.encode()
            sample[f"sha256_{frame}"] = hashlib.sha256(content).hexdigest().encode()
    about = {"fields": FIELDS, "count": len(block), "watermark": int(block["time"][-1])}
    return bus._add(CAMERA, about, block.tobytes())


def edge_of_a_wake(pairs):
    """Return Vx over the speed: of the particles, in each map, and after the median through time.

    The images are of 128 × 128 px, in a stream of 10 px that bulges cover 8 % of the time.
    """
    tank = TankSettings(turbulence_outside=0.04, intermittency=0.08)
    flow, true = Flow(tank, Carriage(tank), []), []
    flow.fitted = False

    class Watched(Particles):
        def _gusts(self, places, time):
            gusts = super()._gusts(places, time)
            true.append(1 + 0.04 * gusts[0, np.abs(places).max(axis=0) < 56][:300])
            return gusts

    camera = Watched(flow, (128, 128), 1e-4, 5e-4, 0)
    found = (
        correlate(*camera.pair(SHEETS["vertical"], np.zeros(3), at / 2, 2.0), Correlation())
        for at in range(pairs)
    )
    maps = np.array([(each.u, each.v) for each in found]) / 10
    kept = np.array(list(through_time(maps, 0.005, 1.0)))
    return {
        "the particles": np.array(true),
        "the maps": maps[:, 0],
        "after the median through time": kept[:, 0],
    }


def piv_folder(tmp_path, pairs=4, step=0.05, tank=None, probe=PIV, **changes):
    """Return a closed survey of the built-in wake, with `pairs` in each zone and cuts `step` [m] apart.

    The default has 20 zones. `tank` has settings, and `changes` go to the plan.
    """
    settings = TankSettings(**tank or {})
    particles = Particles(Flow(settings, Carriage(settings), []), (64, 256), 0.0006, 0.0015, settings.seed)
    source, dwell = tmp_path / "images", pairs * 0.2
    source.mkdir(parents=True)
    changes = {"grid": grid("cuts", step=step, reach=1.0)} | changes
    survey = opened(dwell=dwell, probe=probe, datum={"setup": "vertical"}, **changes)
    bus, datums = Bus(), [survey.datum]
    bus.event(survey)
    bus.event(began(1))
    bus.samples("carriage.speed", np.arange(0, (len(survey.points) + 1) * (dwell + 1), 0.1), speed=2.0)
    for point in survey.points:
        start, recordings = point.id * (dwell + 1) - dwell, []
        if point.part != datums[-1].setup:
            datums.append(survey.datum.model_copy(update={"setup": point.part}))
            bus.event(events.Aligned(time=int(start * S), author="test", datum=datums[-1]))
        for number in range(pairs):
            time = start + 0.05 + 0.2 * number
            images = particles.pair(SHEETS[point.part], np.array(point.position), time, 2.0)
            files = {f"{point.id}-{number}_{f}.tif": tiff(each) for f, each in zip("ab", images, strict=True)}
            for name, content in files.items():
                (source / name).write_bytes(content)
            recordings.append((time, files))
        place = {"position": point.position, "datum": len(datums), "setup": point.part}
        first, *rest = window(point.id, point.id, start, start + dwell, **place)
        bus.event(first)
        announce(bus, recordings)
        for event in (*rest, done(point.id, point.id)):
            bus.event(event)
    end = int((len(survey.points) + 1) * (dwell + 1) * S)
    bus.event(events.PassEnded(time=end, pass_id=1))
    bus.event(events.Closed(time=end, complete=True))
    (tmp_path / "surveys").mkdir()
    store_all(Store(tmp_path / "surveys", {CAMERA: source}), bus.messages)
    return tmp_path / "surveys" / "hand"
