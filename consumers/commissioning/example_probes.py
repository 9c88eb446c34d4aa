"""The instruments and probes of the example rigs, as the tables of `examples`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from wakesurvey.consumers.commissioning.commented import driver_table, table
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, LdvSetup, Optics
from wakesurvey.daemon.domain.probes.pitot import HOLES, PitotProbe, RakeHead
from wakesurvey.daemon.domain.probes.piv import Correlation, PivProbe, Sheet

Kind = Literal["ldv", "pitot", "setups", "rake", "piv"]
CALIBRATION = "probe.csv"
LDV_TILT_DEG = 3.0
VOLUME_LENGTH = 0.0025
HEAD_DIAMETER = 0.006
SETUPS: dict[str, dict[str, object]] = {
    "port": {"components": {"x": "a.u", "z": "a.w"}, "sector_deg": [170, 10]},
    "starboard": {"components": {"x": "-a.u", "z": "a.w"}, "sector_deg": [350, 190]},
    "astern": {"components": {"y": "a.u", "z": "a.w"}},
}
SHEETS = {
    "vertical": {"right": "x", "up": "z", "camera_side": "-y"},
    "horizontal": {"right": "-x", "up": "y", "camera_side": "-z"},
}
IMAGES = "images"
IMAGE_SIZE = (64, 256)
_ARMS_DEG = (0.0, 180.0)
_OPTICS = {
    "fringe_spacing": 4e-6,
    "shift": 1e6,
    "wavelength": 514.5e-9,
    "diameter": 1e-4,
    "fringes_timed": 8,
    "low_pass": 3e6,
    "snr": 10.0,
}


@dataclass(frozen=True)
class Disc:
    radius: float = 0.125
    hub: float = 0.025
    rings: int = 9
    reach: float = 1.05

    @property
    def ratios(self) -> list[float]:
        inner = max(self.hub / self.radius, 0.1)
        step = (self.reach - inner) / (self.rings - 1)
        return [round(inner + step * ring, 3) for ring in range(self.rings)]

    @property
    def pixel(self) -> float:
        """A pixel's size [m], at which two zones of an image span the disc."""
        return round(0.0048 * self.radius, 9)

    @property
    def interval(self) -> float:
        """The time [s] between frames, in which the free stream moves 5 px."""
        return round(2.5 * self.pixel, 9)

    @property
    def camera_distance(self) -> float:
        """The distance [m] from the light sheet to the camera."""
        return round(4 * self.radius, 9)

    @property
    def heads(self) -> dict[str, tuple[float, float]]:
        """Each head's radius [m] and arm [°]. Neighbours are on opposite arms, lest one shade the next."""
        return {
            f"r{number + 1}": (round(ratio * self.radius, 6), _ARMS_DEG[number % len(_ARMS_DEG)])
            for number, ratio in enumerate(self.ratios)
        }


class Example(NamedTuple):
    tables: Callable[[Mapping[str, int], Disc, bool], list[str]]
    """Gives the rig's tables for it, from the ports, the disc and whether to cite the demo's records."""
    grid: str = "polar"
    runs: tuple[str, ...] = ()
    """The grids of its runs without the model."""
    head_files: tuple[str, ...] = ()
    folders: tuple[str, ...] = ()
    first_setup: str = ""
    has_traverse: bool = True
    advice: str = ""


def _processor(ports: Mapping[str, int]) -> str:
    return driver_table("ldv.a", "burst-stream", port=ports["ldv_a"], channels=["u", "w"])


def _ldv(ports: Mapping[str, int], disc: Disc, records: bool) -> list[str]:
    values = {"kind": "ldv", "components": {"x": "a.u", "y": "b.v", "z": "a.w"}, **_aimed(records)}
    return [
        _processor(ports),
        driver_table("ldv.b", "burst-stream", port=ports["ldv_b"], channels=["v"]),
        table("[probes.ldv]", LdvProbe, values, without=("optics", "setups")),
    ]


def _aimed(records: bool) -> dict[str, str]:
    return {"free_stream": "free-stream.json"} if records else {}


def head_file(name: str, records: bool) -> str:
    return f"calibration-{name}.json" if records else f"{name}.csv"


