"""The description of one RPC."""

from dataclasses import dataclass
from typing import Any, Literal

from shared.messages.common import Request


@dataclass(frozen=True)
class Rpc:
    """Ties a method of proto/ (`tieline.v1.Area.Open`) to its dataclasses.

    `builds_state` marks calls whose effect later calls rely on. An agent that was restarted
    rejoins a run by being sent those again. `needs` names what the operator's policy must allow.
    """

    method: str
    request: type[Request[Any]]
    reply: type
    builds_state: bool = False
    needs: Literal["equivalent", "baselines", "curvature"] | None = None

    @property
    def path(self) -> str:
        """The method as gRPC names it."""
        return "/{}/{}".format(*self.method.rsplit(".", 1))
