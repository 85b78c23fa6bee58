"""Certificates that change under a running server, kinds of key, and waiting for the disk."""

import os
from contextlib import closing

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from shared.errors import InputError
from shared.files.folders import write_folders
from shared.transport import tls
from shared.transport.channels import Channel, check_health
from shared.transport.ledger import Entry, append_entry, ledger_path
from shared.transport.serving import Server
from shared.transport.upkeep.disk import Disk
from tests.support.relay import ANY_PORT
from tieline.parties.certificates import Authority

AREA = tls.area_role("1")
KEYS = {
    "P-256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "P-384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "RSA": lambda: rsa.generate_private_key(65537, 2048),
    "P-521": lambda: ec.generate_private_key(ec.SECP521R1()),
    "Ed25519": ed25519.Ed25519PrivateKey.generate,
}


@pytest.fixture
def serve():
    servers = []

    def started(credentials, *folders):
        server = Server(
            ANY_PORT,
            credentials,
            role=AREA,
            callers=[tls.COORDINATOR],
            workers=2,
            disk=Disk(*folders),
        )
        server.start()
        servers.append(server)
        return server

    yield started
    for server in servers:
        server.stop(0)


def installed(folder, credentials, role):
    (folder / "tls").mkdir(parents=True, exist_ok=True)
    for name, data in credentials.files().items():
        (folder / name).write_bytes(data)
    return tls.read_credentials(folder, role)


def problem(server, credentials):
    with Channel(server.address, AREA, credentials) as channel:
        return check_health(channel, 10).problem


def test_a_server_and_an_open_channel_change_over_to_a_new_authority(serve, tmp_path):
    old, new = Authority.create(), Authority.create()
    server = serve(installed(tmp_path / "agent", old.issue(AREA), AREA))
    ours = installed(tmp_path / "hub", old.issue(tls.COORDINATOR), tls.COORDINATOR)
    with closing(Channel(server.address, AREA, ours)) as channel:
        installed(tmp_path / "agent", new.issue(AREA), AREA)
        assert check_health(channel, 10).problem
        assert problem(server, new.issue(tls.COORDINATOR)) is None
        installed(tmp_path / "hub", new.issue(tls.COORDINATOR), tls.COORDINATOR)
        assert check_health(channel, 10, patience_s=60).problem is None


@pytest.mark.parametrize("fault", ["half copied", "expired", "another role's", "missing"])
def test_unfit_files_leave_the_last_certificate_in_use(serve, tmp_path, fault):
    authority = Authority.create()
    server = serve(installed(tmp_path, authority.issue(AREA), AREA))
    unfit = authority.issue(
        tls.CLIENT if "role" in fault else AREA, -1 if fault == "expired" else 9
    )
    for name, data in unfit.files().items():
        if fault == "missing":
            (tmp_path / name).unlink()
        elif fault != "half copied" or name == tls.KEY_FILE:
            (tmp_path / name).write_bytes(data)
    assert problem(server, authority.issue(tls.COORDINATOR)) is None


@pytest.mark.parametrize("kind", KEYS)
def test_a_kind_of_key_is_refused_exactly_if_grpc_cannot_use_it(serve, tmp_path, kind):
    authority, key = Authority.create(), KEYS[kind]()
    ours = authority.issue(tls.COORDINATOR)
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    credentials = tls.Credentials(
        ours.authority,
        authority.certify(AREA, key.public_key(), 9).decode(),
        key.private_bytes(serialization.Encoding.PEM, *plain).decode(),
    )
    write_folders({tmp_path: credentials.files()})
    if kind in ("P-521", "Ed25519"):
        assert problem(serve(credentials), ours)
        with pytest.raises(InputError, match=f"type {kind}, which gRPC cannot use"):
            tls.read_credentials(tmp_path, AREA)
    else:
        assert problem(serve(tls.read_credentials(tmp_path, AREA)), ours) is None


def test_health_follows_the_disk_and_leaves_nothing_on_it(serve, tmp_path):
    server = serve(None, tmp_path / "runs")
    assert problem(server, None) is None
    (tmp_path / "runs").touch()
    assert "cannot write to its disk" in problem(server, None)
    (tmp_path / "runs").unlink()
    assert problem(server, None) is None
    assert not list(tmp_path.iterdir())


def test_a_durable_entry_waits_for_its_bytes_and_for_the_names_that_lead_to_them(
    tmp_path, monkeypatch
):
    synced, path = [], ledger_path(tmp_path, "run")
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
    entry = Entry("run", 1, "coordinator", "any", "sent", "reply", b"content")
    append_entry(path, entry)
    assert synced == []
    append_entry(path, entry, durable=True)
    assert {each.st_ino for each in synced} == {p.stat().st_ino for p in (path, *path.parents[:3])}
    assert synced[0].st_size == path.stat().st_size
    append_entry(path, entry, durable=True)
    assert len(synced) == 5
