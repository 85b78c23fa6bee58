"""The requests of market.proto."""

HANDLERS: dict = {}
