"""A certificate authority for the parties of one interconnection."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from shared.errors import InputError
from shared.files.folders import write_folders, write_new_files
from shared.files.text import read_text
from shared.transport import tls
from shared.transport.upkeep.durable import replace_file

AUTHORITY_DAYS = 3650
AUTHORITY_CERTIFICATE = "ca.pem"
AUTHORITY_KEY = "ca-key.pem"

# Certificates are valid from a little before now, because hosts' clocks differ.
_CLOCK_SKEW = timedelta(hours=1)
_PEM = serialization.Encoding.PEM


@dataclass(frozen=True)
class Authority:
    certificate: x509.Certificate
    key: Any

    @classmethod
    def create(cls) -> "Authority":
        key = _new_key()
        name = _name(f"Tieline authority {x509.random_serial_number() % 16**8:08x}")
        builder = _builder(name, name, key.public_key(), AUTHORITY_DAYS, is_authority=True)
        return cls(builder.sign(key, hashes.SHA256()), key)

    @classmethod
    def read(cls, folder: Path) -> "Authority":
        certificate = _load(folder / AUTHORITY_CERTIFICATE, x509.load_pem_x509_certificate)
        key = _load_key(folder / AUTHORITY_KEY)
        if key.public_key() != certificate.public_key():
            raise InputError(f"{folder / AUTHORITY_KEY}: not the key of {AUTHORITY_CERTIFICATE}")
        return cls(certificate, key)

    def files(self) -> dict[str, bytes]:
        return {
            AUTHORITY_CERTIFICATE: self.certificate.public_bytes(_PEM),
            AUTHORITY_KEY: _key_pem(self.key),
        }

    def issue(self, role: str, days: float = tls.CERTIFICATE_DAYS) -> tls.Credentials:
        """A new key with its certificate."""
        key = _new_key()
        authority = self.certificate.public_bytes(_PEM)
        own = self.certify(role, key.public_key(), days)
        return tls.Credentials(authority.decode(), own.decode(), _key_pem(key).decode())

    def certify(self, role: str, public_key: Any, days: float) -> bytes:
        # Servers call too: the coordinator its agents, and any server its own health check.
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        if role != tls.CLIENT:
            uses.append(ExtendedKeyUsageOID.SERVER_AUTH)
        issuer_key = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        builder = (
            _builder(_name(role), self.certificate.subject, public_key, days, is_authority=False)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(role)]), critical=False)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
            .add_extension(issuer_key, critical=False)
        )
        return builder.sign(self.key, hashes.SHA256()).public_bytes(_PEM)


def write_request(folder: Path, role: str, out: Path) -> None:
    """Write a signing request to `out`. The key is made in the folder, unless it has one."""
    key_file = folder / tls.KEY_FILE
    key = _load_key(key_file) if key_file.exists() else _new_key()
    tls.require_usable_key(key.public_key(), key_file)
    request = (
        x509.CertificateSigningRequestBuilder()
        .subject_name(_name(role))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(role)]), critical=False)
        .sign(key, hashes.SHA256())
    )
    new_key = {} if key_file.exists() else {key_file: _key_pem(key)}
    write_new_files({**new_key, out: request.public_bytes(_PEM)})


def renew(folder: Path, role: str, authority: Authority, days: float) -> None:
    """The key stays, so that one file changes and a running server never sees half a pair."""
    if not (folder / tls.KEY_FILE).exists():
        raise InputError(
            f"{folder} has no {tls.KEY_FILE} to renew a certificate for; leave out --renew"
        )
    public_key = _load_key(folder / tls.KEY_FILE).public_key()
    tls.require_usable_key(public_key, folder / tls.KEY_FILE)
    if authority.certificate not in _load(
        folder / tls.AUTHORITY_FILE, x509.load_pem_x509_certificates
    ):
        raise InputError(
            f"{folder / tls.AUTHORITY_FILE} does not trust this authority. To change over, first"
            " add the new authority's ca.pem to the end of every party's"
        )
    try:
        replace_file(folder / tls.CERTIFICATE_FILE, authority.certify(role, public_key, days))
    except OSError as error:
        raise InputError(
            f"{folder / tls.CERTIFICATE_FILE}: cannot be written: {error.strerror}"
        ) from None


def sign_request(authority: Authority, path: Path, role: str, out: Path, days: float) -> None:
    """Write cert.pem and ca.pem to `out`. The signer names the role; a request only claims one."""
    request = _load(path, x509.load_pem_x509_csr)
    if not request.is_signature_valid:
        raise InputError(f"{path}: the request's signature is not valid")
    tls.require_usable_key(request.public_key(), path)
    claimed = [
        name
        for extension in request.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for name in extension.value.get_values_for_type(x509.DNSName)
    ]
    if claimed and role not in claimed:
        raise InputError(f"{path}: the request is for {claimed[0]!r}, not for {role!r}")
    files = {
        Path(tls.CERTIFICATE_FILE).name: authority.certify(role, request.public_key(), days),
        Path(tls.AUTHORITY_FILE).name: authority.certificate.public_bytes(_PEM),
    }
    write_folders({out: files})


def _builder(
    subject: x509.Name, issuer: x509.Name, public_key: Any, days: float, *, is_authority: bool
) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    ends = now + timedelta(days=days)
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder(issuer, subject, public_key, x509.random_serial_number())
        .not_valid_before(min(now, ends) - _CLOCK_SKEW)
        .not_valid_after(ends)
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public_key), critical=False)
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def _key_pem(key: Any) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def _load_key(path: Path) -> Any:
    return _load(path, lambda data: serialization.load_pem_private_key(data, password=None))


def _load(path: Path, parse: Any) -> Any:
    try:
        return parse(read_text(path).encode())
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(
            f"{path}: damaged, protected by a password, or not the kind of PEM file expected here"
        ) from None
