"""Find the end of a long table without reading it, and say when that cannot be trusted.

A table is nearly as long as the one before, so the next header is first looked for from there
outward. Failing that, samples give the rows a byte along the table, and so the byte at which its
count runs out; a header must stand within the error of that. Rows are counted when they are parsed.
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
_MOST_GROWTH = 0.5  # of a table from one step to the next; with more, reading it costs less
_SEARCH_BYTES = 1 << 18


class EarlierTable(NamedTuple):
    """The latest table of the file that has the same columns."""

    stop: int
    same_end: int  # where the open table ends, if its rows are as long


class RestOfTable(NamedTuple):
    """The rows of a table that have not been read."""

    start: int
    rows: int
    bytes_a_row: int  # of those that have been read
    width: int
    last_id: int | None  # that the table would end with if its ids count up
    id_place: int
    earlier: EarlierTable | None

    @property
    def is_long(self) -> bool:
        return self.rows * self.bytes_a_row >= _SMALLEST_JUMP


class _Estimate(NamedTuple):
    end: int
    error_rows: float
    rows_a_byte: float  # near the end


def table_end(read: ReadAt, rest: RestOfTable) -> int | None:
    """The offset after the last row, or None on any doubt."""
    stop = _end_like_earlier(read, rest, rest.earlier) if rest.earlier else None
    return stop or _end_by_samples(read, rest)


def _end_like_earlier(read: ReadAt, rest: RestOfTable, earlier: EarlierTable) -> int | None:
    """A table may have grown much, as gas fills the cells. One that has shrunk much may be cut."""
    guess, size = earlier.same_end, earlier.same_end - rest.start
    error = int(_LARGEST_ERROR * size)
    found = None
    for reach in (error // 64, error // 8, error):
        found = found or _end_near(read, rest.start, guess, reach + _SAMPLE_BYTES)
    if not found:
        colon = _next_colon(read, guess + error, guess + int(_MOST_GROWTH * size))
        found = _end_near(read, rest.start, colon, _SAMPLE_BYTES) if colon else None
    if not found:
        return None
    stop, last_rows = found
    if not _density(last_rows, rest.width) or _has_restart(read, rest, stop - guess, error // 8):
        return None
    earlier_rows = read(max(earlier.stop - _SAMPLE_BYTES, 0), _SAMPLE_BYTES)
    ends_alike = _last_id(earlier_rows, rest) == _last_id(last_rows, rest)
    is_off = _is_a_few_rows_off(last_rows, rest, _LARGEST_ERROR * rest.rows)
    return stop if ends_alike or not is_off else None


def _next_colon(read: ReadAt, start: int, stop: int) -> int | None:
    """Or the end of the file."""
    for offset in range(start, stop, _SEARCH_BYTES):
        text = read(offset, _SEARCH_BYTES)
        if (colon := text.find(b":")) >= 0:
            return offset + colon
        if len(text) < _SEARCH_BYTES:
            return offset + len(text) if text else None
    return None


def _end_by_samples(read: ReadAt, rest: RestOfTable) -> int | None:
    size = rest.rows * rest.bytes_a_row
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
    if not _density(last_rows, rest.width) or _has_restart(read, rest, stop - estimate.end, error):
        return None
    return None if _is_a_few_rows_off(last_rows, rest, estimate.error_rows) else stop


def _has_restart(read: ReadAt, rest: RestOfTable, later_by: int, error: int) -> bool:
    """A table that was cut early and written again ends later by the length of the cut part."""
    stop = rest.start + max(later_by, 0) + error
    return any(
        b":" in read(offset, min(_SEARCH_BYTES, stop - offset))
        for offset in range(rest.start, stop, _SEARCH_BYTES)
    )


def _is_a_few_rows_off(last_rows: bytes, rest: RestOfTable, error_rows: float) -> bool:
    """Where ids count up, the last one shows rows too few or too many that the estimate hides."""
    found = _last_id(last_rows, rest)
    if rest.last_id is None or found is None:
        return False
    return 0 < abs(rest.last_id - found) <= 2 * error_rows


def _last_id(rows: bytes, rest: RestOfTable) -> int | None:
    words = rows.rstrip().rpartition(b"\n")[2].split()
    word = words[rest.id_place][:19] if 0 <= rest.id_place < len(words) else b""
    return int(word) if word.isdigit() else None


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
