"""A hook through which long work tells a front end how far it is."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("listener", default=None)


def report(task: str, fraction: float) -> None:
    """Called between slices of work. A listener may raise to stop it."""
    if (listen := listener.get()) is not None:
        listen(task, fraction)
