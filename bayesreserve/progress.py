"""Long steps say how far they are; the command listens, and a library call stays quiet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener] = ContextVar("listener", default=lambda step, done: None)


def tell(step: str, done: float | None = None) -> None:
    """Report the current step, with the share of it that is done where that is known."""
    _listener.get()(step, done)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
