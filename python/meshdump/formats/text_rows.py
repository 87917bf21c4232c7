"""Print columns of numbers, so that they read back exactly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

from ..base.arrays import NumberArray

_NUMBERS_AT_ONCE = 1 << 17


def formatted(template: str, columns: Sequence[NumberArray]) -> Iterator[bytes]:
    """Fill a row's template, which has a %r a column, for every row."""
    rows = max(1, _NUMBERS_AT_ONCE // len(columns))
    for start in range(0, len(columns[0]), rows):
        lists = [column[start : start + rows].tolist() for column in columns]
        yield (template * len(lists[0]) % tuple(chain.from_iterable(zip(*lists)))).encode()
