"""HOST:PORT as people type it."""

import ipaddress
import re
from dataclasses import dataclass

from shared.errors import InputError

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, place: object) -> "Address":
        """`place` names the option or file for the error message."""
        found = _ADDRESS.fullmatch(text.strip())
        if not found or int(found[3]) > 65535:
            raise InputError(
                f"{place}: {text!r} is not HOST:PORT, such as 127.0.0.1:7101 or [::1]:7101"
            )
        return cls(found[1] or found[2], int(found[3]))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
