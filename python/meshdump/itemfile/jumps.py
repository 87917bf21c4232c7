"""Find the end of a long table without reading it, and say when that cannot be trusted.

A table is nearly as long as the one before, so the next header is first looked for from there
outward. Failing that, samples give the rows a byte along the table, and so the byte at which its
count runs out; a header must stand within the error of that. A numbered file that seems to hold
one step needs neither: its table is taken to end where the file does.

Rows are counted when they are parsed. If the count shows a jump to be wrong, the file is scanned
again without jumps.
"""

from __future__ import annotations

import math
import os
import random
import re
from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple

from .decoding import Coding
from .entry import Entry
from .files import TextFile, opened
from .vocabulary import Vocabulary, first_table, first_timestep

# Takes an offset and a size, and gives the text there.
ReadAt = Callable[[int, int], bytes]

_SMALLEST_JUMP = 1 << 18
_SAMPLE_BYTES = 2048
_FEWEST_SAMPLES = 8
_USUAL_SAMPLES = 20
_BYTES_A_SAMPLE = 1 << 17
_SAMPLES_OF_IDS = 16
_STANDARD_DEVIATIONS = 4
_SMALL_ERROR = 0.015  # of the rows
_LARGEST_ERROR = 0.08  # with more, the search would read a large part of the table anyway
_SEARCH_BYTES = 1 << 18
_HEADERS = (b"ITEM: TIME", b"ITEM: NUMB")  # that can follow a table, in as many bytes

_FEWEST_BYTES_A_NUMBER = 2
_MOST_GROWTH_OF_ROWS = 1.4  # from the first ones on; with more, the file may have two tables
_GZIP_SIZE_WRAPS_AT = 1 << 32
_MOST_GZIP_RATIO = 1032  # that deflate can reach
_START_BYTES = 2048
_TAIL_BYTES = 2048


class EarlierTable(NamedTuple):
    """The latest table that has the same columns."""

    stop: int | None  # None if it is in the file before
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


class _End(NamedTuple):
    stop: int
    last_rows: bytes  # of which the first may be cut


class _Estimate(NamedTuple):
    end: int
    error_rows: float
    rows_a_byte: float  # near the end


def table_end(read: ReadAt, rest: RestOfTable) -> int | None:
    """The offset after the last row, or None on any doubt."""
    stop = _end_like_earlier(read, rest, rest.earlier) if rest.earlier else None
    return stop or _end_by_samples(read, rest)


