"""The requests of baseline.proto."""

HANDLERS: dict = {}
