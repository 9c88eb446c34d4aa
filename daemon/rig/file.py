"""The rig file: what is connected, and how the service is set up."""

import ipaddress
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, ValidationError, model_validator

from wakesurvey.daemon.acquisition.slow_channels import WaterTemperatureConfig, slow_channel, thermometer
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.bus.wire import DEFAULT_ADDRESS, split_address
from wakesurvey.daemon.domain.events import Facility
from wakesurvey.daemon.domain.models import (
    ROTARY_AXES,
    Duration,
    Fraction,
    Line,
    Model,
    Name,
    explain,
    explained,
    prefixed,
    read_toml,
)
from wakesurvey.daemon.domain.probes import AnyProbe, Probe
from wakesurvey.daemon.domain.slow import SlowChannel, is_slow
from wakesurvey.daemon.domain.topics import ANGLES, POSITION, SPEED, Map
from wakesurvey.daemon.safety.volumes import NO_TRAVEL, MotionConfig
from wakesurvey.daemon.survey.tank_settings import Towing
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, RigPath
from wakesurvey.devices.files.text import read_text
from wakesurvey.devices.registry import DriverClass, find_driver
from wakesurvey.devices.stream import SampleSource
from wakesurvey.devices.traverse import LimitAware, Traverse
from wakesurvey.devices.traverse.fixed import FixedTraverse

MOST_RECORD_BYTES = 4 << 20
"""The limit of a probe's records. They are in the survey's first event, which `resume` must carry."""
_MADE_BY = {"calibration": ("calibration", "free_stream"), "free-stream": ("free_stream",)}
_Host = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.:-]{1,253}$")]


def _address(address: str) -> str:
    split_address(address)
    return address


class ServiceConfig(Model):
    address: Annotated[str, AfterValidator(_address)] = Field(
        default=DEFAULT_ADDRESS, description="Of the request socket. Beyond loopback it needs keys"
    )
    publish_port: int = Field(
        default=5571, ge=0, le=65535, description="Of the PUB socket; 0 takes a free one"
    )
    data: RigPath = Field(
        default=Path("data"),
        validate_default=True,
        description="The folder for the journal and the surveys, on a local disk",
    )
    copy_to: RigPath | None = Field(
        default=None,
        description="A folder on a second disk, where each survey is copied and checked as it grows",
    )
    keys: RigPath | None = Field(
        default=None, description="The folder that `wakesurvey keys` fills. With it, every client needs a key"
    )
    silence_s: Duration = Field(
        default=2.0, ge=0.2, le=60, description="An instrument that is silent for so long is down, s"
    )
    wire_log: tuple[Line, ...] = Field(
        default=(),
        description="Tables of the instruments whose traffic is written to data/wire, for a bug report",
    )
    journal_retention_s: Duration = Field(
        default=3600.0, ge=0, le=1e9, description="How long stored samples also stay in the journal, s"
    )
    idle_retention_days: int = Field(
        default=7, ge=0, le=100_000, description="How long samples taken outside a survey are kept"
    )
    disk_warn_gb: float = Field(default=5.0, ge=0, description="Alert below this much free disk, GB")
    disk_stop_gb: float = Field(default=0.5, ge=0, description="Pause the survey below this much, GB")


class ConsoleConfig(Model):
    # It holds no secret, since the rig's text goes into every survey.
    host: _Host = Field(
        default="127.0.0.1",
        description="Where the page is served. 0.0.0.0 is every network, and needs tokens",
    )
    port: int = Field(
        default=5572, ge=0, le=65535, description="Of the page and /metrics; 0 takes a free one"
    )
    tokens: RigPath | None = Field(
        default=None,
        description="The file of the operators' and observers' tokens, made if it is missing. Beyond "
        "loopback, or with service.keys, it is console-tokens.toml in service.data by default",
    )
    names: tuple[_Host, ...] = Field(
        default=(), max_length=32, description="Other host names by which browsers may reach this machine"
    )


class SimulationConfig(Model):
    rate: float = Field(default=1.0, ge=0.1, le=200, description="How much faster than real time it runs")


