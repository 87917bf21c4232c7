"""Prepare a mesh dump for more steps, after the run that wrote it has ended or was killed."""

from __future__ import annotations

import importlib
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import MeshDumpError
from ..base.shapes import SHAPES
from ..dialects.known import DIALECT_OF_KIND, VOCABULARY
from ..index.catalog import scan_file
from ..text.decoding import Coding
from ..text.files import TextFile
from ..text.storage import Storage
from .output import replacing

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}  # by suffix, Python's module
_CODINGS = {".gz": Coding("gzip"), ".bz2": Coding("bzip2"), ".xz": Coding("xz")}
_FAST = {".gz": {"compresslevel": 6}, ".bz2": {}, ".xz": {"preset": 3}}
_TIMESTEP = re.compile(rb"item\s*:\s*timestep\s+(-?[0-9]{1,18})\s", re.IGNORECASE)


class EndOfDump(NamedTuple):
    """What the whole entries of a file hold."""

    timestep: int | None = None  # the highest
    shapes: tuple[str, ...] = ()
    start_of_cut_step: int | None = None  # if the entry that was cut may be of that timestep


def packing_stream(file: Any, suffix: str) -> Any:
    """One member of an archive, which ends when it is closed."""
    module = importlib.import_module(COMPRESSIONS[suffix])
    return module.open(_Unnamed(file), "wb", **_FAST[suffix])


class _Unnamed:
    """Keeps the temporary file's name out of gzip's header."""

    def __init__(self, file: Any) -> None:
        self.write = file.write


def mended(path: Path) -> EndOfDump:
    """Removes what follows the last whole entry. A last row with no line end is not whole."""
    if not path.exists() or not path.stat().st_size:
        return EndOfDump()
    storage = Storage()
    scan = scan_file(str(path), VOCABULARY, storage, None, exact=True)
    file = scan.scanner.file
    if file.coding != _CODINGS.get(path.suffix.lower(), Coding()):
        cause = "the file is not UTF-8, or is not packed as its suffix says"
        raise MeshDumpError(f"cannot append: {cause}", "Write to a new file.", str(path))
    for entry in scan.entries:
        entry.check()
        if DIALECT_OF_KIND[entry.layout.kind].name != "mesh":
            raise entry.error("cannot append: this is no mesh dump", "Write to a new file.")
    whole = [entry for entry in scan.entries if not entry.may_be_cut]
    end = max((entry.stop for entry in whole), default=0)
    rest = next(storage.blocks(file, end), b"")
    is_cut = bool(rest) or storage.is_cut_archive(file, end)
    if is_cut:
        shorten(path, end)
    if not whole:
        return EndOfDump()
    last = max(entry.timestep for entry in whole)
    shapes = tuple({entry.layout.kind for entry in whole} & set(SHAPES))
    cut_step = _TIMESTEP.search(rest)
    if not is_cut or (cut_step and int(cut_step[1]) != last):
        return EndOfDump(last, shapes)
    start = max((entry.stop for entry in whole if entry.timestep < last), default=0)
    return EndOfDump(last, shapes, start)


def shorten(path: Path, size: int) -> None:
    """To so many bytes of text. An archive has to be written anew for that."""
    suffix = path.suffix.lower()
    if suffix not in COMPRESSIONS:
        os.truncate(path, size)
        return
    with replacing(path) as file, packing_stream(file, suffix) as stream:
        stream.writelines(Storage().blocks(TextFile(str(path)), 0, size))
