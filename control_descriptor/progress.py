"""The announcement of long steps, to the log and to whoever watches the running call."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextvars import ContextVar

logger = logging.getLogger(__name__)

# Each thread has its own observer, which gets the arguments of `step`.
observer: ContextVar[Callable[..., None] | None] = ContextVar("observer", default=None)


def step(message: str, *args: object) -> None:
    """Announce the step that starts now; `message` and `args` are those of `logging`."""
    logger.info(message, *args, stacklevel=2)
    if (tell := observer.get()) is not None:
        tell(message, *args)
