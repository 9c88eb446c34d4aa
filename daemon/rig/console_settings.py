"""The rig's `[console]` table. It holds no secret, since the rig's text goes into every survey."""

from typing import Annotated

from pydantic import Field, StringConstraints

from wakesurvey.daemon.domain.models import Model
from wakesurvey.devices.config import RigPath

_Host = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.:-]{1,253}$")]


class ConsoleConfig(Model):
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
