"""The errors that reach a user as a message and an exit status, never as a traceback."""


class TielineError(Exception):
    """Something failed, and the text says what."""

    exit_status = 1


class InputError(TielineError):
    """Bad input. The text names the file, the place and the cause."""

    exit_status = 2
