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

from ..base.errors import MeshDumpError, MeshDumpWarning, quoted, warn
from ..base.shapes import SHAPES
from ..case.dialects import VOCABULARY
from ..itemfile.catalog import scan_file
from ..itemfile.decoding import MAGIC, Coding
from ..itemfile.entry import Entry
from ..itemfile.files import TextFile
from ..itemfile.lines import tidied
from ..itemfile.storage import Storage
from ..itemfile.vocabulary import BOX, COUNT, OPTIONAL_ITEMS, TIMESTEP
from ..mdump.headers import TABLES, WORD_OF_KIND
from .output import replacing

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}  # by suffix, Python's module
_CODINGS = {".gz": Coding("gzip"), ".bz2": Coding("bzip2"), ".xz": Coding("xz")}
_FAST = {".gz": {"compresslevel": 6}, ".bz2": {}, ".xz": {"preset": 3}}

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
        return _shapes_in([*self.others, *self.entries])

    @property
    def earlier_shapes(self) -> set[str]:
        return _shapes_in(self.others)

    @property
    def content(self) -> str:
        """The step's entries, in words."""
        return "its " + ", ".join(WORD_OF_KIND[entry.layout.kind] for entry in self.entries)

    def find_start(self) -> int:
        """Return the offset of the step's first line. It is an error if other data follows that."""
        first = self.entries[0]
        end_of_others = max((entry.stop for entry in self.others), default=0)
        if end_of_others > first.start:
            raise _refusal(first.file, f"other steps follow timestep {self.timestep}", first.line)
        offset = max(end_of_others, first.start - _BYTES_OF_HEADERS)
        headers = b"".join(Storage().blocks(first.file, offset, first.start))
        starts = [match.start() for match in _START_OF_ENTRY.finditer(headers)]
        gaps = zip(self.entries, self.entries[1:])
        if not starts or any(
            _count_entries(one, one.stop, next_one.start) > 1 for one, next_one in gaps
        ):
            cause = f"timestep {self.timestep} is mixed with entries that are cut short"
            raise _refusal(first.file, cause, first.line)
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
        raise _refusal(file, "the file is not UTF-8, or is not packed as its suffix says")
    for entry in entries:
        entry.check()
        if entry.layout.kind not in WORD_OF_KIND:
            raise _refusal(file, "this is no mesh dump", entry.line)
    end = entries[-1].stop if entries else 0
    if cut := _find_cut_entry(storage, file, end):
        _remove_unfinished_step(path, entries, cut)
    elif not _end_last_line(path, storage, file, entries):
        return _find_last_step(entries)
    return _find_last_step(scan_file(str(path), VOCABULARY, Storage(), None, exact=True).entries)


def _find_last_step(entries: Sequence[Entry]) -> LastStep | None:
    if not entries:
        return None
    last = max(entry.timestep for entry in entries)
    own = [entry for entry in entries if entry.timestep == last]
    return LastStep(last, own, [entry for entry in entries if entry.timestep != last])


def _find_cut_entry(storage: Storage, file: TextFile, end: int) -> _CutEntry | None:
    """Look at the text after the last whole entry, and refuse what no kill can have left."""
    items: list[str] = []
    start, timestep, offset, is_in_hole = None, None, end, False
    for block in storage.blocks(file, end):
        text, nul, rest = (b"", b"", block) if is_in_hole else block.partition(b"\0")
        if rest.strip(b"\0"):
            raise _refusal(file, "text follows a hole of NUL bytes after the last whole entry")
        for header in _HEADER.finditer(text):
            item, words = VOCABULARY.split_item(header[1] or b"")
            if item not in _MESH_ITEMS and (header[2] or not VOCABULARY.is_cut_item(words) or item):
                raise _refusal(file, f"it ends with {quoted(header[0].strip())}")
            items.append(item if header[2] else "")
            start = offset + header.start() if start is None else start
        if nul and start is None:
            start = offset + len(text)
        if number := _TIMESTEP.search(text):
            timestep = int(number[1])
        is_in_hole |= bool(nul)
        offset += len(block)
    counts = sum(item.startswith(COUNT) for item in items)
    if counts > 1 or items.count(TIMESTEP) > 1:
        cause = "more than one entry at its end is incomplete, which a kill does not explain"
        raise _refusal(file, cause)
    return None if start is None else _CutEntry(start, timestep, TIMESTEP in items or not counts)


