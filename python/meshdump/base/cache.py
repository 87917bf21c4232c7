"""Keep the latest result of each kind of work for the next step."""

from __future__ import annotations

from typing import Callable, Generic, TypeVar

from .arrays import NumberArray, identical
from .ranks import ONE_RANK, Ranks

T = TypeVar("T")


class Slot(Generic[T]):
    """Holds one value, so memory does not grow with the steps. Its key is what it is made of."""

    def __init__(self) -> None:
        self._kept: tuple[object, T] | None = None

    def get(self, key: object, make: Callable[[], T], ranks: Ranks = ONE_RANK) -> T:
        """The value if it was made for an equal key. Else it is freed, and then made anew.

        If the `ranks` make it together, it is kept only if all of them still have it.
        """
        is_kept = all(ranks.exchange(self._kept is not None and self._kept[0] == key))
        if self._kept is None or not is_kept:
            self._kept = None
            self._kept = key, make()
        return self._kept[1]

    def clear(self) -> None:
        self._kept = None


class Same:
    """A key that equals another only for the very same object, as an array's would not."""

    def __init__(self, target: object) -> None:
        self._target = target

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._target is self._target


class EqualArrays:
    """A key that equals another if their arrays do, bit for bit."""

    def __init__(self, *arrays: NumberArray | None) -> None:
        self._arrays = arrays

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EqualArrays) or len(self._arrays) != len(other._arrays):
            return False
        return all(map(identical, self._arrays, other._arrays))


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
