"""How each party runs in a container, whatever starts it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import yaml

from coordinator.service import folder as coordinators
from shared.errors import InputError
from shared.files.folders import (
    CLIENT_FOLDER,
    COORDINATOR_FOLDER,
    Files,
    area_folder_names,
    area_label,
)
from so_agent.service.folder import DATA_FILES, POLICY_FILE
from tieline.parties.updates.settings import OFFERS_FILE, SETTINGS_FILE

# The image's user, and the folder that it may write to.
USER_ID = 10001
DATA = "/data"

COORDINATOR_PORT = 7100
AGENT_PORT = 7101

# Every start takes these from outside the volume.
CONFIGURATION = (POLICY_FILE, coordinators.SETTINGS_FILE)
# The volume may hold newer ones, from `tieline update`.
FIRST_DATA = (*DATA_FILES, SETTINGS_FILE, OFFERS_FILE, coordinators.PUBLIC_FILE)

# A shell function: `seed FOLDER` copies each of those from here, but only if it has changed here
# since it was last copied. The digests in FOLDER/.seeded-* remember that.
SEED = f"""\
seed() {{
  for name in {" ".join(FIRST_DATA)}; do
    test -e $name || continue
    now=$(sha256sum < $name); before=$(cat $1/.seeded-$name 2>/dev/null || true)
    test "$now" != "$before" || continue
    if test -n "$before" || test ! -e $1/$name; then
      cp $name $1/.seeding; mv -f $1/.seeding $1/$name
    fi
    echo "$now" > $1/.seeded-$name
  done
}}
"""

_IMAGE = re.compile(r"[A-Za-z0-9][\w.:/@-]*", re.ASCII)


@dataclass(frozen=True)
class Party:
    """`name` is a DNS label, and `folder` is the party's folder within the split study."""

    name: str
    folder: str
    files: Files
    arguments: tuple[str, ...]
    port: int | None = None

    @property
    def health_check(self) -> list[str]:
        return ["tieline", "health", f"127.0.0.1:{self.port}", "--credentials", DATA]


@dataclass(frozen=True)
class Parties:
    agents: tuple[Party, ...]
    coordinator: Party
    client: Party
    image: str

    @property
    def servers(self) -> tuple[Party, ...]:
        return *self.agents, self.coordinator

    @property
    def everyone(self) -> tuple[Party, ...]:
        return *self.servers, self.client


def default_image() -> str:
    return f"tieline:{version('tieline')}"


def parties_of(areas: Iterable[str], files: Mapping[str, Files], image: str) -> Parties:
    """`files` holds each folder of the split study by its name."""
    if not _IMAGE.fullmatch(image):
        raise InputError(f"--image: {image!r} is not an image's name, such as {default_image()}")

    def server(command: str, name: str, folder: str, port: int, *options: str) -> Party:
        arguments = command, DATA, "--listen", f"0.0.0.0:{port}", *options
        return Party(name, folder, files[folder], arguments, port)

    agents = {
        area: server("agent", f"area-{area_label(area)}", folder, AGENT_PORT)
        for area, folder in area_folder_names(areas).items()
    }
    addresses = (f"--agent={area}={agent.name}:{AGENT_PORT}" for area, agent in agents.items())
    hub = server("coordinator", "coordinator", COORDINATOR_FOLDER, COORDINATOR_PORT, *addresses)
    ask = "solve", "--coordinator", f"{hub.name}:{hub.port}"
    client = Party("client", CLIENT_FOLDER, files[CLIENT_FOLDER], ask)
    return Parties(tuple(agents.values()), hub, client, image)


def literal(words: Iterable[str]) -> list[str]:
    """Compose and Kubernetes both expand $ in a command, and both read $$ as a plain one."""
    return [word.replace("$", "$$") for word in words]


def yaml_file(comment: str, *documents: Mapping[str, Any]) -> bytes:
    head = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    body = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, width=100)
    return (head + body).encode()


class _Dumper(yaml.SafeDumper):
    """Writes for people: no aliases, lists of words on one line, and texts as blocks."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_words(self, items: list[Any]) -> yaml.Node:
        short = all(isinstance(item, str) and "\n" not in item for item in items)
        nodes = [self.represent_data(item) for item in items]
        for node in nodes if short else ():
            # Quoted, because YAML parsers disagree about a bare : in a list on one line.
            if isinstance(node, yaml.ScalarNode) and ":" in node.value:
                node.style = '"'
        return yaml.SequenceNode("tag:yaml.org,2002:seq", nodes, flow_style=short)

    def represent_text(self, text: str) -> yaml.Node:
        return self.represent_scalar("tag:yaml.org,2002:str", text, "|" if "\n" in text else None)


_Dumper.add_representer(list, _Dumper.represent_words)
_Dumper.add_representer(str, _Dumper.represent_text)
