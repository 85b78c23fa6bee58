"""Mutual TLS. A party's role is a DNS name in its certificate, whatever its host is called."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.folders import area_label
from shared.files.text import read_text
from shared.transport.addresses import Address

COORDINATOR = "coordinator.tieline.internal"
CLIENT = "client.tieline.internal"

AUTHORITY_FILE = "tls/ca.pem"
CERTIFICATE_FILE = "tls/cert.pem"
KEY_FILE = "tls/key.pem"
CERTIFICATE_DAYS = 365

_FILES = AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE
_MOST_BYTES = 2**20
_CURVES = {"secp256r1": "P-256", "secp384r1": "P-384", "secp521r1": "P-521"}


def area_role(area: str) -> str:
    return f"{area_label(area)}.area.tieline.internal"


@dataclass(frozen=True)
class Source:
    folder: Path
    role: str


@dataclass(frozen=True)
class Credentials:
    """PEM texts: the authority to trust, and a party's own certificate chain and key.

    Servers and channels follow the files of those that have a `source`.
    """

    authority: str
    certificate: str
    key: str = field(repr=False)
    source: Source | None = field(default=None, compare=False)

    def files(self) -> dict[str, bytes]:
        texts = self.authority, self.certificate, self.key
        return {name: text.encode() for name, text in zip(_FILES, texts, strict=True)}


def read_credentials(folder: Path, role: str) -> Credentials | None:
    """The folder's credentials, checked to be fit for `role`; None if it has no tls/."""
    if not (folder / KEY_FILE).parent.exists():
        return None
    credentials = read_unchecked(Source(folder.absolute(), role))
    check_credentials(credentials, folder)
    return credentials


def read_unchecked(source: Source) -> Credentials:
    authority, certificate, key = (read_text(source.folder / name, _MOST_BYTES) for name in _FILES)
    return Credentials(authority, certificate, key, source)


def credentials_for(
    folder: Path, role: str, addresses: list[Address], *, insecure: bool
) -> Credentials | None:
    """What a party uses to listen on or call `addresses`. None means no TLS."""
    if insecure:
        return None
    credentials = read_credentials(folder, role)
    exposed = [address for address in addresses if not address.is_loopback]
    if exposed and credentials is None:
        raise InputError(
            f"{exposed[0]} is beyond loopback, and {folder} has no certificates in tls/."
            " Issue them with `tieline certificates`, or pass --insecure to do without TLS"
        )
    return credentials


def caller_credentials(
    folder: Path | None, role: str, address: Address, *, insecure: bool
) -> Credentials | None:
    """The credentials that `--credentials FOLDER` names. Only loopback may be called without."""
    if insecure or (folder is None and address.is_loopback):
        return None
    if folder is None:
        raise InputError(
            f"{address} is beyond loopback. Name the folder with your certificates with"
            " --credentials, or pass --insecure to do without TLS"
        )
    return require_credentials(folder, role)


def require_credentials(folder: Path, role: str) -> Credentials:
    if credentials := read_credentials(folder, role):
        return credentials
    raise InputError(f"{folder} has no certificates in tls/; `tieline certificates` issues them")


@lru_cache(maxsize=8)
def certificates_in(text: str) -> list[Any]:
    """Raises ValueError if the PEM text holds none."""
    from cryptography import x509

    return x509.load_pem_x509_certificates(text.encode())


def require_usable_key(public_key: Any, place: object) -> None:
    """With any other kind, gRPC starts and then fails every handshake without saying why."""
    from cryptography.hazmat.primitives.asymmetric import ec, rsa

    if isinstance(public_key, rsa.RSAPublicKey):
        return
    kind = type(public_key).__name__.removesuffix("PublicKey")
    if isinstance(public_key, ec.EllipticCurvePublicKey):
        kind = _CURVES.get(public_key.curve.name, public_key.curve.name)
    if kind not in ("P-256", "P-384"):
        raise InputError(
            f"{place}: the key is of the type {kind}, which gRPC cannot use."
            " Make a new key of the type ECDSA P-256, ECDSA P-384 or RSA"
        )


def check_credentials(credentials: Credentials, shown: Path | None = None) -> None:
    """`shown` is their source's folder as the user named it."""
    from cryptography.exceptions import UnsupportedAlgorithm

    assert credentials.source
    folder = shown or credentials.source.folder
    path = folder / CERTIFICATE_FILE
    try:
        require_usable_key(certificates_in(credentials.certificate)[0].public_key(), path)
        path = folder / AUTHORITY_FILE
        certificates_in(credentials.authority)
    except (ValueError, UnsupportedAlgorithm):
        raise InputError(f"{path}: not a certificate in PEM form") from None
    _shake_hands(folder, credentials, credentials.source.role)
    if read_unchecked(credentials.source) != credentials:
        raise InputError(f"{folder / 'tls'}: the files changed while they were read")


def _shake_hands(folder: Path, credentials: Credentials, role: str) -> None:
    """Shake hands with ourselves, because gRPC does not say what is wrong with a certificate."""
    import ssl

    server, client = (ssl.SSLContext(p) for p in (ssl.PROTOCOL_TLS_SERVER, ssl.PROTOCOL_TLS_CLIENT))
    try:
        client.load_verify_locations(
            cadata=credentials.authority.encode("ascii", "ignore").decode()
        )
    except (ssl.SSLError, ValueError):
        raise InputError(f"{folder / AUTHORITY_FILE}: not a certificate in PEM form") from None
    try:
        for context in (server, client):
            context.load_cert_chain(folder / CERTIFICATE_FILE, folder / KEY_FILE, password="")
    except ssl.SSLError:
        raise InputError(
            f"{folder / KEY_FILE}: not the key of {folder / CERTIFICATE_FILE}."
            " Both must be in PEM form, and the key must have no password"
        ) from None
    server.load_verify_locations(folder / AUTHORITY_FILE)
    # A client's certificate never serves; an agent's need not be fit to call.
    if role == CLIENT:
        client.check_hostname, client.verify_mode = False, ssl.CERT_NONE
    if role in (CLIENT, COORDINATOR):
        server.verify_mode = ssl.CERT_REQUIRED
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = client.wrap_bio(down, up, server_hostname=role), server.wrap_bio(up, down, True)
    for end in ends * 3:
        try:
            end.do_handshake()
        except ssl.SSLWantReadError:
            continue
        except ssl.SSLError as error:
            cause = getattr(error, "verify_message", None) or error.reason
            raise InputError(
                f"{folder / CERTIFICATE_FILE}: not valid for {role} under ca.pem: {cause}"
            ) from None
