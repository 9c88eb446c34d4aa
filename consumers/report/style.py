"""A report's settings: the lab's style, and what was chosen for one survey, kept in its folder."""

import base64
import datetime
import io
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, TypeVar, cast

import tomli_w
from PIL import Image  # matplotlib requires it
from pydantic import Field, StringConstraints, ValidationError, field_validator

from wakesurvey.consumers.analysis.wake.advance import Propeller, Rotation
from wakesurvey.consumers.analysis.wake.convention import AngleConvention, Zero
from wakesurvey.consumers.formats.drafts import write_whole
from wakesurvey.daemon.domain.models import Line, Model, explain, explained, read_toml

KEPT = "report.toml"
_FORMAT = 1
_MOST_LOGO_BYTES = 1 << 20
_MOST_LOGO_PIXELS = 25_000_000
_ANGLES = re.compile(r"\s*(top|bottom|port|starboard)\s*,\s*(anti|counter)?clockwise\s*")


class Style(Model):
    """What `--style FILE` holds."""

    format: Literal[1] = 1
    lab: Line = ""
    logo: Line = ""
    """A PNG or JPEG file, relative to the file that names it."""
    angles: str = "top,clockwise"

    @field_validator("angles")
    @classmethod
    def _is_a_convention(cls, text: str) -> str:
        if not _ANGLES.fullmatch(text.lower()):
            raise ValueError(
                "should be top, bottom, port or starboard, and then clockwise or anticlockwise "
                "seen from astern, as in bottom,anticlockwise"
            )
        return text.lower()

    @property
    def convention(self) -> AngleConvention:
        zero, sense = (word.strip() for word in self.angles.split(","))
        return AngleConvention(cast(Zero, zero), sense == "clockwise")


class Revision(Model):
    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=40)]
    date: datetime.date
    events: int = Field(ge=0)
    """How long the survey's record was, which shows whether it has been amended since."""


class Settings(Style):
    """What a folder's `report.toml` holds."""

    mirror: bool = False
    rpm: float | None = Field(default=None, gt=0, le=1e5)
    advance_coefficient: float | None = Field(default=None, ge=0.01, le=10)
    rotation: Rotation | None = None
    revisions: tuple[Revision, ...] = Field(default=(), max_length=1000)

    def propeller(self, rotation: Rotation | None, speed: float, radius: float) -> Propeller | None:
        """Return the propeller if its rate is set, for the model's `speed` [m/s] and `radius` [m]."""
        if not (self.rpm or self.advance_coefficient):
            return None
        if not (hand := self.rotation or rotation):
            raise ValueError("the plan gives no sense of rotation: add --rotation right or --rotation left")
        if self.advance_coefficient:
            return Propeller(self.advance_coefficient, hand)
        return Propeller.from_rpm(self.rpm or 0, speed, radius, hand)


@dataclass(frozen=True)
class Logo:
    content: bytes
    kind: str
    """`png` or `jpeg`."""

    @property
    def address(self) -> str:
        return f"data:image/{self.kind};base64,{base64.b64encode(self.content).decode('ascii')}"


@dataclass
class Choices:
    """The settings of one report."""

    settings: Settings = field(default_factory=Settings)
    logo: Logo | None = None
    faults: list[str] = field(default_factory=list)
    """What was wrong with a file that had to be passed over."""
    is_new: bool = False
    """Whether there is something for `keep` to write."""

    def keep(self, folder: Path) -> None:
        if not self.is_new:
            return
        if self.logo:
            write_whole(folder / self.settings.logo, self.logo.content)
        tables = {"format": _FORMAT} | self.settings.model_dump(exclude_defaults=True)
        write_whole(folder / KEPT, tomli_w.dumps(tables).encode())


