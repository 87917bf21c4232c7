"""Find the end of a long table without reading it, and say when that cannot be trusted.

Samples give the rows a byte along the table, and so the byte at which its count runs out. The end
is accepted only if a header stands within the error of that estimate. The rows are counted when
they are parsed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple

from .entry import Entry

# Takes an offset and a size, and gives the text there.
ReadAt = Callable[[int, int], bytes]

_SMALLEST_JUMP = 1 << 18
_SAMPLE_BYTES = 2048
_FEWEST_SAMPLES = 8
_MOST_SAMPLES = 20
_BYTES_A_SAMPLE = 1 << 17
_STANDARD_DEVIATIONS = 4
_LARGEST_ERROR = 0.015  # of the rows; more would read a large part of the table anyway


class RestOfTable(NamedTuple):
    """The rows of a table that have not been read."""

    start: int
    rows: int
    bytes_a_row: int  # of those that have been read
    width: int
    last_id: int | None  # that the table would end with if its ids count up
    id_place: int


class _Estimate(NamedTuple):
    end: int
    error_rows: float
    rows_a_byte: float  # near the end


def table_end(read: ReadAt, rest: RestOfTable) -> int | None:
    """The offset after the last row, or None on any doubt."""
    size = rest.rows * rest.bytes_a_row
    if size < _SMALLEST_JUMP:
        return None
    samples = min(max(size // _BYTES_A_SAMPLE, _FEWEST_SAMPLES), _MOST_SAMPLES)
    estimate = _estimate(read, rest, samples)
    if estimate and estimate.error_rows > _LARGEST_ERROR * rest.rows:
        estimate = _estimate(read, rest, 8 * samples)
    if not estimate or estimate.error_rows > _LARGEST_ERROR * rest.rows:
        return None
    error = int(estimate.error_rows / estimate.rows_a_byte)
    found = _end_near(read, rest.start, estimate.end, error // 4)
    found = found or _end_near(read, rest.start, estimate.end, error)
    if not found:
        return None
    stop, last_rows = found
    if not _density(last_rows, rest.width):
        return None
    # A table that was cut early and written again ends later by the length of the cut part.
    if b":" in read(rest.start, error + max(stop - estimate.end, 0)):
        return None
    return None if _is_a_few_rows_off(last_rows, rest, estimate) else stop


def _is_a_few_rows_off(last_rows: bytes, rest: RestOfTable, estimate: _Estimate) -> bool:
    """Where ids count up, the last one shows rows too few or too many that the estimate hides."""
    words = last_rows.splitlines()[-1].split()
    if rest.last_id is None or rest.id_place >= len(words):
        return False
    word = words[rest.id_place][:19]
    return word.isdigit() and 0 < abs(rest.last_id - int(word)) <= 2 * estimate.error_rows


def _end_near(read: ReadAt, start: int, guess: int, reach: int) -> tuple[int, bytes] | None:
    """The offset of the first header or the end of the file there, and the whole rows before it."""
    first = max(guess - reach - _SAMPLE_BYTES, start)
    text = read(first, max(guess + reach - first, 0))
    colon = text.find(b":")
    stop = len(text) if colon < 0 else colon - len(b"ITEM")
    is_end = (
        len(text) < guess + reach - first if colon < 0 else text.startswith(b"ITEM: TIME", stop)
    )
    if not is_end or stop < _SAMPLE_BYTES or not text.endswith(b"\n", 0, stop):
        return None
    return first + stop, text[stop - _SAMPLE_BYTES : stop]


def _estimate(read: ReadAt, rest: RestOfTable, samples: int) -> _Estimate | None:
    """Walk along the table, and add up its rows from their density at each stop.

    The changes of that density from stop to stop give the error.
    """
    start, rows, width = rest.start, rest.rows, rest.width
    density = _density(read(start, _SAMPLE_BYTES), width)
    if not density:
        return None
    longest = max(int(rows / density / samples), _SAMPLE_BYTES)
    stride = longest // 16  # short at first, where rising ids gain digits fastest
    offset, left, variance = start, float(rows), 0.0
    while left / density > 1.25 * longest:
        stride = min(2 * stride, longest)
        offset += stride
        before, density = density, _density(read(offset, _SAMPLE_BYTES), width)
        if not density:
            return None
        left -= stride * (before + density) / 2
        variance += (stride * (density - before)) ** 2 / 2
    error = _STANDARD_DEVIATIONS * math.sqrt(variance) + rows / 2000 + 2
    return _Estimate(offset + int(left / density), error, density)


def _density(text: bytes, width: int) -> float:
    """Rows a byte in the whole lines of a text; 0 unless they look like rows of this width."""
    lines = text[text.find(b"\n") + 1 : text.rfind(b"\n") + 1]
    count = lines.count(b"\n")
    first_row = lines[: lines.find(b"\n")]
    if not count or b":" in text or b"#" in text or len(first_row.split()) != width:
        return 0
    return 0 if b"\n\n" in lines else count / len(lines)


def doubtful_jumps(entries: Sequence[Entry], jumped: set[int]) -> Iterator[int]:
    """The starts of jumped tables after which the timesteps go back, or skip more than usual."""
    timesteps = [entry.timestep for entry in entries]
    changes = [n for n in range(len(entries) - 1) if timesteps[n + 1] != timesteps[n]]
    gaps = [timesteps[n + 1] - timesteps[n] for n in changes]
    for number, (place, gap) in enumerate(zip(changes, gaps)):
        usual = min([near for near in gaps[max(number - 1, 0) : number + 2] if near > 0], default=0)
        if gap != usual and entries[place].start in jumped:
            yield entries[place].start
    last_of_kind: dict[str, Entry] = {}
    for entry in entries:
        earlier = last_of_kind.get(entry.layout.kind)
        if earlier and earlier.timestep >= entry.timestep and earlier.start in jumped:
            yield earlier.start
        last_of_kind[entry.layout.kind] = entry
