"""Kubernetes manifests for a split study: one file for each party, with its own secrets only."""

import base64
import gzip
import io
import tarfile
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from shared.transport import tls
from so_agent.time.series_folder import SERIES_FILES
from tieline.parties.containers.workloads import (
    CONFIGURATION,
    DATA,
    FIRST_DATA,
    SEED,
    USER_ID,
    Parties,
    Party,
    literal,
    yaml_file,
)

KUBERNETES_FOLDER = "kubernetes"

# `kubectl apply` repeats a Secret, in base64, in an annotation that may hold 256 KiB.
SECRET_BYTES = 150_000
# Before compression. A year of five-minute values is several times this.
LARGEST_SERIES_BYTES = 4_000_000

# The keys that cert-manager and `kubectl create secret tls` use.
_TLS_KEYS = {"ca.crt": tls.AUTHORITY_FILE, "tls.crt": tls.CERTIFICATE_FILE, "tls.key": tls.KEY_FILE}
_SOURCE = "/source"
# It writes nothing if nothing has changed, so that a pod can start on a full disk.
_UNPACK = f"""\
{SEED}cd {_SOURCE}
for name in *.toml; do cmp -s $name {DATA}/$name || cp -f $name {DATA}; done
packed=$(cat data-* | sha256sum)
test "$packed" != "$(cat {DATA}/.seeded 2>/dev/null)" || exit 0
mkdir -p {DATA}/.unpacked
cat data-* | tar -xz -C {DATA}/.unpacked
cd {DATA}/.unpacked; seed {DATA}
cd {DATA}; rm -r .unpacked; echo "$packed" > .seeded
"""

Manifest = dict[str, Any]


def kubernetes_files(parties: Parties) -> dict[str, bytes]:
    hub, client, image = parties.coordinator, parties.client, parties.image
    manifests = {
        agent.name: [_network_policy(agent, callers=hub), *_server(agent, image)]
        for agent in parties.agents
    }
    to_agents = _network_policy(hub, callers=client, called=parties.agents)
    manifests[hub.name] = [to_agents, *_server(hub, image)]
    to_hub = _network_policy(client, called=(hub,))
    manifests[client.name] = [to_hub, _tls_secret(client), _job(parties)]
    return {
        f"{name}.yaml": yaml_file(f"Secret: this holds the key and data of {name}.", *documents)
        for name, documents in manifests.items()
    }


def left_out(sizes: Mapping[str, int]) -> tuple[str, ...]:
    """Which of a party's files, given with their sizes, no Secret carries."""
    is_large = sum(sizes.get(name, 0) for name in SERIES_FILES) > LARGEST_SERIES_BYTES
    return SERIES_FILES if is_large else ()


def _network_policy(
    party: Party, *, callers: Party | None = None, called: tuple[Party, ...] = ()
) -> Manifest:
    """All that is not allowed here is denied, in both directions."""
    ingress = [{"from": [_pods(callers)], "ports": [{"port": party.port}]}] if callers else []
    egress = [{"to": [_pods(peer)], "ports": [{"port": peer.port}]} for peer in called]
    if called:
        names = [{"port": 53, "protocol": protocol} for protocol in ("UDP", "TCP")]
        egress.append({"ports": names})
    spec = _pods(party) | {
        "policyTypes": ["Ingress", "Egress"],
        "ingress": ingress,
        "egress": egress,
    }
    return _manifest("networking.k8s.io/v1", "NetworkPolicy", party, spec=spec)


def _server(party: Party, image: str) -> list[Manifest]:
    settings = {name: data.decode() for name, data in party.files.items() if name in CONFIGURATION}
    config = _manifest("v1", "ConfigMap", party, "-settings", data=settings)
    secrets = _data_secrets(party)
    sources = [{"configMap": _reference(config)}, *({"secret": _reference(s)} for s in secrets)]
    pod = _pod(party, image)
    unpack = _container("unpack", image) | {
        "command": ["sh", "-ec", _UNPACK],
        "volumeMounts": [_mount("data", DATA), _mount("source", _SOURCE)],
    }
    pod["spec"]["initContainers"] = [unpack]
    pod["spec"]["volumes"].append(
        {"name": "source", "projected": {"sources": sources, "defaultMode": 0o440}}
    )
    (container,) = pod["spec"]["containers"]
    container["volumeMounts"].insert(0, _mount("data", DATA))
    container |= {"ports": [{"name": "grpc", "containerPort": party.port}], **_probes(party)}
    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "5Gi"}}}
    # One replica, never two at once: the run store and the ledgers have one writer.
    servers = {
        "serviceName": party.name,
        "replicas": 1,
        "selector": {"matchLabels": _labels(party)},
        "template": pod,
        "volumeClaimTemplates": [{"metadata": {"name": "data"}, "spec": claim}],
    }
    service = {
        "selector": _labels(party),
        "ports": [{"name": "grpc", "port": party.port}],
        # There is no other replica to turn to, and a server that is not ready can still say why.
        "publishNotReadyAddresses": True,
    }
    return [
        _tls_secret(party),
        config,
        *secrets,
        _manifest("v1", "Service", party, spec=service),
        _manifest("apps/v1", "StatefulSet", party, spec=servers),
    ]


