"""Prepare a mesh dump for more steps, after the run that wrote it has ended or was killed.

A kill leaves the beginning of one entry at the end of the file. Only that entry and the rest of
its step are ever removed. Anything else at the end is someone's data, and the file is refused.
"""

from __future__ import annotations

import importlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import MeshDumpError, MeshDumpWarning, quote_input, warn
from ..base.shapes import SHAPES
from ..case.dialects import VOCABULARY
from ..itemfile.catalog import scan_file
from ..itemfile.decoding import MAGIC, Coding
from ..itemfile.entry import Entry
from ..itemfile.files import TextFile
from ..itemfile.lines import tidy_text
from ..itemfile.storage import Storage
from ..itemfile.vocabulary import BOX, COUNT, OPTIONAL_ITEMS, TIMESTEP
from ..mdump.headers import TABLES, WORD_OF_KIND
from .output import replace_atomically

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}  # by suffix, Python's module
_CODINGS = {".gz": Coding("gzip"), ".bz2": Coding("bzip2"), ".xz": Coding("xz")}
_FAST_SETTINGS = {".gz": {"compresslevel": 6}, ".bz2": {}, ".xz": {"preset": 3}}

_MESH_ITEMS = {TIMESTEP, BOX, *OPTIONAL_ITEMS}
_MESH_ITEMS.update(start + table.word for table in TABLES for start in ("", COUNT))
# An ITEM line, with the text after the colon in group 1 and the newline, if any, in group 2.
# It also matches a last line that is cut within the word "ITEM", and then both groups are None.
_HEADER = re.compile(rb"^[ \t]*(?:item[ \t]*:(.*)(\n?)|i(?:t(?:em?)?)?\Z)", re.I | re.M)
_TIMESTEP = re.compile(rb"item[ \t]*:[ \t]*timestep\s+(-?[0-9]{1,18})\s", re.I)
_START_OF_ENTRY = re.compile(rb"(item[ \t]*:[ \t]*time\s+\S+\s+)?item[ \t]*:[ \t]*timestep", re.I)
_WRITE_AGAIN = "The last step that is left may lack entries. If so, write it again."
_BYTES_OF_HEADERS = 1 << 19  # enough for the ITEM lines of an entry with the most columns allowed
_SIGNATURE_BYTES = 8  # more than the signature at the start of any compressed file


class LastStep(NamedTuple):
    """The step with the highest timestep in a file, and the entries of all other steps."""

    timestep: int
    entries: list[Entry]
    others: list[Entry]

    @property
    def shapes(self) -> set[str]:
        """The shapes of all elements in the file."""
        return _collect_shapes([*self.others, *self.entries])

    @property
    def earlier_shapes(self) -> set[str]:
        """The shapes of the elements in all other steps."""
        return _collect_shapes(self.others)

    @property
    def content(self) -> str:
        """The step's entries, in words."""
        return "its " + ", ".join(WORD_OF_KIND[entry.layout.kind] for entry in self.entries)

    def find_start(self) -> int:
        """Return the offset of the step's first line, from which it can be removed.

        An entry's own `start` is that of its rows, so this searches the text before the rows for
        the step's first ITEM line. Raise if removing the step would remove anything else.
        """
        first = self.entries[0]
        end_of_others = max((entry.stop for entry in self.others), default=0)
        if end_of_others > first.start:
            raise _make_refusal(
                first.file, f"other steps follow timestep {self.timestep}", first.line
            )
        offset = max(end_of_others, first.start - _BYTES_OF_HEADERS)
        headers = b"".join(Storage().read_blocks(first.file, offset, first.start))
        starts = [match.start() for match in _START_OF_ENTRY.finditer(headers)]
        if not starts or _has_cut_entry_between(self.entries):
            cause = f"timestep {self.timestep} is mixed with entries that are cut short"
            raise _make_refusal(first.file, cause, first.line)
        return offset + starts[-1]


class _CutEntry(NamedTuple):
    """What a kill has left after the last whole entry."""

    start: int  # the offset in the uncompressed text
    timestep: int | None  # None if no whole timestep number was written
    has_own_timestep: bool  # False if the entry continues the step of the entry before it


