"""Find the end of a long table without reading it, and say when that cannot be trusted.

Samples give the rows a byte along the table, and so the byte at which its count runs out. The end
is accepted only if a header stands within the error of that estimate. The rows are counted when
they are parsed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Callable

from .entry import Entry

# Takes an offset and a size, and gives the text there.
ReadAt = Callable[[int, int], bytes]

_SMALLEST_JUMP = 1 << 18
_SAMPLE_BYTES = 2048
_SAMPLES = (8, 20)  # fewest and most, by the size of the table
_BYTES_A_SAMPLE = 1 << 17
_STANDARD_DEVIATIONS = 4
_LARGEST_ERROR = 0.015  # of the rows; more would read a large part of the table anyway


def table_end(
    read: ReadAt, start: int, rows: int, row_bytes: int, width: int, last_id: tuple[int, int] | None
) -> int | None:
    """The offset after `rows` more rows from `start`, or None on any doubt.

    `last_id` is the id that the table would end with if its ids count up, and its place in a row.
    """
    if rows * row_bytes < _SMALLEST_JUMP:
        return None
    samples = min(max(rows * row_bytes // _BYTES_A_SAMPLE, _SAMPLES[0]), _SAMPLES[1])
    for attempt in (samples, 8 * samples):
        estimate = _estimate(read, start, rows, width, attempt)
        if estimate is None:
            return None
        end, error_rows, density = estimate
        if error_rows <= _LARGEST_ERROR * rows:
            break
    else:
        return None
    error = int(error_rows / density)
    found = _end_near(read, start, end, error // 4) or _end_near(read, start, end, error)
    if not found:
        return None
    stop, last_rows = found
    # A table that was cut early and written again ends later by the length of the cut part.
    if not _density(last_rows, width) or b":" in read(start, error + max(stop - end, 0)):
        return None
    if last_id:
        word = last_rows[:-1].rpartition(b"\n")[2].split()[last_id[1] :][:1] or [b""]
        if word[0][:19].isdigit() and 0 < abs(last_id[0] - int(word[0][:19])) <= 2 * error_rows:
            return None  # a few rows too few or too many
    return stop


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


def _estimate(
    read: ReadAt, start: int, rows: int, width: int, samples: int
) -> tuple[int, float, float] | None:
    """Where the rows end, the error of that in rows, and the rows a byte there."""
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
    return offset + int(left / density), error, density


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
