"""A session with an OPC UA server. Every failure is a DeviceError that names it.

It takes asyncua's steps one by one. `Client.connect` would start a watchdog with a timeout of its own,
and would send a password in the clear if the server asked for that.
"""

import asyncio
import contextlib
import logging
import math
import socket
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.node import Node
from asyncua.crypto import security_policies
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey

from wakesurvey.devices import wire_log
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError, Refused
from wakesurvey.devices.off_loop import in_own_task
from wakesurvey.devices.opcua.config import OpcuaConfig

_LARGEST_FILE = 1 << 20
T = TypeVar("T")

_SESSION_MS = 30_000
"""A session's timeout. It is short: a PLC has few, and holds one whose cable was pulled for so long."""
_GOODBYE_S = 0.25
_UNTRUSTED = "have the server trust `certificate`, and check server_certificate and both clocks"
_LOGIN = "check user and the password"
_ADVICE = {
    "BadNodeIdUnknown": "it has no such node",
    "BadAttributeIdInvalid": "that node is not a variable",
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
    "BadSecurityChecksFailed": _UNTRUSTED,
    "BadCertificateUntrusted": _UNTRUSTED,
    "BadSecurityPolicyRejected": "it does not offer that security",
    "BadSecurityModeRejected": "it does not offer that security",
    "BadTooManySessions": "close another client, or wait for an old session to end",
}


@dataclass(frozen=True)
class Security:
    """The certificates and the key of a secure channel, read and checked before anything connects."""

    application_uri: str
    """The URI in our certificate. A server refuses a client that gives another."""
    policy: Callable[[], security_policies.SecurityPolicy]
    """Makes a policy for each connection, since that holds the channel's keys."""
    server_certificate: bytes
    """The only certificate that is accepted, as DER."""


def security_of(config: OpcuaConfig) -> Security | None:
    """Return the rig's security, if it has any. Raises ValueError, naming the key and its file."""
    if not (config.certificate and config.private_key and config.server_certificate):
        return None
    ours = _certificate("certificate", config.certificate)
    theirs = _certificate("server_certificate", config.server_certificate)
    key = _load(
        "private_key",
        config.private_key,
        "a private key with no password",
        partial(serialization.load_pem_private_key, password=None),
        partial(serialization.load_der_private_key, password=None),
    )
    if not isinstance(key, RSAPrivateKey) or key.public_key() != ours.public_key():
        raise ValueError(f"private_key: {config.private_key} is not the key of {config.certificate}")
    names = [each.value for each in ours.extensions if isinstance(each.value, x509.SubjectAlternativeName)]
    if not (uris := names[0].get_values_for_type(x509.UniformResourceIdentifier) if names else []):
        raise ValueError(f"certificate: {config.certificate} needs a URI as a subject alternative name")
    mode = ua.MessageSecurityMode.SignAndEncrypt if config.encrypt else ua.MessageSecurityMode.Sign
    policy = getattr(security_policies, f"SecurityPolicy{config.security}")
    return Security(
        uris[0], partial(policy, theirs, ours, key, mode), theirs.public_bytes(serialization.Encoding.DER)
    )


def _certificate(key: str, path: Path) -> x509.Certificate:
    found = _load(key, path, "a certificate", x509.load_pem_x509_certificate, x509.load_der_x509_certificate)
    if not isinstance(found.public_key(), RSAPublicKey):
        raise ValueError(f"{key}: {path} is not for an RSA key")
    return found


