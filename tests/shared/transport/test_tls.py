"""Who may talk to whom. Every server here is the test's own, on loopback."""

from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from coordinator.links.channel import CallLost, Link
from coordinator.service.client import Client, connect
from coordinator.service.server import CoordinatorServer
from coordinator.spec import RunSpec
from shared.errors import InputError, TielineError
from shared.files.folders import write_folders
from shared.messages.common import AreaFault, Header
from shared.transport import tls, wire
from shared.transport.addresses import Address
from so_agent.service.server import AgentServer
from tests.support.relay import ANY_PORT
from tests.support.requests import opening
from tieline.parties.certificates import Authority
from tieline.parties.split import split_study

OURS, THEIRS = Authority.create(), Authority.create()
AREA_1, AREA_2 = tls.area_role("1"), tls.area_role("2")


def unfit_credentials(role):
    fit = OURS.issue(role)
    others = {tls.COORDINATOR, tls.CLIENT, AREA_1, AREA_2} - {role}
    return {
        "no TLS": None,
        "no certificate": replace(fit, certificate="", key=""),
        "expired": OURS.issue(role, days=-1),
        "another authority's": replace(THEIRS.issue(role), authority=fit.authority),
        **{other: OURS.issue(other) for other in sorted(others)},
    }


def each_unfit(role, leave_out=()):
    cases = {name: c for name, c in unfit_credentials(role).items() if name not in leave_out}
    return pytest.mark.parametrize("credentials", cases.values(), ids=cases)


@pytest.fixture
def folders(study, tmp_path):
    return split_study(study, tmp_path, certificates=False)


@contextmanager
def serving(server):
    server.start()
    try:
        yield server
    finally:
        server.stop(0)


def open_run(agent, credentials):
    request = opening()
    rpc, data = wire.RPC_OF_REQUEST[type(request)], wire.encode_request(Header("run", 1), request)
    with closing(Link("1", agent.address, credentials)) as link:
        return wire.decode_reply(rpc, link.send(rpc, data, 30, lambda: False))


@each_unfit(tls.COORDINATOR)
def test_an_agent_answers_only_its_coordinator(folders, credentials):
    with serving(AgentServer(folders.areas["1"], ANY_PORT, OURS.issue(AREA_1))) as agent:
        with pytest.raises((CallLost, AreaFault)):
            open_run(agent, credentials)
        assert agent.agent.open_run_ids == []
        assert open_run(agent, OURS.issue(tls.COORDINATOR)).area == "1"


@each_unfit(AREA_1, leave_out=["no certificate"])
def test_the_coordinator_accepts_an_area_only_from_its_certificate(folders, credentials):
    with serving(AgentServer(folders.areas["1"], ANY_PORT, credentials)) as agent:
        with pytest.raises(CallLost):
            open_run(agent, OURS.issue(tls.COORDINATOR))
        assert not (folders.areas["1"] / "runs").exists()


@each_unfit(tls.CLIENT)
def test_the_coordinator_takes_runs_only_from_clients(folders, credentials):
    with (
        serving(AgentServer(folders.areas["1"], ANY_PORT, OURS.issue(AREA_1))) as agent,
        serving(
            CoordinatorServer(
                folders.coordinator,
                ANY_PORT,
                OURS.issue(tls.COORDINATOR),
                dict.fromkeys("12", agent.address),
            )
        ) as server,
    ):
        with (
            Client(server.address, credentials, patience_s=0) as stranger,
            pytest.raises(TielineError, match=r"could not be reached|refused"),
        ):
            stranger.submit(RunSpec())
        with Client(server.address, OURS.issue(tls.CLIENT)) as client:
            assert client.runs(10) == []


@pytest.mark.parametrize(
    ("case", "complaint"),
    [
        ("expired", "certificate has expired"),
        ("another authority's", "unable to get local issuer"),
        (AREA_2, "not valid for 1.area"),
        ("no certificate", "PEM form|empty"),
    ],
)
def test_a_party_is_told_what_is_wrong_with_its_own_certificate(tmp_path, case, complaint):
    write_folders({tmp_path: unfit_credentials(AREA_1)[case].files()})
    with pytest.raises(InputError, match=complaint):
        tls.read_credentials(tmp_path, AREA_1)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "agent.example"])
def test_doing_without_tls_beyond_loopback_must_be_asked_for(tmp_path, host):
    addresses = [ANY_PORT, Address(host, 7101)]
    with pytest.raises(InputError, match="--insecure"):
        tls.credentials_for(tmp_path, AREA_1, addresses, insecure=False)
    with pytest.raises(InputError, match="--insecure"):
        tls.caller_credentials(None, tls.CLIENT, addresses[1], insecure=False)
    assert tls.credentials_for(tmp_path, AREA_1, addresses, insecure=True) is None
    assert tls.credentials_for(tmp_path, AREA_1, [ANY_PORT], insecure=False) is None


def test_a_folder_without_certificates_does_not_mean_no_tls(tmp_path):
    with pytest.raises(InputError, match="has no certificates"):
        connect(str(ANY_PORT), tmp_path)


def test_areas_with_similar_names_have_different_roles():
    names = ["north", "North", "north ", "n.orth", "n-orth", "n_orth", "Süd", "Sud", "北", "南"]
    assert len({tls.area_role(name).lower() for name in names}) == len(names)
