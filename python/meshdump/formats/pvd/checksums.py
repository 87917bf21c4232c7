"""CRC-32 checksums of entries, which the ranks work out together."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

from ...base.ranks import Ranks
from ...itemfile.entry import Entry
from ...itemfile.spans import divided, texts_in
from ...itemfile.storage import Storage

_POLYNOMIAL = 0xEDB88320
_ONE = 1 << 31  # CRC-32 writes its polynomials with the lowest power in the highest bit


class Checksum(NamedTuple):
    """The CRC-32 of a text, and its length."""

    crc: int = 0
    size: int = 0

    def with_text(self, text: bytes) -> Checksum:
        return Checksum(zlib.crc32(text, self.crc), self.size + len(text))

    def followed_by(self, other: Checksum) -> Checksum:
        """That of two texts in a row, without having the texts."""
        return Checksum(_product(self.crc, _shift(other.size)) ^ other.crc, self.size + other.size)


def checksum_of(texts: Iterable[bytes]) -> Checksum:
    return reduce(Checksum.with_text, texts, Checksum())


def checksums_of_rows(storage: Storage, entries: Sequence[Entry], ranks: Ranks) -> list[Checksum]:
    """Each rank reads its own spans."""
    spans = divided(entries, ranks.size)[ranks.rank]

    def of_own_spans() -> list[tuple[int, Checksum]]:
        return [(span.part, checksum_of(texts_in(storage, span))) for span in spans]

    checksums = [Checksum()] * len(entries)
    for of_rank in ranks.run_on_all(of_own_spans):
        for part, checksum in of_rank:
            checksums[part] = checksums[part].followed_by(checksum)
    return checksums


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
