"""CRC-32 checksums of entries, which the ranks work out together."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

from ...base.ranks import Ranks
from ...itemfile.entry import Entry
from ...itemfile.spans import divide_into_spans, read_span_text
from ...itemfile.storage import Storage

_POLYNOMIAL = 0xEDB88320
_ONE = 1 << 31  # CRC-32 writes its polynomials with the lowest power in the highest bit


class Checksum(NamedTuple):
    """The CRC-32 of a text, and its length."""

    crc: int = 0
    size: int = 0

    def add_text(self, text: bytes) -> Checksum:
        return Checksum(zlib.crc32(text, self.crc), self.size + len(text))

    def combine(self, other: Checksum) -> Checksum:
        """Return the checksum of this text followed by the other, like zlib's crc32_combine."""
        shifted = _multiply(self.crc, _compute_shift(other.size))
        return Checksum(shifted ^ other.crc, self.size + other.size)


def compute_checksum(texts: Iterable[bytes]) -> Checksum:
    """Return the checksum of the texts joined together."""
    return reduce(Checksum.add_text, texts, Checksum())


def compute_row_checksums(
    storage: Storage, entries: Sequence[Entry], ranks: Ranks
) -> list[Checksum]:
    """Return the checksum of each entry's rows. Every MPI rank must call this.

    Each rank reads some spans of the text, and the checksums of the spans are joined in order.
    """
    spans = divide_into_spans(entries, ranks.size)[ranks.rank]

    def checksum_own_spans() -> list[tuple[int, Checksum]]:
        """Return the index of the entry and the checksum for each span of this rank."""
        return [(span.part, compute_checksum(read_span_text(storage, span))) for span in spans]

    checksums = [Checksum()] * len(entries)
    for rank_checksums in ranks.run_on_all(checksum_own_spans):
        for entry_index, checksum in rank_checksums:
            checksums[entry_index] = checksums[entry_index].combine(checksum)
    return checksums


@lru_cache(maxsize=256)
def _compute_shift(byte_count: int) -> int:
    """Return x ** (8 * byte_count) modulo the CRC polynomial, by repeated squaring.

    Multiplying a CRC by this accounts for that many bytes following its text.
    """
    if byte_count < 2:  # x ** 0 and x ** 8 need no reduction. _ONE >> n stands for x ** n.
        return _ONE >> (8 * byte_count)
    half = _compute_shift(byte_count // 2)
    return _multiply(_multiply(half, half), _compute_shift(byte_count % 2))


def _multiply(a: int, b: int) -> int:
    """Multiply two polynomials over GF(2), modulo the CRC polynomial, by shifting and adding.

    As in CRC-32, the highest of the 32 bits stands for x ** 0 and the lowest bit for x ** 31.
    """
    product = 0
    for power in range(32):
        if a & (_ONE >> power):
            product ^= b
        # Multiply b by x, and reduce it if that gives a term x ** 32.
        overflows = b & 1
        b >>= 1
        if overflows:
            b ^= _POLYNOMIAL
    return product
