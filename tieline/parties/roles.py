"""Which role a folder, or a word on the command line, stands for."""

from pathlib import Path

from coordinator.service.folder import PUBLIC_FILE
from shared.errors import InputError
from shared.transport import tls
from so_agent.service.folder import AREA_FILE, read_area_name


def role_of_folder(folder: Path) -> str:
    """A folder that is neither an operator's nor a coordinator's is a client's."""
    if (folder / AREA_FILE).exists():
        return tls.area_role(read_area_name(folder))
    return tls.COORDINATOR if (folder / PUBLIC_FILE).exists() else tls.CLIENT


def parse_role(text: str) -> str:
    if text.startswith("area-") and text != "area-":
        return tls.area_role(text.removeprefix("area-"))
    if role := {"coordinator": tls.COORDINATOR, "client": tls.CLIENT}.get(text):
        return role
    raise InputError(f"--role is {text!r}; it must be coordinator, client or area-NAME")
