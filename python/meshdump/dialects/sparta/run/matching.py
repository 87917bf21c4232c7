"""Tell whether a dump command of a log is the one that wrote some files."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from ....base.arrays import FloatArray
from .facts import DumpCommand, ReadSurf
from .meanings import meanings_of, output_name

_PACKED_LATER = r"(\.gz|\.bz2|\.xz)?"


class DumpOutline(NamedTuple):
    """What the index says of a dump's first step."""

    kind: str  # grid or surf
    path: str
    header: tuple[str, ...]
    box: FloatArray
    timestep: int
    rows: int


def writes_file(command: DumpCommand, folder: str, path: str) -> bool:
    """`folder` is the run's. If the command has a whole path, the run may have moved since."""
    try:
        own_path = _parts(os.path.relpath(path, folder))
    except ValueError:  # on Windows, they are on two drives
        return False
    written = _parts(command.path)
    if command.path.startswith("/"):
        written = written[-len(own_path) :]
    return len(written) == len(own_path) and all(map(_is_name, written, own_path))


def has_name(command: DumpCommand, path: str) -> bool:
    return _is_name(_parts(command.path)[-1], os.path.basename(path))


def disagreement(command: DumpCommand, outline: DumpOutline) -> str:
    """What the log says that the dump does not bear out, to follow the word "log"; or ""."""
    simulation = command.simulation
    if command.kind and not _gives_columns(command, outline.header):
        return "gives that dump other columns"
    if simulation.box and not is_printed_as(simulation.box, outline.box):
        return "has another box"
    if not any(stage.has(outline.timestep) for stage in command.stages):
        return f"has no run with that dump at timestep {outline.timestep}"
    expected = _whole_count(command, outline)
    may_have_sub_cells = outline.kind == "grid" and bool(simulation.surface_commands)
    if expected is not None and (
        outline.rows < expected or (outline.rows > expected and not may_have_sub_cells)
    ):
        return f"counts {expected} where the dump has {outline.rows} rows"
    return ""


def is_printed_as(box: Sequence[float], printed: FloatArray) -> bool:
    """A dump has six digits of the box, unless the user has put the exact numbers in."""
    return [float(f"{bound:g}") for bound in box] == [float(f"{bound:g}") for bound in printed]


def _whole_count(command: DumpCommand, outline: DumpOutline) -> int | None:
    """The cells or elements that the dump must have, if the log says that."""
    simulation = command.simulation
    if command.group != "all" or "%" in command.path:
        return None
    if outline.kind == "grid":
        return None if simulation.adapted_levels else simulation.cell_count
    stage = next(stage for stage in command.stages if stage.has(outline.timestep))
    before = simulation.surface_commands[: stage.surface_command_count]
    counts = [each.count for each in before if isinstance(each, ReadSurf) and each.count]
    return sum(counts) if len(counts) == len(before) else None


def _gives_columns(command: DumpCommand, header: Sequence[str]) -> bool:
    left = list(header)
    for word in command.columns:
        if left[:1] == [word]:
            count = 1
        elif "*" not in word:
            return False
        else:
            is_other = [output_name(name) != output_name(word) for name in left]
            in_a_row = [*is_other, True].index(True)
            meanings = meanings_of(word, command.outputs)
            count = in_a_row if meanings is None else len(meanings)
            if not 0 < count <= in_a_row:
                return False
        del left[:count]
    return not left


def _parts(path: str) -> list[str]:
    return os.path.normpath(path).replace(os.sep, "/").split("/")


def _is_name(written: str, name: str) -> bool:
    """SPARTA puts the timestep for the first *, and the rank for the first %."""
    pattern = re.escape(written).replace(r"\*", "[0-9]+", 1).replace("%", "[0-9]+", 1)
    return bool(re.fullmatch(pattern + _PACKED_LATER, name))