def prepare_for_appending(path: Path) -> LastStep | None:
    """Repair the end of a dump so that steps can be appended, and return its last step.

    Return None if the file is missing or has no whole entry. Raise if it is not a mesh dump, or has
    damage that a killed writer does not explain.
    """
    if not path.exists():
        return None
    coding = _CODINGS.get(path.suffix.lower(), Coding())
    with path.open("rb") as handle:
        # The file is empty, or it ends within the signature of its compression format.
        signature = MAGIC.get(coding.compression, b"")
        has_no_text = signature.startswith(handle.read(_SIGNATURE_BYTES))
    if has_no_text:
        os.truncate(path, 0)
        return None
    storage = Storage()
    scan = scan_file(str(path), VOCABULARY, storage, None, exact=True)
    file, entries = scan.scanner.file, scan.entries
    if file.coding != coding:
        raise _make_refusal(file, "the file is not UTF-8, or is not packed as its suffix says")
    for entry in entries:
        entry.check()
        if entry.layout.kind not in WORD_OF_KIND:
            raise _make_refusal(file, "this is no mesh dump", entry.line)
    end = entries[-1].stop if entries else 0
    if cut := _find_cut_entry(storage, file, end):
        _remove_unfinished_step(path, entries, cut)
    else:
        was_repaired = _end_last_line(path, storage, file, entries)
        if not was_repaired:
            return _find_last_step(entries)
    # The file has changed, so the entries of the first scan are out of date.
    return _find_last_step(scan_file(str(path), VOCABULARY, Storage(), None, exact=True).entries)


def _find_last_step(entries: Sequence[Entry]) -> LastStep | None:
    """Separate the entries of the highest timestep from the others. Return None for no entries."""
    if not entries:
        return None
    last = max(entry.timestep for entry in entries)
    last_entries = [entry for entry in entries if entry.timestep == last]
    return LastStep(last, last_entries, [entry for entry in entries if entry.timestep != last])


def _find_cut_entry(storage: Storage, file: TextFile, end: int) -> _CutEntry | None:
    """Return the incomplete entry at the end of the file, or None if there is no such entry.

    `end` is the offset at which the last whole entry stops. A killed writer can leave the beginning
    of one entry there, followed by NUL bytes. Raise if the file has more than that.
    """
    items: list[str] = []  # the names of the ITEM lines after `end`
    start: int | None = None  # the offset of the first ITEM line or NUL byte
    timestep: int | None = None
    offset = end
    for text, has_nul in _read_until_nul(storage, file, end):
        for header in _HEADER.finditer(text):
            items.append(_identify_item(header, file))
            if start is None:
                start = offset + header.start()
        if has_nul and start is None:
            start = offset + len(text)
        if number := _TIMESTEP.search(text):
            timestep = int(number[1])
        offset += len(text)
    # An entry has one "ITEM: NUMBER OF ..." line, and at most one "ITEM: TIMESTEP" line before it.
    count_headers = sum(item.startswith(COUNT) for item in items)
    if count_headers > 1 or items.count(TIMESTEP) > 1:
        cause = "more than one entry at its end is incomplete, which a kill does not explain"
        raise _make_refusal(file, cause)
    if start is None:
        return None
    return _CutEntry(start, timestep, has_own_timestep=TIMESTEP in items or not count_headers)


def _read_until_nul(storage: Storage, file: TextFile, start: int) -> Iterator[tuple[bytes, bool]]:
    """Yield the text from offset `start` in blocks, each with whether a NUL byte has ended it.

    Raise if anything but further NUL bytes follows the first NUL byte.
    """
    is_after_nul = False
    for block in storage.read_blocks(file, start):
        if is_after_nul:
            text, nul, rest = b"", b"", block
        else:
            text, nul, rest = block.partition(b"\0")
        if rest.strip(b"\0"):
            raise _make_refusal(file, "text follows a hole of NUL bytes after the last whole entry")
        yield text, bool(nul)
        if nul:
            is_after_nul = True


def _identify_item(header: re.Match[bytes], file: TextFile) -> str:
    """Return the name of the ITEM line that _HEADER matched, or "" if the line is cut short.

    Raise unless mesh dumps have that item, or the line is the beginning of an item's name.
    """
    text_after_colon, newline = header.groups()
    item, words = VOCABULARY.split_item(text_after_colon or b"")
    has_newline = bool(newline)
    if item not in _MESH_ITEMS:
        is_cut_in_name = not has_newline and not item and VOCABULARY.is_cut_item(words)
        if not is_cut_in_name:
            raise _make_refusal(file, f"it ends with {quote_input(header[0].strip())}")
    return item if has_newline else ""


