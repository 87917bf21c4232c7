"""Prepare a mesh dump for more steps, after the run that wrote it has ended or was killed.

A kill leaves the beginning of one entry at the end of the file. Only that entry and the rest of
its step are ever removed. Anything else at the end is someone's data, and the file is refused.
"""

from __future__ import annotations

import importlib
import os
import re
from collections.abc import Iterable, Sequence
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
# The last line may be cut within "ITEM:".
_HEADER = re.compile(rb"^[ \t]*(?:item[ \t]*:(.*)(\n?)|i(?:t(?:em?)?)?\Z)", re.I | re.M)
_TIMESTEP = re.compile(rb"item[ \t]*:[ \t]*timestep\s+(-?[0-9]{1,18})\s", re.I)
_START_OF_ENTRY = re.compile(rb"(item[ \t]*:[ \t]*time\s+\S+\s+)?item[ \t]*:[ \t]*timestep", re.I)
_WRITE_AGAIN = "The last step that is left may lack entries. If so, write it again."
_BYTES_OF_HEADERS = 1 << 19  # of one entry, with the names of as many columns as there can be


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

        Raise if anything but the step's own entries lies between there and its end.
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

    start: int
    timestep: int | None  # None if the cut came before the end of its number
    has_own_timestep: bool  # else it goes on with the step above it


def prepare_for_appending(path: Path) -> LastStep | None:
    """Make the file end with a whole line of a whole entry, and return its last step, if any."""
    if not path.exists():
        return None
    coding = _CODINGS.get(path.suffix.lower(), Coding())
    with path.open("rb") as handle:
        has_no_text = MAGIC.get(coding.compression, b"").startswith(handle.read(8))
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
    elif not _end_last_line(path, storage, file, entries):
        return _find_last_step(entries)
    return _find_last_step(scan_file(str(path), VOCABULARY, Storage(), None, exact=True).entries)


def _find_last_step(entries: Sequence[Entry]) -> LastStep | None:
    """Separate the entries of the highest timestep from the others. Return None for no entries."""
    if not entries:
        return None
    last = max(entry.timestep for entry in entries)
    last_entries = [entry for entry in entries if entry.timestep == last]
    return LastStep(last, last_entries, [entry for entry in entries if entry.timestep != last])


def _find_cut_entry(storage: Storage, file: TextFile, end: int) -> _CutEntry | None:
    """Return the cut entry after offset `end`, where the last whole entry stops, if there is one.

    A kill can leave the beginning of one entry, and then a hole of NUL bytes. Raise if there is
    more.
    """
    items: list[str] = []
    start: int | None = None
    timestep: int | None = None
    offset = end
    is_in_hole = False
    for block in storage.read_blocks(file, end):
        if is_in_hole:
            text, nul, rest = b"", b"", block
        else:
            text, nul, rest = block.partition(b"\0")
        if rest.strip(b"\0"):
            raise _make_refusal(file, "text follows a hole of NUL bytes after the last whole entry")
        for header in _HEADER.finditer(text):
            items.append(_identify_item(header, file))
            if start is None:
                start = offset + header.start()
        if nul and start is None:
            start = offset + len(text)
        if number := _TIMESTEP.search(text):
            timestep = int(number[1])
        if nul:
            is_in_hole = True
        offset += len(block)
    count_headers = sum(item.startswith(COUNT) for item in items)
    if count_headers > 1 or items.count(TIMESTEP) > 1:
        cause = "more than one entry at its end is incomplete, which a kill does not explain"
        raise _make_refusal(file, cause)
    if start is None:
        return None
    return _CutEntry(start, timestep, has_own_timestep=TIMESTEP in items or not count_headers)


def _identify_item(header: re.Match[bytes], file: TextFile) -> str:
    """Return the item of a line that matches _HEADER, or "" if the line is cut short.

    Raise unless it is an item of mesh dumps, or a cut line that could have become an item.
    """
    item, words = VOCABULARY.split_item(header[1] or b"")
    has_newline = bool(header[2])
    if item not in _MESH_ITEMS:
        is_cut_in_name = not has_newline and not item and VOCABULARY.is_cut_item(words)
        if not is_cut_in_name:
            raise _make_refusal(file, f"it ends with {quote_input(header[0].strip())}")
    return item if has_newline else ""


def _remove_unfinished_step(path: Path, entries: Sequence[Entry], cut: _CutEntry) -> None:
    """Remove the cut entry, and the last step too if the entry is known to be a part of that."""
    last = _find_last_step(entries)
    timestep = cut.timestep if cut.has_own_timestep or not entries else entries[-1].timestep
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
    """Add a missing last newline and close a cut archive. Return whether either was needed."""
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
    """Return whether the header of a further entry lies between any two successive entries."""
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
    """Keeps the temporary file's name out of gzip's header."""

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
