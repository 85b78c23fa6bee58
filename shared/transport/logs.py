"""Structured logs: one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime

_logger = logging.getLogger("tieline")
_logger.addHandler(logging.NullHandler())


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            **getattr(record, "details", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def start_logging() -> None:
    """For servers. Without this call, events go only where the application sends them."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    _logger.handlers = [handler]
    _logger.setLevel(logging.INFO)
    _logger.propagate = False


def log(event: str, **details: object) -> None:
    _logger.info(event, extra={"details": details})


def log_warning(event: str, **details: object) -> None:
    _logger.warning(event, extra={"details": details})


def log_error(event: str, error: BaseException | None = None, **details: object) -> None:
    """An `error` is logged with its traceback."""
    cause = {} if error is None else {"error": str(error)}
    _logger.error(event, exc_info=error, extra={"details": details | cause})
