"""Keep the latest result of each kind of work for the next step."""

from __future__ import annotations

from typing import Callable, Generic, TypeVar

T = TypeVar("T")


class Slot(Generic[T]):
    """Holds one value, so memory does not grow with the steps. Its key is what it is made of."""

    def __init__(self) -> None:
        self._kept: tuple[object, T] | None = None

    @property
    def latest(self) -> T | None:
        return self._kept[1] if self._kept else None

    def holds(self, key: object) -> bool:
        return self._kept is not None and self._kept[0] == key

    def get(self, key: object, make: Callable[[], T]) -> T:
        """The value if it was made for an equal key. Else it is freed, and then made anew."""
        if self._kept is None or not self.holds(key):
            self._kept = None
            self._kept = key, make()
        return self._kept[1]

    def put(self, value: T) -> T:
        self._kept = None, value
        return value

    def clear(self) -> None:
        self._kept = None


class Same:
    """A key that equals another only for the very same object, as an array's would not."""

    def __init__(self, target: object) -> None:
        self._target = target

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._target is self._target


class Cache:
    """Slots that are emptied together."""

    def __init__(self) -> None:
        self._clear_slots: list[Callable[[], None]] = []

    def slot(self) -> Slot[T]:
        slot: Slot[T] = Slot()
        self._clear_slots.append(slot.clear)
        return slot

    def clear(self) -> None:
        for clear in self._clear_slots:
            clear()