def _end_like_earlier(read: ReadAt, rest: RestOfTable, earlier: EarlierTable) -> int | None:
    guess, size = earlier.same_end, earlier.same_end - rest.start
    error = int(_SMALL_ERROR * size)
    found = None
    for reach in (error // 64, error // 8, error):
        found = found or _end_near(read, rest.start, guess, reach + _SAMPLE_BYTES)
    if not found:
        return None
    stop, last_rows = found
    if not _density(last_rows, rest.width) or _has_restart(read, rest, stop - guess, error // 8):
        return None
    if earlier.stop is not None:
        # Tables that end with the same id need no further check of their length.
        earlier_rows = read(max(earlier.stop - _SAMPLE_BYTES, 0), _SAMPLE_BYTES)
        if _last_id(earlier_rows, rest) == _last_id(last_rows, rest):
            return stop
    return None if _is_a_few_rows_off(read, rest, found, _SMALL_ERROR * rest.rows) else stop


def _end_by_samples(read: ReadAt, rest: RestOfTable) -> int | None:
    """A few samples can all miss a body in the gas, so a miss is followed by a try with more."""
    counts = _sample_counts(rest.rows * rest.bytes_a_row)
    for samples in counts:
        estimate = _estimate(read, rest, samples)
        most_error = _LARGEST_ERROR if samples == counts[-1] else _SMALL_ERROR
        if not estimate or estimate.error_rows > most_error * rest.rows:
            continue
        if stop := _end_at(read, rest, estimate):
            return stop
    return None


def _end_at(read: ReadAt, rest: RestOfTable, estimate: _Estimate) -> int | None:
    error = int(estimate.error_rows / estimate.rows_a_byte)
    found = _end_near(read, rest.start, estimate.end, error // 4)
    found = found or _end_near(read, rest.start, estimate.end, error)
    if not found:
        return None
    stop, last_rows = found
    if not _density(last_rows, rest.width) or _has_restart(read, rest, stop - estimate.end, error):
        return None
    return None if _is_a_few_rows_off(read, rest, found, estimate.error_rows) else stop


def _sample_counts(size: int) -> list[int]:
    """For one try after the other. Rows of zeros among rows of gas take many samples."""
    affordable = size // _BYTES_A_SAMPLE
    first = min(max(affordable, _FEWEST_SAMPLES), _USUAL_SAMPLES)
    counts = [first, 8 * first]
    while 8 * counts[-1] <= affordable:
        counts.append(8 * counts[-1])
    return counts


def _has_restart(read: ReadAt, rest: RestOfTable, later_by: int, error: int) -> bool:
    """A table that was cut early and written again ends later by the length of the cut part."""
    return _next_colon(read, rest.start, rest.start + max(later_by, 0) + error) is not None


def _is_a_few_rows_off(read: ReadAt, rest: RestOfTable, end: _End, error_rows: float) -> bool:
    """Whether the last id shows that the table has a few rows more or fewer than its count.

    That holds only for ids that rise through the whole table, which samples of it must confirm.
    """
    last_id = _last_id(end.last_rows, rest)
    if rest.last_id is None or last_id is None:
        return False
    if not 0 < abs(rest.last_id - last_id) <= 2 * error_rows:
        return False
    offsets = range(rest.start, end.stop, (end.stop - rest.start) // _SAMPLES_OF_IDS + 1)
    samples = (read(offset, _SAMPLE_BYTES).rpartition(b"\n")[0] for offset in offsets)
    ids = [_last_id(rows, rest) or 0 for rows in samples]
    return ids == sorted(ids)


def _last_id(rows: bytes, rest: RestOfTable) -> int | None:
    words = rows.rstrip().rpartition(b"\n")[2].split()
    word = words[rest.id_place][:19] if 0 <= rest.id_place < len(words) else b""
    return int(word) if word.isdigit() else None


def _end_near(read: ReadAt, start: int, guess: int, reach: int) -> _End | None:
    """At the first header there, or at the end of the file."""
    first = max(guess - reach - _SAMPLE_BYTES, start)
    colon = _next_colon(read, first, guess + reach)
    if colon is None:
        return None
    is_end_of_file = not read(colon, 1)
    stop = colon if is_end_of_file else colon - len(b"ITEM")
    if stop - first < _SAMPLE_BYTES:
        return None
    text = read(stop - _SAMPLE_BYTES, _SAMPLE_BYTES + len(_HEADERS[0]))
    last_rows, after = text[:_SAMPLE_BYTES], text[_SAMPLE_BYTES:]
    is_end = last_rows.endswith(b"\n") and (is_end_of_file or after in _HEADERS)
    return _End(stop, last_rows) if is_end else None


def _next_colon(read: ReadAt, start: int, stop: int) -> int | None:
    """Or the end of the file, if that comes first."""
    for offset in range(start, stop, _SEARCH_BYTES):
        size = min(_SEARCH_BYTES, stop - offset)
        text = read(offset, size)
        if (colon := text.find(b":")) >= 0:
            return offset + colon
        if len(text) < size:
            return offset + len(text)
    return None


def _estimate(read: ReadAt, rest: RestOfTable, samples: int) -> _Estimate | None:
    """Walk along the table, and add up its rows from their density at each stop.

    The changes of that density from stop to stop give the error. The walk ends before a step, or
    that error, could take it past the table.
    """
    start, rows, width = rest.start, rest.rows, rest.width
    density = _density(read(start, _SAMPLE_BYTES), width)
    if not density:
        return None
    longest = max(int(rows / density / samples), _SAMPLE_BYTES)
    stride = longest // 16  # short at first, where rising ids gain digits fastest
    chance = random.Random(samples)  # equal strides could fall in with the layers of a grid
    offset, left, variance = start, float(rows), 0.0
    while left > max(1.25 * longest * density, _STANDARD_DEVIATIONS * math.sqrt(variance)):
        stride = min(2 * stride, int(longest * chance.uniform(0.5, 1)))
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


def names_timestep(path: str, timestep: int) -> bool:
    return timestep in map(int, re.findall(r"[0-9]+", os.path.basename(path)))


def starts_with_named_step(path: str, vocabulary: Vocabulary) -> bool:
    table = first_table(path, vocabulary, within=_START_BYTES)
    if not table or not table.is_whole_step:
        return False
    timestep = first_timestep(path, within=_START_BYTES)
    return timestep is not None and names_timestep(path, timestep)


def is_named_step(entries: Sequence[Entry]) -> bool:
    """Whether all that a file holds is one table, at the timestep in its name."""
    return len(entries) == 1 and names_timestep(entries[0].file.path, entries[0].timestep)


def presumed_end(file: TextFile, rest: RestOfTable) -> int | None:
    """The end of the file's text, unless its size or last bytes speak against ending the table."""
    numbers = rest.rows * rest.width
    earliest = rest.start + numbers * _FEWEST_BYTES_A_NUMBER
    digits_of_last_id = len(str(rest.rows))
    latest = rest.start + rest.rows * (_MOST_GROWTH_OF_ROWS * rest.bytes_a_row + digits_of_last_id)
    with opened(file.path) as handle:
        handle.seek(max(file.stamp.size - _TAIL_BYTES, 0))
        tail = handle.read(min(_TAIL_BYTES, file.stamp.size))
    if file.coding == Coding("gzip"):
        # An archive ends with the size of its text, and one that is cut ends with any number.
        stated = int.from_bytes(tail[-4:], "little")
        end = earliest + (stated - earliest) % _GZIP_SIZE_WRAPS_AT
        return end if end <= min(latest, _MOST_GZIP_RATIO * file.stamp.size) else None
    ends_with_rows = file.coding == Coding() and tail.endswith(b"\n") and b":" not in tail
    return file.stamp.size if ends_with_rows and earliest <= file.stamp.size <= latest else None