class RigFile(Model):
    format: Literal[1] = Field(default=1, description="The version of this file's layout")
    name: Line = Field(default="", description="Of the facility, for the report")
    facility: Facility = Field(
        default="towed", description="towed, or continuous for a tunnel or circulating channel"
    )
    speed_u95: Fraction = Field(
        default=0.001, ge=0, le=0.2, description="95 % uncertainty of the reference speed, as a fraction"
    )
    report_style: RigPath | None = Field(
        default=None, description="A file with the lab's name, logo and angle convention, for every report"
    )
    service: ServiceConfig = Field(default_factory=dict, validate_default=True)
    alerts: AlertConfig = Field(default_factory=AlertConfig)
    console: ConsoleConfig | None = None
    towing: Towing = Field(default_factory=Towing)
    simulation: SimulationConfig | None = None
    motion: MotionConfig
    traverse: Map | None = None
    rotary: Map | None = None
    carriage: Map
    ldv: dict[Name, Map] = Field(default_factory=dict, max_length=16)
    pressure: dict[Name, Map] = Field(default_factory=dict, max_length=16)
    camera: dict[Name, Map] = Field(default_factory=dict, max_length=16)
    slow: dict[Name, Map] = Field(default_factory=dict, max_length=32)
    water_temperature: WaterTemperatureConfig | None = None
    probes: dict[Name, AnyProbe] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _a_rake_needs_no_traverse(cls, tables: Any) -> Any:
        lacks_one = isinstance(tables, dict) and "traverse" not in tables
        if lacks_one and isinstance(motion := tables.get("motion", {}), dict):
            return {**tables, "motion": {"limits": NO_TRAVEL, **motion}}
        return tables

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.traverse is None and not all(each.arms for each in self.probes.values()):
            raise ValueError("traverse: is required, unless the probe is a rake")
        setups = {name for probe in self.probes.values() for name in probe.mountings}
        if unknown := sorted(set(self.motion.bodies) - setups):
            raise ValueError(f"motion.bodies: no probe has a set-up {unknown[0]!r}")
        if self.motion.bodies and (bare := sorted(setups - set(self.motion.bodies))):
            raise ValueError(f"motion.bodies: has none for the set-up {bare[0]!r}; give each its own")
        return self


@dataclass(frozen=True)
class Device:
    table: str
    """Where the rig file describes it."""
    driver: DriverClass
    config: DriverConfig
    name: str
    """The driver's name."""


@dataclass(frozen=True)
class Instruments:
    traverse: Traverse
    rotary: Traverse | None
    sources: Mapping[str, SampleSource]
    """The sources of samples, by topic."""
    slow: tuple[SlowChannel, ...] = ()
    thermometer: SlowChannel | None = None
    """The channel that is the water's temperature."""

    @property
    def rotary_axes(self) -> tuple[str, ...]:
        return tuple(getattr(self.rotary, "axes", ROTARY_AXES)) if self.rotary else ()


@dataclass(frozen=True)
class Rig:
    path: Path
    text: str
    tables: Map
    """The tables as the TOML has them."""
    file: RigFile
    devices: Mapping[str, Device]
    """The instruments, by topic."""
    check_records: Callable[[Probe, Mapping[str, str], Mapping[str, str]], None] | None = None
    """Raises ValueError for an unfit record, given texts and file names by key. The daemon reads none."""

    @property
    def rate(self) -> float:
        return self.file.simulation.rate if self.file.simulation else 1.0

    @property
    def camera_folders(self) -> dict[str, Path]:
        """Each camera's folder, by topic. Storage takes its files from there and from nowhere else."""
        cameras = {topic: each.config for topic, each in self.devices.items() if each.driver.kind == "camera"}
        return {
            topic: folder for topic, config in cameras.items() if (folder := getattr(config, "folder", None))
        }

    def records(self, probe: Probe, purpose: str = "survey") -> dict[str, Path]:
        """Return the files that a probe cites, by key, but for those that a plan of this purpose makes."""
        unused = _MADE_BY.get(purpose, ())
        return {
            key: self.path.parent / name
            for key, name in probe.cited().items()
            if name is not None and key.rpartition(".")[2] not in unused
        }

    def record_texts(self, probe: Probe, purpose: str) -> dict[str, str]:
        texts, paths = {}, self.records(probe, purpose)
        for key, path in paths.items():
            if not path.exists():
                raise ValueError(f"{self.path}: the probe's {key} is {path}, and there is no such file")
            texts[key] = read_text(path)
        if sum(map(len, texts.values())) > MOST_RECORD_BYTES:
            raise ValueError(
                f"{self.path}: the probe's records pass the limit of {MOST_RECORD_BYTES >> 20} MiB"
            )
        if texts and self.check_records:
            self.check_records(probe, texts, {key: str(path) for key, path in paths.items()})
        return texts

    def build(self, clock: Clock) -> Instruments:
        """Make the drivers, which opens no socket, and check that each probe's channels exist."""
        built: dict[str, Any] = {}
        for topic, device in self.devices.items():
            with prefixed(f"{self.path}: {device.table}"):
                built[topic] = device.driver(device.config, clock)
        traverse, rotary = built.pop(POSITION, None) or FixedTraverse(), built.pop(ANGLES, None)
        if isinstance(traverse, LimitAware):
            traverse.take_limits(self.file.motion.limits.spans)
        with prefixed(self.path):
            slow = {
                topic: slow_channel(topic, self.devices[topic].config, source.stream)
                for topic, source in built.items()
                if is_slow(topic)
            }
            water = thermometer(named, slow, built) if (named := self.file.water_temperature) else None
        for name, probe in self.file.probes.items():
            with prefixed(f"{self.path}: probes.{name}"):
                _check_channels(probe, built)
        return Instruments(traverse, rotary, built, tuple(slow.values()), water)