def _load(key: str, path: Path, what: str, pem: Callable[[bytes], T], der: Callable[[bytes], T]) -> T:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE)
        return pem(content) if b"-----BEGIN" in content else der(content)
    except OSError as error:
        raise ValueError(f"{key}: {path} cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise ValueError(f"{key}: {path} is not {what}, as PEM or DER") from None


class Server:
    """A server to connect to. Raises ValueError if a file or the password in the rig cannot be read."""

    def __init__(self, config: OpcuaConfig) -> None:
        self._config, self._security, self._password = config, security_of(config), config.password()
        try:
            ua.NodeId.from_string(config.namespace_and_id[1]).to_binary()
        except Exception:  # of several kinds
            raise ValueError(f"node: {config.node!r} is not a node id") from None
        # Every failure is raised with its cause; asyncua would log it again, with a traceback.
        logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

    @contextlib.asynccontextmanager
    async def connect(self) -> AsyncIterator["Session"]:
        client = Client(self._config.url, timeout=self._config.timeout_s)
        client.name = client.description = "wakesurvey"
        client.session_timeout = _SESSION_MS
        client.application_uri = self._security.application_uri if self._security else "urn:wakesurvey"
        if self._security:
            client.security_policy = self._security.policy()  # type: ignore[assignment]
            client.uaclient.set_security(client.security_policy)
        session = Session(client, self._config)
        try:
            try:
                await session.open(self._password)
            except DeviceError as error:
                if (
                    session.was_greeted
                    and not session.is_created
                    and (cause := await self._other_certificate())
                ):
                    raise Refused(f"{session.name} {cause}") from error
                raise
            yield session
        finally:
            await session.close()

    async def _other_certificate(self) -> str:
        """Return a complaint if it holds another certificate, as it then fails in any way at all."""
        if not self._security:
            return ""
        session = Session(Client(self._config.url, timeout=self._config.timeout_s), self._config)
        try:
            offered = await session.certificates()
        except DeviceError:
            return ""
        finally:
            await session.close()
        # A certificate may be followed by its issuers'.
        if not offered or any(each.startswith(self._security.server_certificate) for each in offered):
            return ""
        return (
            f"has another certificate than server_certificate, {self._config.server_certificate}. "
            "If the server's was renewed, export it from the server and put it in that file's place"
        )


class Session:
    """One connection. The wire log gets its requests in words: the bytes hold the login, or are encrypted."""

    _node: Node

    def __init__(self, client: Client, config: OpcuaConfig) -> None:
        self.name = f"the OPC UA server at {config.host}:{config.port}"
        self._client, self._config, self._log = client, config, wire_log.current()
        self._renewed = time.monotonic()
        self.was_greeted = self.is_created = False

    @property
    def longest_pause_s(self) -> float:
        """The longest pause [real s] after which the server will still have the session and its channel."""
        return min(self._client.session_timeout / 2, self._client.secure_channel_timeout / 4) / 1000

    async def open(self, password: str | None) -> None:
        client, config = self._client, self._config
        await self._reach()
        await self._step("say hello", client.send_hello())
        self.was_greeted = True
        await self._step(f"open a channel with security {config.security}", client.open_secure_channel())
        await self._step("create a session", client.create_session())
        self.is_created = True
        if config.user and not (config.security != "none" and config.encrypt):
            policy = client.server_policy(ua.UserTokenType.UserName).SecurityPolicyUri
            if policy in (None, "", security_policies.SecurityPolicyNone.URI):
                raise Refused(f"{self.name} would take the password unencrypted; set security, with encrypt")
        login = f"log in as {config.user}" if config.user else "log in anonymously"
        await self._step(login, client.activate_session(config.user, password))
        uri, identifier = config.namespace_and_id
        if uri:
            # An index may change whenever the server's program does.
            known = await self._step("read the namespaces", client.get_namespace_array())
            if not isinstance(known, list) or uri not in known:
                raise Refused(f"{self.name} has no namespace {uri}, only {str(known)[:500]}")
            identifier = f"ns={known.index(uri)};{identifier}"
        self._node = client.get_node(identifier)

    async def certificates(self) -> list[bytes]:
        """Return the certificates on offer. Nothing proves them, so they serve only to word an error."""
        await self._reach()
        await self._step("say hello", self._client.send_hello())
        await self._step("open a channel for discovery", self._client.open_secure_channel())
        endpoints = await self._step("list its endpoints", self._client.get_endpoints())
        return [each.ServerCertificate for each in endpoints or () if each.ServerCertificate]

    async def renew_if_due(self) -> None:
        if time.monotonic() - self._renewed > self._client.secure_channel_timeout / 2000:
            self._renewed = time.monotonic()
            await self._step("renew the channel", self._client.open_secure_channel(renew=True))

    async def read(self) -> float:
        """Return the value, if its status is good. One that is merely uncertain may be an old one."""
        found = await self._step(f"read {self._config.node}", self._node.read_data_value())
        value = found.Value.Value if found.Value else None
        self._log.note(f"it is {value!r:.100}, of {found.SourceTimestamp}")
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            raise ProtocolError(f"{self.name} gives {value!r:.60} for {self._config.node}, not one number")
        return float(value)

    async def close(self) -> None:
        async def goodbye() -> None:
            if self.is_created:
                await self._client.close_session()
            await self._client.close_secure_channel()

        try:
            with contextlib.suppress(Exception):
                async with asyncio.timeout(_GOODBYE_S):
                    await in_own_task(goodbye())
        finally:
            self._client.disconnect_socket()

    async def _reach(self) -> None:
        try:
            await in_own_task(self._client.connect_socket())
        except (OSError, ValueError) as error:
            cause = "it refuses the connection or does not answer"
            if isinstance(error, socket.gaierror | ValueError):
                cause = "the host name is not known"
            raise LinkLost(f"cannot reach {self.name}: {cause}") from error
        self._log.note(f"connected to {self.name}")

    async def _step(self, doing: str, call: Coroutine[Any, Any, T]) -> T:
        self._log.note(f"asking to {doing}")
        try:
            return await in_own_task(call)
        except Exception as error:  # asyncua's decoder raises whatever a damaged message leads it to
            raise self._failure(doing, error) from None

    def _failure(self, doing: str, error: Exception) -> DeviceError:
        hint = f"; {_UNTRUSTED}" if self._config.security != "none" and "security" in doing else ""
        if isinstance(error, UaStatusCodeError):
            status = ua.StatusCode(ua.UInt32(error.code))
            advice = _ADVICE.get(status.name, status.doc.rstrip(".") + hint)
            return Refused(f"{self.name} answered {status.name} when asked to {doing}: {advice}")
        if isinstance(error, TimeoutError):
            wait = f"{self._config.timeout_s:g} s"
            return LinkLost(f"{self.name} gave no answer within {wait} when asked to {doing}{hint}")
        if isinstance(error, OSError):
            return LinkLost(
                f"{self.name} closed the connection, or spoke no OPC UA, when asked to {doing}{hint}"
            )
        if "No matching endpoints" in str(error):
            return Refused(f"{self.name} offers no session with security {self._config.security}")
        cause = f"{error!s:.200}" or type(error).__name__
        return ProtocolError(f"{self.name} gave an unusable answer when asked to {doing}: {cause}")
