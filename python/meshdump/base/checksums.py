"""Join the CRC-32 checksums of two texts without having the texts."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from functools import lru_cache, reduce
from typing import NamedTuple

_POLYNOMIAL = 0xEDB88320
_ONE = 1 << 31  # CRC-32 writes its polynomials with the lowest power in the highest bit


class Checksum(NamedTuple):
    """The CRC-32 of a text, and its length."""

    crc: int = 0
    size: int = 0

    def with_text(self, text: bytes) -> Checksum:
        return Checksum(zlib.crc32(text, self.crc), self.size + len(text))

    def followed_by(self, other: Checksum) -> Checksum:
        return Checksum(_product(self.crc, _shift(other.size)) ^ other.crc, self.size + other.size)


def checksum_of(texts: Iterable[bytes]) -> Checksum:
    return reduce(Checksum.with_text, texts, Checksum())


@lru_cache(maxsize=256)
def _shift(count: int) -> int:
    """x to the power of the bits in so many bytes."""
    if count < 2:
        return _ONE >> 8 * count
    half = _shift(count // 2)
    return _product(_product(half, half), _shift(count % 2))


def _product(a: int, b: int) -> int:
    result = 0
    for power in range(32):
        if a & _ONE >> power:
            result ^= b
        b = b >> 1 ^ _POLYNOMIAL * (b & 1)
    return result
