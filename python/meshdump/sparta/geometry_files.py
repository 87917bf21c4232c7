"""Read the files of write_grid, write_surf and read_surf."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import IntArray
from ..base.errors import MeshDumpError, quoted
from ..itemfile.blocks import parse_block
from ..itemfile.entry import DATA, ID, Form
from ..itemfile.files import TextFile
from ..itemfile.lines import count_lines_and_rows, numbered_rows, tidied
from ..itemfile.paths import expand
from ..itemfile.rows import Rows
from ..itemfile.storage import Storage
from .grid.levels import HOW_TO_TYPE, Level, Levels, checked

_COUNT = re.compile(rb"([0-9]{1,18}) (cells|levels|points|lines|triangles|files|nparents)")
_LEVEL = re.compile(rb"([0-9]{1,18}) ([0-9]{1,18}) ([0-9]{1,18}) level-([0-9]{1,2})")
_SECTION = re.compile(rb"^[ \t]*(cells|points|lines|triangles|parents)[ \t]*\n", re.I | re.M)
_NUMBER_IN_NAME = re.compile(r"(?<![^._-])[0-9]{1,18}(?![^._-])")
_WRITE_AGAIN = "Write it again with write_grid or write_surf."


class Section(NamedTuple):
    """The rows under Points, Lines or Triangles, and the line of each."""

    rows: Rows
    lines: IntArray


class GeometryFile:
    """Opening one reads its header: a title, counts such as "24 lines", and a grid's levels."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.counts: dict[str, int] = {}
        self.levels: dict[int, Level] = {}
        self.has_sections = False
        self.is_written_by_sparta = b"written by SPARTA" in Storage().head(TextFile(path), 80)
        rows = (row for line, block in self._blocks() for row in numbered_rows(block, line))
        for line, row in islice(rows, limits.GEOMETRY_HEADER_LINES):
            words = b" ".join(row.lower().split())
            if match := _COUNT.fullmatch(words):
                self.counts[match[2].decode()] = int(match[1])
            elif match := _LEVEL.fullmatch(words):
                self.levels[int(match[4])] = (int(match[1]), int(match[2]), int(match[3]))
            elif _SECTION.match(words + b"\n") and line > 1:
                self.has_sections = True
                break
            elif line > 1:
                cause = f"{quoted(row)} is not in the header of a SPARTA grid or surface file"
                raise self.error(cause, _WRITE_AGAIN, line)
        if "nparents" in self.counts:
            cause = (
                "this grid file is from before November 2020, when each cell had its own division"
            )
            raise self.error(cause, "If all cells of a level are divided alike: " + HOW_TO_TYPE)

    def error(self, cause: str, remedy: str, line: int | None = None) -> MeshDumpError:
        return MeshDumpError(cause, remedy, self.path, line)

    def sections(self) -> dict[str, Section]:
        """Each has as many rows as the header counts."""
        found: dict[str, list[Section]] = {}
        name, form = "", None
        for line, block in self._blocks():
            for number, text in enumerate(_SECTION.split(tidied(block))):
                if number % 2:
                    name = text.decode().lower() if line > 1 else ""  # line 1 is the title
                    form = None
                    if name in found:
                        raise self.error(f"there is a second section of {name}", _WRITE_AGAIN, line)
                    line += 1
                    continue
                numbered = list(numbered_rows(text, line)) if name else []
                if numbered:
                    width = min(len(numbered[0].text.split()), limits.COLUMNS)
                    form = form or Form(ID + DATA * (width - 1), remedy=_WRITE_AGAIN)
                    rows = parse_block(text, form, len(numbered), self.path, line)
                    lines = np.array([row.line for row in numbered])
                    found.setdefault(name, []).append(Section(rows, lines))
                line += text.count(b"\n")
        for name in ("points", "lines", "triangles"):
            count = sum(len(part.lines) for part in found.get(name, ()))
            if count != self.counts.get(name, 0):
                cause = f"the header counts {self.counts.get(name, 0)} {name}, but {count} follow"
                raise self.error(cause, _WRITE_AGAIN)
        return {
            name: Section(
                Rows.concatenate([p.rows for p in parts]), np.hstack([p.lines for p in parts])
            )
            for name, parts in found.items()
        }

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        line, storage, file = 1, Storage(), TextFile(self.path)
        for block in storage.blocks(file):
            if not block.endswith(b"\n") and tidied(block).strip():
                cause = "the last line has no newline, and may have been cut"
                raise self.error(cause, "If it is whole, add one. Else: " + _WRITE_AGAIN, line)
            yield line, block
            line += count_lines_and_rows(block, 0, len(block))[0]


def open_geometry_files(patterns: Sequence[str]) -> list[GeometryFile]:
    """The base file of write_surf with % stands for its numbered files."""
    files: dict[str, GeometryFile] = {}
    for path in expand(patterns) if patterns else ():
        file = GeometryFile(path)
        if "files" not in file.counts:
            files[path] = file
            continue
        folder, name = os.path.split(path)
        before, base, after = name.rpartition("base")
        if not base or file.counts["files"] > limits.GEOMETRY_FILES:
            raise file.error("this file only counts other files", "Give those files instead.")
        for number in range(file.counts["files"]):
            part = os.path.join(folder, f"{before}{number}{after}")
            files[part] = GeometryFile(part)
    return list(files.values())


def timestep_in_name(path: str) -> int | None:
    """The last number that stands alone, as in wall.200.surf."""
    numbers = _NUMBER_IN_NAME.findall(os.path.basename(path))
    return int(numbers[-1]) if numbers else None


def levels_in(files: Sequence[GeometryFile], typed: Levels | None) -> Levels | None:
    """A grid file lists only the levels in use when it was written, so the longest list counts."""
    known = typed
    for file in files:
        counts = tuple(file.levels.get(n + 1, (0, 0, 0)) for n in range(len(file.levels)))
        if not counts or not file.has_sections or len(counts) != file.counts.get("levels"):
            cause = "this is not a whole grid file, and the dump is of a grid"
            raise file.error(cause, "Give a file of write_grid, or of fix adapt with 'file'.")
        try:
            levels = checked(Levels(counts, is_3d=any(nz > 1 for *_, nz in counts)))
        except MeshDumpError as error:
            raise file.error(error.cause, _WRITE_AGAIN) from None
        if known and any(a != b for a, b in zip(known.counts, counts)):
            cause = f"this file has the levels {levels}, which differ from {known}"
            raise file.error(cause, "Give only the levels or the files of this run.")
        if not known or len(counts) > len(known.counts):
            is_3d = levels.is_3d or bool(known and known.is_3d)
            remedy = "Give the last grid file of this very run, or its log, in Geometry Files."
            known = Levels(counts, is_3d, last_repeats=typed is not None, remedy=remedy)
    return known
