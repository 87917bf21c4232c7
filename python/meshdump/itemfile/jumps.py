"""Find the end of a long table without reading it, and say when that cannot be trusted.

A table is usually about as long as the one before, so the next header is first looked for around
that length. Failing that, samples along the table give its density in rows per byte, and from that
the offset at which its row count runs out. A header must then stand within the error of this
estimate. A numbered file that seems to hold one step needs neither method: its table is presumed to
end where the file does.

Rows are counted when they are parsed. If that count shows a jump to be wrong, the file is scanned
again without jumps.

Offsets count bytes of the file's text. `read(offset, size)` returns that text, and `rest` describes
the rows of the table that have not been read yet. Rows hold no colon, so a colon is taken as the
sign of an ITEM: line.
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
from .files import TextFile, open_regular_file
from .vocabulary import Vocabulary, find_first_table, read_first_timestep

# Such a function takes an offset and a size, and returns the file's text there.
ReadAt = Callable[[int, int], bytes]

_SMALLEST_JUMP = 1 << 18  # in bytes; a shorter table is simply read
_SAMPLE_BYTES = 2048
_FEWEST_SAMPLES = 8
_USUAL_SAMPLES = 20
_BYTES_PER_SAMPLE = 1 << 17  # so many bytes of a table make one more sample worth its cost
_SAMPLE_GROWTH = 8  # each try takes so many times the samples of the try before
_SAMPLES_OF_IDS = 16
_STANDARD_DEVIATIONS = 4
_STRIDE_MARGIN = 1.25  # sampling goes on only while so many of the longest strides are left
_SMALL_ERROR = 0.015  # as a fraction of the table's length
_LARGEST_ERROR = 0.08  # with more, the search would read a large part of the table anyway
_SEARCH_BYTES = 1 << 18
_HEADERS = (b"ITEM: TIME", b"ITEM: NUMB")  # the equally long starts of what can follow a table
_MOST_ID_DIGITS = 19
# An estimate has at least this error, even if all samples have the same density.
_ROWS_PER_ROW_OF_ERROR = 2000
_LEAST_ERROR_ROWS = 2

_FEWEST_BYTES_PER_NUMBER = 2  # a digit and a blank
# If rows would have to be so much longer than the first ones, the file may have two tables.
_MOST_GROWTH_OF_ROWS = 1.4
_GZIP_SIZE_BYTES = 4
_GZIP_SIZE_WRAPS_AT = 1 << 32
_MOST_GZIP_RATIO = 1032  # that deflate can reach
_START_BYTES = 2048
_TAIL_BYTES = 2048


class EarlierTable(NamedTuple):
    """What the latest table with the same columns predicts about the table being scanned."""

    stop: int | None  # where the earlier table ends; None if it is in the file before
    predicted_end: int  # where the current table ends if its rows are equally long


class RestOfTable(NamedTuple):
    """What is known about the rows of a table that the scanner has not read yet."""

    start: int  # the offset of the first unread row
    rows: int  # the number of unread rows, going by the count in the header
    bytes_per_row: int  # the mean of the rows that have been read
    width: int  # the number of words in the first row
    last_id: int | None  # the id that the table would end with if its ids count up by 1
    id_column: int  # the index of the id column, or -1
    earlier: EarlierTable | None  # None if no recent table has the same columns

    @property
    def is_long(self) -> bool:
        return self.rows * self.bytes_per_row >= _SMALLEST_JUMP


class _End(NamedTuple):
    """A candidate for the end of a table, with the text just before it."""

    stop: int
    last_rows: bytes  # the first of these rows may be incomplete


class _Estimate(NamedTuple):
    """The offset at which a table should end, and the error of that as a number of rows."""

    end: int
    error_rows: float
    rows_per_byte: float  # near the end


def find_table_end(read: ReadAt, rest: RestOfTable) -> int | None:
    """Return the offset after the table's last row, or None if there is any doubt about it."""
    stop = _find_end_from_earlier_table(read, rest, rest.earlier) if rest.earlier else None
    return stop or _find_end_by_sampling(read, rest)