def choose(folder: Path, style: Path | None, flags: Mapping[str, object], events: int) -> Choices:
    """Return a report's settings: the flags, or else the style, or else what the folder has kept.

    `events` is the length of the folder's record.
    A bad flag raises ValueError. A bad file is only a fault, since nobody may be there to try again.
    """
    found, can_keep = Choices(), True
    if (folder / KEPT).exists():
        try:
            found.settings = _read(folder / KEPT, Settings)
        except ValueError as error:
            found.faults.append(f"{error}\nThe report was made without {KEPT}: mend it or delete it.")
            can_keep = False
    kept, values = found.settings, dict(found.settings)
    # A folder may come from anyone, so its logo must be in it.
    logos = [folder / Path(kept.logo).name] if kept.logo else []
    if style:
        try:
            given = _read(style, Style)
            values |= given.model_dump(exclude_unset=True)
            if "logo" in given.model_fields_set:
                logos = [style.parent / given.logo, *logos] if given.logo else []
        except ValueError as error:
            found.faults.append(f"{error}\nThe report was made without this style.")
    if "logo" in flags:
        found.logo, logos = read_logo(Path(str(flags["logo"]))) if flags["logo"] else None, []
    for path in logos:
        try:
            found.logo = found.logo or read_logo(path)
        except ValueError as error:
            found.faults.append(f"{error}\nThe report was made without this logo.")
    name = f"report-logo.{found.logo.kind}" if found.logo else kept.logo if logos else ""
    found.settings = _with_flags(values, {**flags, "logo": name}, kept, events)
    has_logo = found.logo is None or (
        (folder / name).is_file() and (folder / name).read_bytes() == found.logo.content
    )
    found.is_new = can_keep and (dict(found.settings) != dict(kept) or not has_logo)
    return found


def _with_flags(values: dict[str, object], flags: dict[str, object], kept: Settings, events: int) -> Settings:
    if rates := flags.keys() & {"rpm", "advance_coefficient"}:
        if len(rates) > 1:
            raise ValueError("give --rpm or --advance-coefficient, not both")
        values |= {"rpm": None, "advance_coefficient": None}
    if (name := flags.pop("revision", None)) is not None:
        name = str(name).strip()
        if not any((each.name, each.events) == (name, events) for each in kept.revisions[-1:]):
            issued = {"name": name, "date": datetime.date.today(), "events": events}
            values["revisions"] = [*kept.revisions, issued]
    try:
        return Settings.model_validate(values | flags)
    except ValidationError as error:
        causes = str(explain(error, "--")).replace("--: ", "--").replace("advance_c", "advance-c")
        raise ValueError(re.sub(r"revisions\[\d+\]\.name", "revision", causes)) from None


_Kind = TypeVar("_Kind", bound=Style)


def _read(path: Path, kind: type[_Kind]) -> _Kind:
    try:
        tables, text = read_toml(_plain_file(path))
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    if isinstance(version := tables.get("format"), int) and version > _FORMAT:
        raise ValueError(f"{path}: has format {version}, from a newer wakesurvey; this one reads {_FORMAT}")
    with explained(path, text):
        return kind.model_validate(tables)


def read_logo(path: Path) -> Logo:
    """Return a PNG or JPEG logo. Other formats are refused, since an SVG can hold a script."""
    try:
        with _plain_file(path).open("rb") as file:
            content = file.read(_MOST_LOGO_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    if len(content) > _MOST_LOGO_BYTES:
        raise ValueError(f"{path}: the logo is larger than the limit of {_MOST_LOGO_BYTES >> 20} MiB")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(content), formats=["PNG", "JPEG"])
        if image.width * image.height > _MOST_LOGO_PIXELS:
            raise Image.DecompressionBombError
        image.load()
    except Image.DecompressionBombError:
        raise ValueError(
            f"{path}: the logo has more than the limit of {_MOST_LOGO_PIXELS:,} pixels"
        ) from None
    except (OSError, SyntaxError, ValueError):
        raise ValueError(f"{path}: the logo is not a whole PNG or JPEG image; save it as one") from None
    return Logo(content, "png" if image.format == "PNG" else "jpeg")


def _plain_file(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
    return path
