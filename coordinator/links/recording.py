"""What an area answered before the coordinator was interrupted, for the run's second execution."""

from dataclasses import dataclass, replace
from typing import Any

from shared.messages.common import Header, Request, Traffic
from shared.transport import wire
from shared.transport.ledger import Entry


@dataclass
class _Exchange:
    request: bytes
    reply: bytes | None = None


class Recording:
    """One area's part of a ledger. `attempt` goes into the header of each live request."""

    def __init__(self) -> None:
        self.attempt = 0
        self.traffic = Traffic()
        self._exchanges: dict[int, _Exchange] = {}

    def add(self, entry: Entry) -> None:
        self.traffic += entry.traffic
        if entry.kind == "request":
            attempt = wire.decode_header(wire.RPC_OF_METHOD[entry.rpc], entry.content).attempt
            if attempt > self.attempt:
                # The earlier course is no guide to the agent's state any more.
                self.attempt, self._exchanges = attempt, {}
            self._exchanges.setdefault(entry.round, _Exchange(entry.content))
        elif entry.kind == "reply" and entry.round in self._exchanges:
            self._exchanges[entry.round].reply = entry.content

    def reply_to(self, header: Header, request: Request[Any]) -> bytes | None:
        """The recorded reply to this very request, if any.

        A request off the recorded course starts a new attempt, because the agent may have
        built state from requests that this execution will never make.
        """
        if not self._exchanges:
            return None
        exchange = self._exchanges.pop(header.round, None)
        encoded = wire.encode_request(replace(header, attempt=self.attempt), request)
        skipped = any(round_ < header.round for round_ in self._exchanges)
        on_course = exchange is not None and exchange.request == encoded and not skipped
        if exchange and on_course and (exchange.reply is not None or not self._exchanges):
            return exchange.reply
        self.start_afresh()
        return None

    def start_afresh(self) -> None:
        """Make the agent drop whatever it holds of this run, and build it again."""
        self.attempt, self._exchanges = self.attempt + 1, {}
