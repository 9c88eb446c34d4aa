"""The certificates and the key of a secure OPC UA channel, read and checked before anything connects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from asyncua import ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey

from wakesurvey.devices.opcua.config import OpcuaConfig

T = TypeVar("T")

_LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class Security:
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
