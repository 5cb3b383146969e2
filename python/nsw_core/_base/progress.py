"""A hook through which long work tells a front end how far it is."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("listener", default=None)


def report(task: str, fraction: float) -> None:
    """Called between slices of work. A listener may raise to stop it."""
    if (listen := listener.get()) is not None:
        listen(task, fraction)


@contextlib.contextmanager
def within(task: str, start: float, stop: float) -> Iterator[None]:
    """Count whatever is reported inside as the part of `task` from `start` to `stop`."""
    outer = listener.get()

    def scaled(_: str, fraction: float) -> None:
        if outer is not None:
            outer(task, start + fraction * (stop - start))

    token = listener.set(scaled)
    try:
        yield
    finally:
        listener.reset(token)
    report(task, stop)
