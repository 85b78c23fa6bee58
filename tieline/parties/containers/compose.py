"""A Compose file for a split study. It keeps to what Compose 1.29 and Compose 2 both read."""

from typing import Any

from tieline.parties.containers.workloads import (
    CONFIGURATION,
    DATA,
    SEED,
    USER_ID,
    Parties,
    Party,
    literal,
    yaml_file,
)

COMPOSE_FILE = "docker-compose.yml"

# By default Docker has addresses for about 30 networks on a machine.
MOST_AREAS_IN_DEFAULT_POOLS = 12
_SUBNET_SIZE = 16
_CLIENTS = "clients"

_COMMENT = """\
`docker compose up` here starts every party, and prints one schedule.
It needs the image {image}, which deploy/Dockerfile in Tieline's repository builds.
The coordinator then takes runs on 127.0.0.1:7100, or on the port in TIELINE_PORT.
After a change to a party's folder: docker compose up --force-recreate"""


def compose_file(parties: Parties) -> bytes:
    hub = parties.coordinator
    # An operator's network has the name of its service.
    borders = [agent.name for agent in parties.agents]
    services = {"setup": _setup(parties)}
    for agent in parties.agents:
        services[agent.name] = _server(agent, parties.image, [agent.name])
    services[hub.name] = _server(hub, parties.image, [*borders, _CLIENTS]) | {
        "ports": [f"127.0.0.1:${{TIELINE_PORT:-{hub.port}}}:{hub.port}"],
        "sysctls": {"net.ipv4.ip_forward": "0"},
    }
    services[parties.client.name] = _service(parties.client, parties.image, [_CLIENTS]) | {
        "environment": {"TIELINE_CREDENTIALS": DATA},
        "depends_on": {party.name: {"condition": "service_healthy"} for party in parties.servers},
    }
    networks = {name: _border(number, len(borders)) for number, name in enumerate(borders)}
    document = {
        "services": services,
        "networks": networks | {_CLIENTS: {}},
        "volumes": {party.name: {} for party in parties.everyone},
    }
    return yaml_file(_COMMENT.format(image=parties.image), document)


def _setup(parties: Parties) -> dict[str, Any]:
    """Copies each folder to its party's volume, since only its owner may read the folder itself.

    Files are named one by one, so that nothing from outside replaces newer runs or data inside.
    """
    mounts, script = [], [*literal([SEED.rstrip()])]
    for party in parties.everyone:
        source, volume = f"/split/{party.name}", f"/volumes/{party.name}"
        mounts += [
            {"type": "bind", "source": f"./{party.folder}", "target": source, "read_only": True},
            f"{party.name}:{volume}",
        ]
        names = sorted({path.partition("/")[0] for path in party.files} & {"tls", *CONFIGURATION})
        script.append(f"cd {source}; seed {volume}; cp -RL {' '.join(names)} {volume}")
    script.append(f"chown -R {USER_ID}:{USER_ID} /volumes/*")
    return {
        "image": parties.image,
        "entrypoint": ["sh", "-ec"],
        "command": ["\n".join(script) + "\n"],
        "volumes": mounts,
        "network_mode": "none",
        "user": "0:0",
        "read_only": True,
        "cap_drop": ["ALL"],
        "cap_add": ["CHOWN", "DAC_OVERRIDE"],
    }


def _service(party: Party, image: str, networks: list[str]) -> dict[str, Any]:
    return {
        "image": image,
        "command": literal(party.arguments),
        "volumes": [f"{party.name}:{DATA}"],
        "networks": networks,
        # Names of containers resolve as ever. No other query leaves the container.
        "dns": ["127.0.0.1"],
        "user": f"{USER_ID}:{USER_ID}",
        "init": True,
        "read_only": True,
        "tmpfs": ["/tmp"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    }


def _server(party: Party, image: str, networks: list[str]) -> dict[str, Any]:
    return _service(party, image, networks) | {
        "depends_on": {"setup": {"condition": "service_completed_successfully"}},
        "healthcheck": {
            "test": ["CMD", *party.health_check],
            "interval": "10s",
            "timeout": "30s",
            "start_period": "120s",
        },
        "restart": "unless-stopped",
    }


def _border(number: int, areas: int) -> dict[str, Any]:
    if areas <= MOST_AREAS_IN_DEFAULT_POOLS:
        return {"internal": True}
    third, fourth = divmod(number * _SUBNET_SIZE, 256)
    subnet = f"${{TIELINE_SUBNET:-10.213}}.{third}.{fourth}/28"
    return {"internal": True, "ipam": {"config": [{"subnet": subnet}]}}
