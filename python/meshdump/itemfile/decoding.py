"""Read compressed and UTF-16 files as a stream of plain bytes."""

from __future__ import annotations

import codecs
import copy
import importlib
import zlib
from functools import cache
from types import ModuleType
from typing import Any, BinaryIO, NamedTuple

from ..base import limits
from ..base.errors import MeshDumpError

MAGIC = {"gzip": b"\x1f\x8b", "bzip2": b"BZh", "xz": b"\xfd7zXZ\x00"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_FIRST_RAW_BYTES = 1 << 12
_RAW_BYTES = 1 << 17
_OUTPUT_BYTES = 1 << 20


class Coding(NamedTuple):
    """Empty strings stand for no compression, and for text that ASCII is a part of."""

    compression: str = ""
    encoding: str = ""


def detect(handle: BinaryIO, path: str, size: int) -> Coding:
    handle.seek(0)
    head = handle.read(min(size, 16))
    compression = next((name for name, magic in MAGIC.items() if head.startswith(magic)), "")
    if compression:
        head = Cursor(path, Coding(compression)).read(handle, size, 0, 16)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return Coding(compression, encoding)
    for encoding, low, high in (
        ("utf-16-le", head[::2], head[1::2]),
        ("utf-16-be", head[1::2], head[::2]),
    ):
        if len(head) == 16 and all(low) and not any(high):
            return Coding(compression, encoding)
    return Coding(compression)


@cache
def _inflater() -> ModuleType:
    """zlib-ng is about twice as fast, and its state can be copied for a bookmark too."""
    try:
        return importlib.import_module("zlib_ng.zlib_ng")
    except ImportError:
        return zlib


class Cursor:
    """A position in the decoded text that can only move forward."""

    def __init__(self, path: str, coding: Coding) -> None:
        self._path = path
        self._compression = coding.compression
        self._member: Any = None  # a decompressor of zlib, zlib-ng, bz2 or lzma
        self._decoder = (
            codecs.getincrementaldecoder(coding.encoding)("replace") if coding.encoding else None
        )
        self._raw_offset = 0
        self._buffer = b""
        self.offset = 0
        self.ends_inside_archive = False

    @property
    def can_bookmark(self) -> bool:
        return self._compression in ("", "gzip")

    def bookmark(self) -> Cursor:
        """An independent cursor at the end of what this one has decoded."""
        clone = copy.copy(self)
        clone._member = self._member and self._member.copy()
        clone._decoder = copy.copy(self._decoder)
        clone.offset += len(self._buffer)
        clone._buffer = b""
        return clone

    def read(self, handle: BinaryIO, file_size: int, offset: int, size: int) -> bytes:
        """Return decoded bytes from `offset` on; fewer than `size` only at the end."""
        while self.offset + len(self._buffer) < offset + size:
            more = self._decompress(handle, file_size)
            if more is None:
                break
            if self._decoder:
                more = self._decoder.decode(more).encode()
            passed = min(offset - self.offset, len(self._buffer))
            self._buffer = self._buffer[passed:] + more
            self.offset += passed
        return self._buffer[offset - self.offset :][:size]

    def _decompress(self, handle: BinaryIO, file_size: int) -> bytes | None:
        """Return the next bytes, which may be none for now; None at the end of the file."""
        raw = b""
        needs_input = getattr(self._member, "needs_input", True)
        if needs_input:
            handle.seek(self._raw_offset)
            # Little at first, since often only the header is wanted.
            size = min(max(self._raw_offset, _FIRST_RAW_BYTES), _RAW_BYTES)
            raw = handle.read(min(size, file_size - self._raw_offset))
        if not self._compression:
            self._raw_offset += len(raw)
            return raw or None
        if self._member is None:
            return self._start_member(raw)
        try:
            data: bytes = self._member.decompress(raw, _OUTPUT_BYTES)
        except MemoryError:
            raise
        except Exception as error:  # zlib, bz2 and lzma share no error class
            if "limit" in str(error):
                megabytes = limits.XZ_MEMORY_BYTES >> 20
                cause = f"unpacking this xz archive takes more than the limit of {megabytes} MB"
                raise MeshDumpError(cause, "Unpack it with 'xz -d'.", self._path) from None
            raise self._broken(str(error)) from None
        self._raw_offset += len(raw)
        if self._member.eof:
            self._raw_offset -= len(self._member.unused_data)
            self._member = None
        else:
            self._raw_offset -= len(getattr(self._member, "unconsumed_tail", b""))
            if needs_input and not raw and not data:
                self.ends_inside_archive = True
                return None
        return data

    def _start_member(self, raw: bytes) -> bytes | None:
        if raw.startswith(b"\0"):  # padding between or after members
            self._raw_offset += len(raw) - len(raw.lstrip(b"\0"))
            return b""
        magic = MAGIC[self._compression]
        if len(raw) < len(magic) and magic.startswith(raw):
            self.ends_inside_archive = bool(raw)
            return None
        if not raw.startswith(magic):
            raise self._broken("other data follows its end")
        self._member = self._new_member()
        return b""

    def _new_member(self) -> Any:
        if self._compression == "gzip":
            return _inflater().decompressobj(zlib.MAX_WBITS | 16)
        try:  # some Pythons that come with ParaView lack these modules
            if self._compression == "bzip2":
                return importlib.import_module("bz2").BZ2Decompressor()
            lzma = importlib.import_module("lzma")
            return lzma.LZMADecompressor(memlimit=limits.XZ_MEMORY_BYTES)
        except ImportError:
            raise MeshDumpError(
                f"this Python cannot read {self._compression} files",
                "Unpack the file, or compress it with gzip.",
                self._path,
            ) from None

    def _broken(self, detail: str) -> MeshDumpError:
        return MeshDumpError(
            f"the {self._compression} archive is broken ({detail})",
            "Copy or write the file again.",
            self._path,
        )