def _check_channels(probe: Probe, sources: Mapping[str, SampleSource]) -> None:
    for channel in probe.all_channels:
        topic, field, _ = channel
        if topic not in sources:
            raise ValueError(f"there is no table [{topic}]")
        columns = {column.name: column.unit for column in sources[topic].stream.columns}
        if field not in columns:
            raise ValueError(f"{topic} has no channel {field!r}, only {', '.join(columns)}")
        probe.check_channel(channel, columns[field])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def load_rig(path: Path) -> Rig:
    """Read and validate a rig. The ValueError names every faulty device at once."""
    tables, text = read_toml(path)
    if "grid" in tables and "traverse" not in tables:
        raise ValueError(f"{path}: this is a plan, where a rig is wanted")
    context = {"folder": path.absolute().parent}
    with explained(path, text):
        file = RigFile.model_validate(tables, context=context)
    drives = {POSITION: ("traverse", file.traverse), ANGLES: ("rotary", file.rotary)}
    described = {topic: (table, keys) for topic, (table, keys) in drives.items() if keys is not None}
    described[SPEED] = "carriage", file.carriage
    kinds = {"ldv": file.ldv, "pressure": file.pressure, "camera": file.camera, "slow": file.slow}
    for kind, named in kinds.items():
        described |= {f"{kind}.{name}": (f"{kind}.{name}", table) for name, table in named.items()}
    devices, faults = {}, []
    for topic, (table, keys) in described.items():
        try:
            devices[topic] = read_device(table, keys, context, simulated=file.simulation is not None)
        except ValidationError as error:
            faults.append(str(explain(error, path, text, table.split("."))))
        except ValueError as error:
            faults.append(f"{path}: {table}: {error}")
    named_tables = [table for table, _ in described.values()]
    if unknown := [name for name in file.service.wire_log if name not in named_tables]:
        faults.append(f"{path}: service.wire_log: there is no [{unknown[0]}], only {', '.join(named_tables)}")
    if file.service.keys is None and not is_loopback(split_address(file.service.address)[0]):
        faults.append(
            f"{path}: service.address: {file.service.address} is beyond loopback, which needs keys. "
            "Set service.keys to a folder, and run `wakesurvey keys add`"
        )
    if faults:
        raise ValueError("\n".join(faults))
    return Rig(path, text, tables, file, devices)


def read_device(table: str, keys: Map, context: Map, simulated: bool = False) -> Device:
    settings = dict(keys)
    name = settings.pop("driver", None)
    if not isinstance(name, str):
        raise ValueError("needs `driver`, the name of its driver")
    driver = find_driver(name, table.partition(".")[0])
    config = driver.Config.model_validate(settings, context=context)
    host = getattr(config, "host", None) or "localhost"
    if simulated and (hardware := getattr(config, "real_hardware", "")):
        way = ', or give `serial` a plain name, such as "port-1"' if getattr(config, "serial", "") else ""
        raise ValueError(f"{hardware} is real hardware, not the simulated tank; remove [simulation]{way}")
    if simulated and not is_loopback(host):
        raise ValueError(f"{host} is not the simulated tank, which is on loopback; remove [simulation]")
    return Device(table, driver, config, name)
