"""The handler of every request that an open run answers."""

from collections.abc import Callable
from typing import Any

from so_agent.run import Run
from so_agent.service.handlers import area, baseline, interior, intervals, market, robust

HANDLERS: dict[type, Callable[[Run, Any], Any]] = {
    request: handler
    for topic in (area, robust, market, baseline, interior, intervals)
    for request, handler in topic.HANDLERS.items()
}
