"""One copy in memory of something large, however many clients are being sent it."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

_Value = TypeVar("_Value")


class Shared(Generic[_Value]):
    """Values that never change. Each is kept only while it is in use, and one is read at a time."""

    def __init__(self) -> None:
        self._in_use: WeakValueDictionary[Hashable, _Value] = WeakValueDictionary()
        self._reading = threading.Lock()

    def get(self, key: Hashable, read: Callable[[], _Value]) -> _Value:
        with self._reading:
            if (value := self._in_use.get(key)) is None:
                value = self._in_use[key] = read()
            return value
