"""Building blocks of a driver's table in the rig file."""

from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class DriverConfig(BaseModel):
    """The base of every driver's settings. An unknown key is an error, not a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    neutral_keys: ClassVar[frozenset[str]] = frozenset(
        {"host", "port", "data_port", "serial", "baud", "data_bits", "parity", "stop_bits"}
        | {"user", "password_file", "password_env", "timeout_s", "poll_s"}
    )
    """The keys that only say how the instrument is reached and paced. A subclass's add to its bases'."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.neutral_keys = frozenset(key for base in cls.__mro__ for key in getattr(base, "neutral_keys", ()))

    def meaning(self) -> dict[str, Any]:
        """Return, as JSON data, the keys that decide what a position or a reading means: all the others."""
        return self.model_dump(mode="json", exclude=set(self.neutral_keys))


def _beside_rig(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("cannot be 0")
    return scale


Scale = Annotated[float, AfterValidator(_not_zero)]
RigPath = Annotated[Path, AfterValidator(_beside_rig)]
"""A path that counts from the rig file's folder unless it is absolute."""

Port = Annotated[int, Field(ge=1, le=65535)]