def _find_end_from_earlier_table(
    read: ReadAt, rest: RestOfTable, earlier: EarlierTable
) -> int | None:
    """Return the table's end if it is near the offset that an earlier table predicts, or None."""
    guess = earlier.predicted_end
    error_bytes = int(_SMALL_ERROR * (guess - rest.start))
    end = None
    # The prediction is usually close, so narrow windows are searched before the full tolerance.
    for reach in (error_bytes // 64, error_bytes // 8, error_bytes):
        end = _find_end_near(read, rest.start, guess, reach + _SAMPLE_BYTES)
        if end:
            break
    if not end or not _looks_like_rows(end.last_rows, rest.width):
        return None
    if _has_restart(read, rest, later_by=end.stop - guess, error_bytes=error_bytes // 8):
        return None
    if earlier.stop is not None:  # the earlier table is in the same file
        # Tables that end with the same id need no further check of their length.
        earlier_rows = read(max(earlier.stop - _SAMPLE_BYTES, 0), _SAMPLE_BYTES)
        if _parse_last_id(earlier_rows, rest) == _parse_last_id(end.last_rows, rest):
            return end.stop
    return None if _is_a_few_rows_off(read, rest, end, _SMALL_ERROR * rest.rows) else end.stop


def _find_end_by_sampling(read: ReadAt, rest: RestOfTable) -> int | None:
    """Return the table's end as estimated from samples and confirmed by a header, or None.

    A few samples can all miss a region of shorter rows, such as the cells inside a body in a gas
    flow, which hold zeros. So each failed try is followed by one with more samples.
    """
    counts = _plan_sample_counts(rest.rows * rest.bytes_per_row)
    for samples in counts:
        estimate = _estimate_end(read, rest, samples)
        # A large error is accepted only on the last try, when more samples are not an option.
        most_error = _LARGEST_ERROR if samples == counts[-1] else _SMALL_ERROR
        if not estimate or estimate.error_rows > most_error * rest.rows:
            continue
        if stop := _confirm_estimate(read, rest, estimate):
            return stop
    return None


def _confirm_estimate(read: ReadAt, rest: RestOfTable, estimate: _Estimate) -> int | None:
    """Return the table's end if a plausible one lies within the estimate's error, or None."""
    error_bytes = int(estimate.error_rows / estimate.rows_per_byte)
    # One standard deviation is searched first, which usually suffices and reads less.
    end = _find_end_near(read, rest.start, estimate.end, error_bytes // _STANDARD_DEVIATIONS)
    if not end:
        end = _find_end_near(read, rest.start, estimate.end, error_bytes)
    if not end or not _looks_like_rows(end.last_rows, rest.width):
        return None
    if _has_restart(read, rest, end.stop - estimate.end, error_bytes):
        return None
    return None if _is_a_few_rows_off(read, rest, end, estimate.error_rows) else end.stop


def _plan_sample_counts(size: int) -> list[int]:
    """Return the rising numbers of samples for successive tries at a table of `size` bytes."""
    affordable = size // _BYTES_PER_SAMPLE
    first = min(max(affordable, _FEWEST_SAMPLES), _USUAL_SAMPLES)
    counts = [first, _SAMPLE_GROWTH * first]
    while _SAMPLE_GROWTH * counts[-1] <= affordable:
        counts.append(_SAMPLE_GROWTH * counts[-1])
    return counts


def _has_restart(read: ReadAt, rest: RestOfTable, later_by: int, error_bytes: int) -> bool:
    """Tell whether a restarted simulation has written a new header soon after the table's start.

    `later_by` is the number of bytes by which the end that was found lies past the expected end. If
    the table was cut off and then written again, that is about the length of the cut-off text. So
    only the first `later_by` bytes are searched, plus the tolerance `error_bytes`.
    """
    search_stop = rest.start + max(later_by, 0) + error_bytes
    return _find_colon(read, rest.start, search_stop) is not None


def _is_a_few_rows_off(read: ReadAt, rest: RestOfTable, end: _End, error_rows: float) -> bool:
    """Tell whether the last id shows that the table has a few rows more or fewer than its count.

    The last id shows this only if the ids rise through the whole table, which samples must confirm.

    "A few" means up to twice `error_rows`, the uncertainty of the estimated end. A larger
    difference is put down to gaps in the ids.
    """
    last_id = _parse_last_id(end.last_rows, rest)
    if rest.last_id is None or last_id is None:
        return False
    if not 0 < abs(rest.last_id - last_id) <= 2 * error_rows:
        return False
    offsets = range(rest.start, end.stop, (end.stop - rest.start) // _SAMPLES_OF_IDS + 1)
    ids = []
    for offset in offsets:
        whole_rows, _, _ = read(offset, _SAMPLE_BYTES).rpartition(b"\n")
        ids.append(_parse_last_id(whole_rows, rest) or 0)
    return ids == sorted(ids)


def _parse_last_id(rows: bytes, rest: RestOfTable) -> int | None:
    """Return the id in the last row of a text, or None if it is missing or is not plain digits."""
    _, _, last_row = rows.rstrip().rpartition(b"\n")
    words = last_row.split()
    word = words[rest.id_column][:_MOST_ID_DIGITS] if 0 <= rest.id_column < len(words) else b""
    return int(word) if word.isdigit() else None


def _find_end_near(read: ReadAt, start: int, guess: int, reach: int) -> _End | None:
    """Return the first end of a table within about `reach` bytes of `guess`, or None.

    A table ends at a line end that is followed by the end of the file, or by an ITEM: line that can
    start an entry. Nothing before `start` is searched.
    """
    search_start = max(guess - reach - _SAMPLE_BYTES, start)
    colon = _find_colon(read, search_start, guess + reach)
    if colon is None:
        return None
    is_end_of_file = not read(colon, 1)
    stop = colon if is_end_of_file else colon - len(b"ITEM")
    if stop - search_start < _SAMPLE_BYTES:
        return None  # too little text before the header was searched to serve as its last rows
    text = read(stop - _SAMPLE_BYTES, _SAMPLE_BYTES + len(_HEADERS[0]))
    last_rows, after = text[:_SAMPLE_BYTES], text[_SAMPLE_BYTES:]
    is_end = last_rows.endswith(b"\n") and (is_end_of_file or after in _HEADERS)
    return _End(stop, last_rows) if is_end else None


def _find_colon(read: ReadAt, start: int, stop: int) -> int | None:
    """Return the offset of the first colon or of the file's end, or None if `stop` comes first."""
    for offset in range(start, stop, _SEARCH_BYTES):
        size = min(_SEARCH_BYTES, stop - offset)
        text = read(offset, size)
        if (colon := text.find(b":")) >= 0:
            return offset + colon
        if len(text) < size:
            return offset + len(text)
    return None


def _estimate_end(read: ReadAt, rest: RestOfTable, samples: int) -> _Estimate | None:
    """Estimate where the table ends, by integrating its rows per byte with the trapezoid rule.

    The strides between samples are at most 1/`samples` of the table's expected length. The changes
    in density from sample to sample give the error. Sampling ends before a stride, or that error,
    could lead past the table, and the rest is extrapolated. Return None if a sample does not look
    like rows of this table.
    """
    density = _measure_density(read(rest.start, _SAMPLE_BYTES), rest.width)
    if not density:
        return None
    longest_stride = max(int(rest.rows / density / samples), _SAMPLE_BYTES)
    stride = longest_stride // 16  # short at first, where rising ids gain digits fastest
    jitter = random.Random(samples)  # equal strides could coincide with the layers of a grid
    offset = rest.start
    rows_left = float(rest.rows)
    variance = 0.0
    while rows_left > max(
        _STRIDE_MARGIN * longest_stride * density, _STANDARD_DEVIATIONS * math.sqrt(variance)
    ):
        stride = min(2 * stride, int(longest_stride * jitter.uniform(0.5, 1)))
        offset += stride
        previous_density = density
        density = _measure_density(read(offset, _SAMPLE_BYTES), rest.width)
        if not density:
            return None
        rows_left -= stride * (previous_density + density) / 2
        variance += (stride * (density - previous_density)) ** 2 / 2
    sampling_error = _STANDARD_DEVIATIONS * math.sqrt(variance)
    error_rows = sampling_error + rest.rows / _ROWS_PER_ROW_OF_ERROR + _LEAST_ERROR_ROWS
    return _Estimate(offset + int(rows_left / density), error_rows, density)


def _looks_like_rows(text: bytes, width: int) -> bool:
    """Tell whether a text seems to be from the middle of a table with `width` columns."""
    return _measure_density(text, width) > 0


def _measure_density(text: bytes, width: int) -> float:
    """Return the rows per byte in the whole lines of a text.

    Return 0 if the text has a header, a comment or an empty line, or if its first whole line does
    not have `width` words.
    """
    # The text may begin and end in the middle of a line, so both ends are cut off.
    lines = text[text.find(b"\n") + 1 : text.rfind(b"\n") + 1]
    count = lines.count(b"\n")
    first_row = lines[: lines.find(b"\n")]
    if not count or b":" in text or b"#" in text or len(first_row.split()) != width:
        return 0
    return 0 if b"\n\n" in lines else count / len(lines)


def find_doubtful_jumps(entries: Sequence[Entry], jumped: set[int]) -> Iterator[int]:
    """Yield the start offsets of the jumped tables whose jumps may have passed over a header.

    The signs are that the timestep after the table goes back, or advances further than at the
    neighbouring steps, or that the next table of the same kind does not have a later timestep.

    `entries` are those of one file, in order. `jumped` holds the start offsets of the tables that
    the scanner moved past without reading them.
    """
    last_entries_of_steps = []
    gaps = []  # from the timestep of each of those entries to the next timestep
    for entry, following in zip(entries, entries[1:]):
        if following.timestep != entry.timestep:
            last_entries_of_steps.append(entry)
            gaps.append(following.timestep - entry.timestep)
    for index, entry in enumerate(last_entries_of_steps):
        nearby_gaps = gaps[max(index - 1, 0) : index + 2]  # this gap and its two neighbours
        usual_gap = min([gap for gap in nearby_gaps if gap > 0], default=0)
        if gaps[index] != usual_gap and entry.start in jumped:
            yield entry.start
    last_of_kind: dict[str, Entry] = {}
    for entry in entries:
        earlier = last_of_kind.get(entry.layout.kind)
        if earlier and earlier.timestep >= entry.timestep and earlier.start in jumped:
            yield earlier.start
        last_of_kind[entry.layout.kind] = entry


def has_timestep_in_name(path: str, timestep: int) -> bool:
    """Tell whether one of the numbers in the file's name equals the timestep."""
    return timestep in map(int, re.findall(r"[0-9]+", os.path.basename(path)))


def starts_with_named_step(path: str, vocabulary: Vocabulary) -> bool:
    """Tell whether a file starts with a table that is a whole step, at the timestep in its name."""
    table = find_first_table(path, vocabulary, within=_START_BYTES)
    if not table or not table.is_whole_step:
        return False
    timestep = read_first_timestep(path, within=_START_BYTES)
    return timestep is not None and has_timestep_in_name(path, timestep)


def is_named_step(entries: Sequence[Entry]) -> bool:
    """Tell whether a file's entries are a single table, at the timestep in the file's name."""
    return len(entries) == 1 and has_timestep_in_name(entries[0].file.path, entries[0].timestep)


def presume_end_of_file(file: TextFile, rest: RestOfTable) -> int | None:
    """Return the length of the file's text if the table can plausibly end there, or else None.

    That length must suit the number of rows. A plain file must also end in a line end, with no
    header in its last bytes. Of other files, only a gzip archive tells its length without being
    read.
    """
    number_count = rest.rows * rest.width
    earliest_end = rest.start + number_count * _FEWEST_BYTES_PER_NUMBER
    digits_of_last_id = len(str(rest.rows))  # later rows are longer, because their ids are
    latest_end = rest.start + rest.rows * (
        _MOST_GROWTH_OF_ROWS * rest.bytes_per_row + digits_of_last_id
    )
    with open_regular_file(file.path) as handle:
        handle.seek(max(file.stamp.size - _TAIL_BYTES, 0))
        tail = handle.read(min(_TAIL_BYTES, file.stamp.size))
    if file.coding == Coding("gzip"):
        # A gzip archive ends with the size of its text modulo 2**32. If the archive is cut, these
        # bytes are arbitrary, and most likely give a size that is out of range.
        stated_size = int.from_bytes(tail[-_GZIP_SIZE_BYTES:], "little")
        end = earliest_end + (stated_size - earliest_end) % _GZIP_SIZE_WRAPS_AT
        return end if end <= min(latest_end, _MOST_GZIP_RATIO * file.stamp.size) else None
    ends_with_rows = file.coding == Coding() and tail.endswith(b"\n") and b":" not in tail
    return (
        file.stamp.size
        if ends_with_rows and earliest_end <= file.stamp.size <= latest_end
        else None
    )
