"""Which server and variable, and how to log in. No secret is ever in the rig's text."""

import os
import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.config import DriverConfig, Port, RigPath
from wakesurvey.devices.files.text import decode

_NODE = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=\d{1,4};)?(?P<id>i=\d{1,10}|[sb]=.+|g=[\da-fA-F-]{36})")
_NOT_HERE = "the rig's text is kept in every survey, so give password_file or password_env"
_FILES = ("certificate", "private_key", "server_certificate")
_LONGEST_PASSWORD = 1024


class OpcuaConfig(DriverConfig):
    neutral_keys = frozenset(
        {"path", "security", "encrypt", "certificate", "private_key", "server_certificate"}
    )

    host: tcp.Host
    port: Port = Field(default=4840, description="The OPC UA port")
    path: str = Field(
        default="", pattern=r"^[^\s]*$", description="What follows the port in the server's URL"
    )
    node: str = Field(description="The variable, as nsu=urn:maker:plc;s=Speed, or with ns=2 for the URI")
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = Field(
        default="none", description="none, Basic256Sha256, Aes128Sha256RsaOaep or Aes256Sha256RsaPss"
    )
    encrypt: bool = Field(default=True, description="With security: false if messages are only signed")
    certificate: RigPath | None = Field(default=None, description="Ours, as .der or .pem")
    private_key: RigPath | None = Field(
        default=None, description="Its key, as .der or .pem, with no password"
    )
    server_certificate: RigPath | None = Field(default=None, description="The only one that is accepted")
    user: str | None = Field(default=None, min_length=1, description="Without it the login is anonymous")
    password_file: RigPath | None = Field(default=None, description="A file that holds the password")
    password_env: str | None = Field(default=None, description="Or the environment variable that holds it")
    timeout_s: tcp.Timeout = 2.0

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "password" in keys:
            raise ValueError(f"has a password: {_NOT_HERE}")
        return keys

    @field_validator("host")
    @classmethod
    def _bare(cls, host: str) -> str:
        if "@" in host:
            raise ValueError(f"has a login in it: {_NOT_HERE}")
        if re.search(r"[/\s?#\[\]]", host) or host.count(":") == 1:
            raise ValueError("should be the name or address alone; the rest of a URL goes in port and path")
        return host

    @field_validator("node")
    @classmethod
    def _a_node(cls, node: str) -> str:
        if not _NODE.fullmatch(node):
            raise ValueError("should be like nsu=urn:maker:plc;s=Speed, or ns=2;i=1001")
        return node

    @field_validator("password_env")
    @classmethod
    def _a_variable(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z_]\w{0,99}", name):
            raise ValueError("should name an environment variable, and not be the password itself")
        return name

    @model_validator(mode="after")
    def _whole(self) -> Self:
        given = [key for key in _FILES if getattr(self, key)]
        if self.security == "none" and given:
            raise ValueError(f"{given[0]} is of no use without security")
        if self.security != "none" and (lacking := [key for key in _FILES if key not in given]):
            raise ValueError(f"security needs {' and '.join(lacking)}")
        if bool(self.password_file) + bool(self.password_env) != bool(self.user):
            raise ValueError("user goes with one of password_file and password_env")
        return self

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"opc.tcp://{host}:{self.port}/{self.path.lstrip('/')}"

    @property
    def namespace_and_id(self) -> tuple[str | None, str]:
        """The URI and the bare identifier; or None and the whole node, if that has an index instead."""
        found = _NODE.fullmatch(self.node)
        assert found
        uri = found["uri"] and re.sub("(?i)%3B", ";", found["uri"]).replace("%25", "%")
        return (uri, found["id"]) if uri else (None, self.node)

    def password(self) -> str | None:
        """Return the password. An error names no file or variable, lest that be the password by mistake."""
        if self.password_env:
            if not (password := os.environ.get(self.password_env)):
                raise ValueError("password_env: the variable is not set, or is empty")
            return password
        if self.password_file is None:
            return None
        try:
            with self.password_file.open("rb") as file:
                raw = file.read(_LONGEST_PASSWORD + 1)
        except OSError as error:
            raise ValueError(f"password_file: cannot be read: {error.strerror}") from None
        lines = decode(raw, "password_file").splitlines()
        if len(raw) > _LONGEST_PASSWORD or len(filled := list(filter(str.strip, lines))) != 1:
            raise ValueError(f"password_file: should hold one line, of {_LONGEST_PASSWORD} bytes at most")
        return filled[0]
