"""PIV campaigns of a flow in closed form: as a lab's own files, and as a survey folder of vector maps."""

import numpy as np
import tomli_w
from PIL import Image
from scipy.ndimage import gaussian_filter

from support.piv.surveys import CAMERA, announce
from support.records import Bus, S, began, done, grid, opened, store_all, window
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.domain import events

RADIUS, SPEED = 0.125, 2.0
PARTICULARS = {"speed": SPEED, "propeller_radius": RADIUS, "hub_radius": 0.025}
# 1 mm in a pixel, and 2 ms between the frames: the free stream moves 4 px.
SCALE = {"object_length": 0.3, "image_length": 300, "interval": 0.002, "displacement_u95": 0.01}
SHEETS = {
    "vertical": {"right": "x", "up": "z", "size": [65, 301], **SCALE},
    "horizontal": {"right": "-x", "up": "y", "size": [65, 301], **SCALE},
}
CUTS = np.linspace(-0.135, 0.135, 7).round(6).tolist()
ZONES = [("vertical", (0.0, at, 0.0)) for at in CUTS] + [("horizontal", (0.0, 0.0, at)) for at in CUTS]


def flow(y, z):
    """Return vx, vy, vz over the speed. Its wake fraction is 0.3."""
    return np.array([0.7 + (0.05 * y - 0.15 * z) / RADIUS, 0.08 * z / RADIUS, 0.05 + 0.04 * y / RADIUS])


def vector_file(setup, centre, speed, number):
    """Return a map's CSV, in pixels. Vx is 0.02 U high and low by turns, and six maps have the true mean."""
    x, y = (each.ravel() for each in np.meshgrid([2.0, 32, 62], np.arange(0.0, 301, 15)))
    up = (150 - y) / 1000
    if setup == "vertical":
        vx, _, across = flow(centre[1] + 0 * up, centre[2] + up)
    else:
        vx, across, _ = flow(centre[1] + up, centre[2] + 0 * up)
    right = (vx + 0.02 * (-1) ** number) * (1 if setup == "vertical" else -1)
    across += 0.005 * (1, 1, -2, -2, 1, 1)[number % 6]
    rows = zip(x, y, 2 * speed * right, -2 * speed * across, strict=True)
    return "\n".join(["x,y,u,v,valid", *("{:g},{:g},{:.6f},{:.6f},1".format(*row) for row in rows)]).encode()


def write_campaign(folder, setups, runs, **keys):
    tables = {"speed_u95": 0.001, **keys, "particulars": PARTICULARS, "setups": setups, "runs": runs}
    (folder / "campaign.toml").write_text(tomli_w.dumps(tables))
    return folder / "campaign.toml"


def map_campaign(folder, zones=ZONES, maps=6):
    """Each run has a speed of its own."""
    runs = []
    for at, (setup, centre) in enumerate(zones):
        (folder / f"run{at}").mkdir()
        runs.append({"folder": f"run{at}", "setup": setup, "position": centre, "speed": SPEED + 0.05 * at})
        for number in range(maps):
            (folder / f"run{at}/{number}.csv").write_bytes(
                vector_file(setup, centre, runs[-1]["speed"], number)
            )
    return write_campaign(folder, {name: each | {"maps": "*.csv"} for name, each in SHEETS.items()}, runs)


def image_campaign(folder, pairs=6, size=(96, 96), **setup):
    """One zone, whose particles move 3 px to the right and 1 px up: 0.75 U aft, and 0.25 U up."""
    rng = np.random.default_rng(1)
    (folder / "run").mkdir(exist_ok=True)
    for number in range(pairs):
        a = (gaussian_filter(1.0 * (rng.random(size[::-1]) < 0.06), 0.8, mode="wrap") * 600).clip(0, 255)
        for frame, levels in (("a", a), ("b", np.roll(a, (-1, 3), (0, 1)))):
            Image.fromarray(levels.astype(np.uint8)).save(folder / f"run/{number}_{frame}.tif")
    sheet = SHEETS["vertical"] | {"size": size, "frame_a": "*_a.tif", "frame_b": "*_b.tif"} | setup
    run = {"folder": "run", "setup": "vertical", "position": [0, 0, "50mm"], "speed": SPEED}
    return write_campaign(folder, {"vertical": sheet}, [run])


def map_survey(folder, visits, maps=6):
    """Each visit is a pass: its zone's number in `ZONES`, its speed, and the speed that the maps show."""
    probe = {"kind": "piv", "setups": {name: each | {"camera": "main"} for name, each in SHEETS.items()}}
    survey = opened(probe=probe, datum={"setup": "vertical"}, grid=grid("cuts", step=0.1), name="piv")
    points = [events.Point(id=at, position=place, part=part) for at, (part, place) in enumerate(ZONES, 1)]
    bus, source = Bus(), folder / "camera"
    source.mkdir()
    bus.event(survey.model_copy(update={"points": tuple(points)}))
    for number, (zone, speed, shown) in enumerate(visits, 1):
        (setup, centre), start = ZONES[zone], 10 * number
        files = {f"{number}-{at}.csv": vector_file(setup, centre, shown, at) for at in range(maps)}
        for name, content in files.items():
            (source / name).write_bytes(content)
        first, *rest = window(number, zone + 1, start, start + 4, number, centre, setup=setup)
        bus.event(began(number, start - 1))
        bus.event(first)
        bus.samples("carriage.speed", np.arange(start - 1, start + 5, 0.5), speed=speed)
        announce(bus, [(start + 0.1 + at / 5, dict([file])) for at, file in enumerate(files.items())])
        for event in (*rest, done(zone + 1, number), events.PassEnded(time=(start + 5) * S, pass_id=number)):
            bus.event(event)
    bus.event(events.Closed(time=10 * (len(visits) + 1) * S, complete=True))
    (folder / "surveys").mkdir()
    store_all(Store(folder / "surveys", {CAMERA: source}), bus.messages)
    return folder / "surveys/piv"
