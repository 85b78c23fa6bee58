"""Mutual TLS. A party's role is a DNS name in its certificate, whatever its host is called."""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path

from shared.errors import InputError
from shared.files.text import read_text
from shared.transport.addresses import Address

COORDINATOR = "coordinator.tieline.internal"
CLIENT = "client.tieline.internal"

AUTHORITY_FILE = "tls/ca.pem"
CERTIFICATE_FILE = "tls/cert.pem"
KEY_FILE = "tls/key.pem"
CERTIFICATE_DAYS = 365


def area_label(area: str) -> str:
    """The area's own DNS label. DNS ignores case, so only lower-case names stay as they are."""
    words = re.findall(r"[a-z0-9]+", area.lower())
    if area and len(area) <= 40 and area == "-".join(words):
        return area
    digest = hashlib.sha256(area.encode(errors="surrogatepass")).hexdigest()[:20]
    return f"{'-'.join(words)[:19].rstrip('-') or 'area'}--{digest}"


def area_role(area: str) -> str:
    return f"{area_label(area)}.area.tieline.internal"


@dataclass(frozen=True)
class Credentials:
    """PEM texts: the authority to trust, and a party's own certificate chain and key."""

    authority: str
    certificate: str
    key: str = field(repr=False)

    def files(self) -> dict[str, bytes]:
        texts = self.authority, self.certificate, self.key
        names = AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE
        return {name: text.encode() for name, text in zip(names, texts, strict=True)}


def read_credentials(folder: Path, role: str) -> Credentials | None:
    """The folder's credentials, checked to be fit for `role`; None if it has no tls/."""
    if not (folder / KEY_FILE).parent.exists():
        return None
    names = AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE
    credentials = Credentials(*(read_text(folder / name) for name in names))
    _check_credentials(folder, credentials, role)
    return credentials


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
    if credentials := read_credentials(folder, role):
        return credentials
    raise InputError(f"{folder} has no certificates in tls/; `tieline certificates` issues them")


def _check_credentials(folder: Path, credentials: Credentials, role: str) -> None:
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
