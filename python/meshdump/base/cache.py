"""Keep the latest result of each kind of work for the next step."""

from __future__ import annotations

from typing import Any, Callable, TypeVar

T = TypeVar("T")


class Cache:
    """Named slots that hold one value each, so memory does not grow with the steps."""

    def __init__(self) -> None:
        self._slots: dict[str, tuple[Any, Any]] = {}

    def get(self, slot: str, key: Any, make: Callable[[], T]) -> T:
        """The slot's value if it was made for this key. Else it is freed, and then made anew."""
        if slot not in self._slots or self._slots[slot][0] != key:
            self._slots.pop(slot, None)
            self._slots[slot] = (key, make())
        value: T = self._slots[slot][1]
        return value

    def latest(self, slot: str) -> Any:
        return self._slots.get(slot, (None, None))[1]

    def clear(self) -> None:
        self._slots.clear()
