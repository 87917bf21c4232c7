"""Read compressed, UTF-16 and UTF-32 files as a stream of plain bytes."""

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
_HEAD_BYTES = 16  # from which the compression and the encoding are detected
_GZIP_WINDOW_BITS = zlib.MAX_WBITS | 16  # the 16 makes zlib expect a gzip header and trailer
_FIRST_RAW_BYTES = 1 << 12  # the smallest read from the file on disk
_RAW_BYTES = 1 << 17  # the largest read from the file on disk
_OUTPUT_BYTES = 1 << 20  # the most that is unpacked in one call


class Coding(NamedTuple):
    """The compression and the text encoding of a file.

    An empty string means no compression, or an encoding that extends ASCII, such as UTF-8. So
    `Coding()` describes a plain file, which can be read from any offset.
    """

    compression: str = ""
    encoding: str = ""


def detect_coding(handle: BinaryIO, path: str, size: int) -> Coding:
    """Detect the compression and the encoding of a file of `size` bytes from its first bytes.

    UTF-16 without a byte-order mark is recognised by the NUL in every other byte.
    """
    handle.seek(0)
    head = handle.read(min(size, _HEAD_BYTES))
    compression = next((name for name, magic in MAGIC.items() if head.startswith(magic)), "")
    if compression:  # the encoding shows only in the unpacked bytes
        head = Cursor(path, Coding(compression)).read(handle, size, 0, _HEAD_BYTES)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return Coding(compression, encoding)
    for encoding, low_bytes, high_bytes in (
        ("utf-16-le", head[::2], head[1::2]),
        ("utf-16-be", head[1::2], head[::2]),
    ):
        if len(head) == _HEAD_BYTES and all(low_bytes) and not any(high_bytes):
            return Coding(compression, encoding)
    return Coding(compression)


@cache
def _import_zlib() -> ModuleType:
    """Return zlib-ng if it is installed, and otherwise zlib.

    zlib-ng is about twice as fast, and like zlib it can copy its state for a bookmark.
    """
    try:
        return importlib.import_module("zlib_ng.zlib_ng")
    except ImportError:
        return zlib


class Cursor:
    """A position in the decoded text of a file, which can only move forward.

    Offsets count the bytes of the unpacked text, after any conversion to UTF-8. An archive may
    consist of several members, which are compressed streams written one after the other.
    """

    def __init__(self, path: str, coding: Coding) -> None:
        self._path = path
        self._compression = coding.compression
        self._decompressor: Any = None  # a decompressor of zlib, zlib-ng, bz2 or lzma
        self._decoder = (
            codecs.getincrementaldecoder(coding.encoding)("replace") if coding.encoding else None
        )
        self._raw_offset = 0  # in the file, of the next byte to decompress
        self._buffer = b""  # the decoded text from `offset` on
        self.offset = 0  # in the decoded text
        self.ends_inside_archive = False  # set when the file proves to end within a member

    @property
    def can_bookmark(self) -> bool:
        """Whether the cursor can be copied, which bzip2 and xz decompressors do not allow."""
        return self._compression in ("", "gzip")

    def bookmark(self) -> Cursor:
        """Return an independent copy of the cursor, at the end of the text decoded so far."""
        clone = copy.copy(self)
        clone._decompressor = self._decompressor and self._decompressor.copy()
        clone._decoder = copy.copy(self._decoder)
        clone.offset += len(self._buffer)
        clone._buffer = b""
        return clone

    def read(self, handle: BinaryIO, file_size: int, offset: int, size: int) -> bytes:
        """Return `size` decoded bytes from `offset` on, or fewer at the end of the text.

        The offset must not lie before that of the cursor. Only the first `file_size` bytes of the
        file are used, even if it has grown.
        """
        while self.offset + len(self._buffer) < offset + size:
            more = self._decompress(handle, file_size)
            if more is None:
                break
            if self._decoder:
                more = self._decoder.decode(more).encode()
            # Text before the wanted offset is dropped, so that the buffer stays small.
            skipped_bytes = min(offset - self.offset, len(self._buffer))
            self._buffer = self._buffer[skipped_bytes:] + more
            self.offset += skipped_bytes
        return self._buffer[offset - self.offset :][:size]

    def _decompress(self, handle: BinaryIO, file_size: int) -> bytes | None:
        """Return the next unpacked bytes, which may be empty, or None at the end of the file."""
        raw = b""
        # bz2 and lzma keep unused input and say when they need more. zlib always needs input.
        needs_input = getattr(self._decompressor, "needs_input", True)
        if needs_input:
            handle.seek(self._raw_offset)
            # The first reads are small, since often only the header is wanted.
            size = min(max(self._raw_offset, _FIRST_RAW_BYTES), _RAW_BYTES)
            raw = handle.read(min(size, file_size - self._raw_offset))
        if not self._compression:
            self._raw_offset += len(raw)
            return raw or None
        if self._decompressor is None:
            return self._start_member(raw)
        try:
            data: bytes = self._decompressor.decompress(raw, _OUTPUT_BYTES)
        except MemoryError:
            raise
        except Exception as error:  # zlib, bz2 and lzma share no error class
            if "limit" in str(error):
                megabytes = limits.XZ_MEMORY_BYTES >> 20
                cause = f"unpacking this xz archive takes more than the limit of {megabytes} MB"
                raise MeshDumpError(cause, "Unpack it with 'xz -d'.", self._path) from None
            raise self._make_broken_error(str(error)) from None
        self._raw_offset += len(raw)
        # Step back over the bytes that the decompressor has not used, to read them again.
        if self._decompressor.eof:  # the end of a member
            self._raw_offset -= len(self._decompressor.unused_data)
            self._decompressor = None
        else:
            self._raw_offset -= len(getattr(self._decompressor, "unconsumed_tail", b""))
            if needs_input and not raw and not data:
                self.ends_inside_archive = True
                return None
        return data

    def _start_member(self, raw: bytes) -> bytes | None:
        """Skip padding, or set up the decompressor for the member with which `raw` begins.

        Return b"" if reading can go on, and None at the end of the file.
        """
        if raw.startswith(b"\0"):  # padding between or after members
            self._raw_offset += len(raw) - len(raw.lstrip(b"\0"))
            return b""
        magic = MAGIC[self._compression]
        # The file ends here, either cleanly or within the first bytes of another member.
        if len(raw) < len(magic) and magic.startswith(raw):
            self.ends_inside_archive = bool(raw)
            return None
        if not raw.startswith(magic):
            raise self._make_broken_error("other data follows its end")
        self._decompressor = self._make_decompressor()
        return b""

    def _make_decompressor(self) -> Any:
        """Return a new decompressor, or raise if this Python lacks the module for it."""
        if self._compression == "gzip":
            return _import_zlib().decompressobj(_GZIP_WINDOW_BITS)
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

    def _make_broken_error(self, detail: str) -> MeshDumpError:
        return MeshDumpError(
            f"the {self._compression} archive is broken ({detail})",
            "Copy or write the file again.",
            self._path,
        )
