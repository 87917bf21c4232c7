"""Join the CRC-32 checksums of two texts without having the texts."""

from __future__ import annotations

from functools import lru_cache

_POLYNOMIAL = 0xEDB88320
_ONE = 1 << 31  # CRC-32 writes its polynomials with the lowest power in the highest bit


def joined_crc(first: int, second: int, second_bytes: int) -> int:
    return _product(first, _shift(second_bytes)) ^ second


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
