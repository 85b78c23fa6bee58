"""The requests of robust.proto."""

HANDLERS: dict = {}


def prepare(run: object) -> None:
    """Set up a robust run that has just been opened."""
