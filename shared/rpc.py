"""The description of one RPC of an area."""

from dataclasses import dataclass
from typing import Any

from shared.area import Request


@dataclass(frozen=True)
class Rpc:
    """Ties a method of proto/ (`tieline.v1.Area.Open`) to its dataclasses.

    `builds_state` marks calls whose effect later calls rely on. An agent that was restarted
    rejoins a run by being sent those again.
    """

    method: str
    request: type[Request[Any]]
    reply: type
    builds_state: bool = False