def _remove_unfinished_step(path: Path, entries: Sequence[Entry], cut: _CutEntry) -> None:
    """Remove the cut entry, and the last step too if the entry is known to be a part of that."""
    last = _find_last_step(entries)
    timestep = cut.timestep if cut.has_own_timestep or not entries else entries[-1].timestep
    if last and timestep == last.timestep == entries[-1].timestep:
        start = last.find_start()
        went = f"{last.content} and an entry that was cut short"
    else:
        start, went = cut.start, "an entry that was cut short"
    shorten(path, start)
    if timestep is None:
        cause = f"removed {went} in its header, at the end of the file"
        remedy = _WRITE_AGAIN
    else:
        cause = f"removed the unfinished timestep {timestep}: {went}"
        remedy = "Write that step again."
    warn(MeshDumpWarning(cause, remedy, str(path)))


def _end_last_line(path: Path, storage: Storage, file: TextFile, entries: Sequence[Entry]) -> bool:
    """Add a missing line end, or close a cut archive. Returns whether either was needed."""
    size = entries[-1].stop - 1 if entries else 0
    last_block = b"\n"
    for last_block in storage.blocks(file, size):
        size += len(last_block)
    is_cut_archive = storage.is_cut_archive(file, size)
    if is_cut_archive:
        shorten(path, size)
        cause = "the archive was cut short, so what could not be unpacked at its end was removed"
        warn(MeshDumpWarning(cause, _WRITE_AGAIN, str(path)))
    if last_block.endswith(b"\n"):
        return is_cut_archive
    with path.open("ab") as handle:
        if file.coding.compression:
            with packing_stream(handle, path.suffix.lower()) as stream:
                stream.write(b"\n")
        else:
            handle.write(b"\n")
    if entries and entries[-1].may_be_cut:
        cause = "the last row had no newline and may have been cut; it was kept"
        remedy = f"Check its last number, or write timestep {entries[-1].timestep} again."
        warn(MeshDumpWarning(cause, remedy, str(path), entries[-1].line + entries[-1].rows))
    return True


def _count_entries(entry: Entry, start: int, stop: int) -> int:
    """Count the entries that begin between two offsets of the entry's file."""
    blocks = Storage().blocks(entry.file, start, stop)
    return sum(len(_TIMESTEP.findall(tidied(block))) for block in blocks)


def _shapes_in(entries: Iterable[Entry]) -> set[str]:
    return {entry.layout.kind for entry in entries} & set(SHAPES)


def _refusal(file: TextFile, cause: str, line: int | None = None) -> MeshDumpError:
    remedy = "The file was left as it is. Mend it, or write to a new file."
    return MeshDumpError(f"cannot append: {cause}", remedy, file.path, line)


def packing_stream(file: Any, suffix: str) -> Any:
    """One member of an archive, which ends when it is closed."""
    module = importlib.import_module(COMPRESSIONS[suffix])
    return module.open(_Unnamed(file), "wb", **_FAST[suffix])


class _Unnamed:
    """Keeps the temporary file's name out of gzip's header."""

    def __init__(self, file: Any) -> None:
        self.write = file.write


def shorten(path: Path, size: int) -> None:
    """To so many bytes of text. An archive has to be written anew for that."""
    suffix = path.suffix.lower()
    if suffix not in COMPRESSIONS:
        os.truncate(path, size)
        return
    with replacing(path) as file, packing_stream(file, suffix) as stream:
        stream.writelines(Storage().blocks(TextFile(str(path)), 0, size))