def _setups(ports: Mapping[str, int], disc: Disc, records: bool) -> list[str]:
    # The simulated processor's transit times are clean, and nothing disturbs its flow.
    shared = {"kind": "ldv", "volume_length": VOLUME_LENGTH, "bias_left": 0.1}
    tables = [table("[probes.ldv]", LdvProbe, shared, without=("optics", "setups", *LdvSetup.model_fields))]
    for at, channel in enumerate(("a.u", "a.w")):
        cited = {"fringe": f"fringe-{channel}.json", "frequency": "frequency.json"} if records else {}
        tables.append(table(f'[probes.ldv.optics."{channel}"]', Optics, _OPTICS | cited, brief=at > 0))
    for at, (name, keys) in enumerate(SETUPS.items()):
        cited = (
            {"free_stream": f"free-stream-{name}.json", "bending": f"bending-{name}.json"} if records else {}
        )
        values = {**keys, "tilt_deg": [0.0, LDV_TILT_DEG, 0.0], **cited}
        tables.append(table(f"[probes.ldv.setups.{name}]", LdvSetup, values, brief=at > 0))
    return [_processor(ports), *tables]


def _piv(ports: Mapping[str, int], disc: Disc, records: bool) -> list[str]:
    frames = {"frame_a": "*_a.tif", "frame_b": "*_b.tif"}
    tables = [
        driver_table("camera.main", "camera-folder", folder=IMAGES, **frames, lag_s=0.8),
        table("[probes.piv]", PivProbe, {"kind": "piv"}, without=("setups",)),
    ]
    for at, (name, axes) in enumerate(SHEETS.items()):
        values = {
            "camera": "main",
            **axes,
            "size": IMAGE_SIZE,
            "object_length": round(IMAGE_SIZE[1] * disc.pixel, 9),
            "image_length": IMAGE_SIZE[1],
            "interval": disc.interval,
            "camera_distance": disc.camera_distance,
        }
        heading = f"probes.piv.setups.{name}"
        tables += [
            table(f"[{heading}]", Sheet, values, without=("correlation",), brief=at > 0),
            table(f"[{heading}.correlation]", Correlation, {"windows": [32, 16]}, brief=at > 0),
        ]
    return tables


def _scanner(ports: Mapping[str, int], heads: int) -> str:
    channels = list(range(1, 1 + heads * len(HOLES)))
    return driver_table(
        "pressure.scanner",
        "mps4264",
        port=ports["scanner"],
        data_port=ports["scanner_data"],
        channels=channels,
    )


def _holes(head: int) -> dict[str, int]:
    return {hole: number for number, hole in enumerate(HOLES, 1 + head * len(HOLES))}


def _pitot(ports: Mapping[str, int], disc: Disc, records: bool) -> list[str]:
    values = {"kind": "pitot", "scanner": "scanner", "holes": _holes(0), "calibration": CALIBRATION}
    return [
        _scanner(ports, 1),
        table("[probes.pitot]", PitotProbe, values | _aimed(records), without=("heads",)),
    ]


def _rake(ports: Mapping[str, int], disc: Disc, records: bool) -> list[str]:
    axes = {"roll": "A", "yaw": "B", "pitch": "C"}
    turns = {
        "counts_per_turn": dict.fromkeys(axes, 3_600_000),
        "speed_deg_s": 30.0,
        "acceleration_deg_s2": 150.0,
    }
    shared = {
        "kind": "pitot",
        "scanner": "scanner",
        "aligned_with": "shaft",
        "head_diameter": HEAD_DIAMETER,
        "hole_diameter": 0.0006,
        "tube_lag": 0.1,
    } | ({"transducers": "transducers.json", "free_stream": "free-stream.json"} if records else {})
    tables = [
        driver_table("rotary", "galil-rotary", port=ports["rotary"], axes=axes, **turns),
        _scanner(ports, len(disc.heads)),
        table("[probes.rake]", PitotProbe, shared, without=("heads", "holes", "calibration")),
    ]
    for at, (name, (radius, arm)) in enumerate(disc.heads.items()):
        values = {
            "holes": _holes(at),
            "calibration": head_file(name, records),
            "radius": radius,
            "arm_deg": arm,
        }
        tables.append(table(f"[probes.rake.heads.{name}]", RakeHead, values, brief=at > 0))
    return tables


_PITOT_RUNS = ("free-stream", "calibration")
_HEAD_FILES = tuple(head_file(name, False) for name in Disc().heads)
_CHANGING_SHEETS = (
    "docs/piv/surveys.md says how to change the simulated tank's light sheet when the survey asks."
)
EXAMPLES: dict[Kind, Example] = {
    "ldv": Example(_ldv),
    "setups": Example(_setups, runs=("free-stream",), first_setup="port"),
    "pitot": Example(_pitot, runs=_PITOT_RUNS, head_files=(CALIBRATION,)),
    "rake": Example(_rake, "rake", _PITOT_RUNS, _HEAD_FILES, has_traverse=False),
    "piv": Example(_piv, "cuts", folders=(IMAGES,), first_setup="vertical", advice=_CHANGING_SHEETS),
}