def _probes(party: Party) -> Manifest:
    """Kubernetes' own gRPC probe cannot present a certificate. A restart would not mend a full
    disk or an expired certificate, so only readiness depends on the health check."""
    check = {"exec": {"command": party.health_check}, "timeoutSeconds": 15}
    listens = {"tcpSocket": {"port": party.port}, "timeoutSeconds": 15}
    return {
        "startupProbe": listens | {"periodSeconds": 3, "failureThreshold": 60},
        "readinessProbe": check | {"periodSeconds": 20},
        "livenessProbe": listens | {"periodSeconds": 60, "failureThreshold": 5},
    }


def _job(parties: Parties) -> Manifest:
    """Asks for one schedule, and tries again while the servers start."""
    pod = _pod(parties.client, parties.image)
    pod["spec"]["restartPolicy"] = "OnFailure"
    pod["spec"]["containers"][0]["env"] = [{"name": "TIELINE_CREDENTIALS", "value": DATA}]
    return _manifest("batch/v1", "Job", parties.client, spec={"template": pod})


def _pod(party: Party, image: str) -> Manifest:
    keys = [{"key": key, "path": PurePosixPath(path).name} for key, path in _TLS_KEYS.items()]
    secret = {"secretName": f"{party.name}-tls", "items": keys, "defaultMode": 0o440}
    container = _container("tieline", image) | {
        "args": literal(party.arguments),
        "volumeMounts": [_mount("tls", f"{DATA}/tls"), _mount("tmp", "/tmp")],
    }
    spec = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": {
            "runAsNonRoot": True,
            **dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"), USER_ID),
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [container],
        "volumes": [{"name": "tls", "secret": secret}, {"name": "tmp", "emptyDir": {}}],
    }
    return {"metadata": {"labels": _labels(party)}, "spec": spec}


def _container(name: str, image: str) -> Manifest:
    return {
        "name": name,
        "image": image,
        "resources": {"requests": {"cpu": "100m", "memory": "256Mi"}},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }


def _tls_secret(party: Party) -> Manifest:
    data = {key: _base64(party.files[path]) for key, path in _TLS_KEYS.items()}
    return _manifest("v1", "Secret", party, "-tls", type="kubernetes.io/tls", data=data)


def _data_secrets(party: Party) -> list[Manifest]:
    """The party's data as one compressed archive, cut into as many Secrets as it needs."""
    tar, skipped = io.BytesIO(), left_out({name: len(data) for name, data in party.files.items()})
    with tarfile.open(fileobj=tar, mode="w") as archive:
        for name in FIRST_DATA:
            if name in party.files and name not in skipped:
                member = tarfile.TarInfo(name)
                member.size, member.mode = len(party.files[name]), 0o600
                archive.addfile(member, io.BytesIO(party.files[name]))
    packed = io.BytesIO(gzip.compress(tar.getvalue(), compresslevel=6, mtime=0))
    parts = iter(lambda: packed.read(SECRET_BYTES), b"")
    keyed = {f"data-{number:03}": _base64(part) for number, part in enumerate(parts)}
    return [_manifest("v1", "Secret", party, f"-{key}", data={key: keyed[key]}) for key in keyed]


def _manifest(version: str, kind: str, party: Party, suffix: str = "", **body: Any) -> Manifest:
    metadata = {"name": party.name + suffix, "labels": _labels(party)}
    return {"apiVersion": version, "kind": kind, "metadata": metadata, **body}


def _labels(party: Party) -> dict[str, str]:
    return {"app.kubernetes.io/name": "tieline", "app.kubernetes.io/component": party.name}


def _pods(party: Party) -> Manifest:
    return {"podSelector": {"matchLabels": _labels(party)}}


def _reference(manifest: Manifest) -> Manifest:
    return {"name": manifest["metadata"]["name"]}


def _mount(name: str, path: str) -> Manifest:
    return {"name": name, "mountPath": path}


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
