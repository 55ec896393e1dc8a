"""News within one process, which spares it a wait for its next look at the database."""

from collections.abc import Callable
from typing import Generic, TypeVar

_News = TypeVar("_News")


class Event(Generic[_News]):
    """Listeners run in the announcer's thread, after its commit, so they have to be quick and not raise."""

    def __init__(self) -> None:
        self._listeners: list[Callable[[_News], object]] = []

    def listen(self, listener: Callable[[_News], object]) -> Callable[[], None]:
        """Returns the function that stops the listening."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def announce(self, news: _News) -> None:
        for listener in tuple(self._listeners):
            listener(news)
