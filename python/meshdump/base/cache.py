"""Keep the latest result of each kind of work for the next step."""

from __future__ import annotations

from typing import Callable, Generic, TypeVar

from .arrays import NumberArray, are_identical
from .ranks import ONE_RANK, Ranks

T = TypeVar("T")


class Slot(Generic[T]):
    """A cache for one value, so that memory does not grow with the number of steps.

    The value is stored with a key, which should consist of everything that the value depends on.
    """

    def __init__(self) -> None:
        self._key_and_value: tuple[object, T] | None = None

    def get(self, key: object, make: Callable[[], T], ranks: Ranks = ONE_RANK) -> T:
        """Return the cached value if it was made for an equal key, or else call `make` and cache.

        If `make` communicates between ranks, pass them as `ranks`. The value is then reused only
        if all of them still have it, so that either all call `make` or none does.
        """
        has_value = self._key_and_value is not None and self._key_and_value[0] == key
        all_have_value = all(ranks.exchange(has_value))
        if self._key_and_value is None or not all_have_value:
            self._key_and_value = None  # frees the old value before the new one takes memory
            self._key_and_value = key, make()
        return self._key_and_value[1]

    def clear(self) -> None:
        self._key_and_value = None


class SameObject:
    """A cache key that compares its target by identity, since `==` on arrays gives no bool."""

    def __init__(self, target: object) -> None:
        self._target = target

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SameObject) and other._target is self._target


class EqualArrays:
    """A cache key that equals another if their arrays are equal bit for bit."""

    def __init__(self, *arrays: NumberArray | None) -> None:
        self._arrays = arrays

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EqualArrays) or len(self._arrays) != len(other._arrays):
            return False
        return all(map(are_identical, self._arrays, other._arrays))


class Cache:
    """A group of slots that are emptied together."""

    def __init__(self) -> None:
        self._clear_slots: list[Callable[[], None]] = []

    def add_slot(self) -> Slot[T]:
        """Return a new, empty slot that `clear` will empty along with the others."""
        slot: Slot[T] = Slot()
        self._clear_slots.append(slot.clear)
        return slot

    def clear(self) -> None:
        for clear in self._clear_slots:
            clear()