def _remove_unfinished_step(path: Path, entries: Sequence[Entry], cut: _CutEntry) -> None:
    """Remove the cut entry, and the last step too if the entry is known to belong to that step."""
    last = _find_last_step(entries)
    timestep = cut.timestep if cut.has_own_timestep or not entries else entries[-1].timestep
    # The step can be cut off only if it has the highest timestep and also ends the file.
    if last and timestep == last.timestep == entries[-1].timestep:
        start = last.find_start()
        removed = f"{last.content} and an entry that was cut short"
    else:
        start, removed = cut.start, "an entry that was cut short"
    truncate_text(path, start)
    if timestep is None:
        cause = f"removed {removed} in its header, at the end of the file"
        remedy = _WRITE_AGAIN
    else:
        cause = f"removed the unfinished timestep {timestep}: {removed}"
        remedy = "Write that step again."
    warn(MeshDumpWarning(cause, remedy, str(path)))


def _end_last_line(path: Path, storage: Storage, file: TextFile, entries: Sequence[Entry]) -> bool:
    """Make the file end with a newline, and rewrite a compressed file whose stream is cut short.

    Return whether the file was changed. `entries` are all the whole entries of the file.
    """
    # Read from the last byte of the last entry to the end, to find the text's size and last byte.
    size = entries[-1].stop - 1 if entries else 0
    last_block = b"\n"
    for last_block in storage.read_blocks(file, size):
        size += len(last_block)
    is_cut_archive = storage.is_cut_archive(file, size)
    if is_cut_archive:
        truncate_text(path, size)
        cause = "the archive was cut short, so what could not be unpacked at its end was removed"
        warn(MeshDumpWarning(cause, _WRITE_AGAIN, str(path)))
    if last_block.endswith(b"\n"):
        return is_cut_archive
    with path.open("ab") as handle:
        if file.coding.compression:
            with open_compressed_stream(handle, path.suffix.lower()) as stream:
                stream.write(b"\n")
        else:
            handle.write(b"\n")
    if entries and entries[-1].may_be_cut:
        cause = "the last row had no newline and may have been cut; it was kept"
        remedy = f"Check its last number, or write timestep {entries[-1].timestep} again."
        warn(MeshDumpWarning(cause, remedy, str(path), entries[-1].line + entries[-1].rows))
    return True


def _has_cut_entry_between(entries: Sequence[Entry]) -> bool:
    """Return whether an incomplete entry lies between any two successive whole entries.

    The text between the rows of two entries should hold only the header of the second entry.
    """
    return any(
        _count_entries(entry, entry.stop, following.start) > 1
        for entry, following in zip(entries, entries[1:])
    )


def _count_entries(entry: Entry, start: int, stop: int) -> int:
    """Count the entries that begin between two offsets of the entry's file."""
    blocks = Storage().read_blocks(entry.file, start, stop)
    return sum(len(_TIMESTEP.findall(tidy_text(block))) for block in blocks)


def _collect_shapes(entries: Iterable[Entry]) -> set[str]:
    return {entry.layout.kind for entry in entries} & set(SHAPES)


def _make_refusal(file: TextFile, cause: str, line: int | None = None) -> MeshDumpError:
    remedy = "The file was left as it is. Mend it, or write to a new file."
    return MeshDumpError(f"cannot append: {cause}", remedy, file.path, line)


def open_compressed_stream(file: Any, suffix: str) -> Any:
    """Return a stream that writes one member of an archive to `file`, and ends it when closed."""
    module = importlib.import_module(COMPRESSIONS[suffix])
    return module.open(_UnnamedFile(file), "wb", **_FAST_SETTINGS[suffix])


class _UnnamedFile:
    """A file with only a `write` method, so that gzip finds no temporary name for its header."""

    def __init__(self, file: Any) -> None:
        self.write = file.write


def truncate_text(path: Path, size: int) -> None:
    """Cut the file to `size` bytes of uncompressed text. An archive is written anew for that."""
    suffix = path.suffix.lower()
    if suffix not in COMPRESSIONS:
        os.truncate(path, size)
        return
    with replace_atomically(path) as file, open_compressed_stream(file, suffix) as stream:
        stream.writelines(Storage().read_blocks(TextFile(str(path)), 0, size))
