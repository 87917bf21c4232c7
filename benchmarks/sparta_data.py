"""Write the benchmark's SPARTA dumps, modelled on gas that flows into a box with a sphere.

As in SPARTA's own output from two ranks, the cells in the sphere stay 0, and each rank writes half
of every line of cells. In the long run, step 0 has only zeros, and the gas fills the box in four.
"""

from __future__ import annotations

import shutil
import struct
import zlib
from collections.abc import Iterator
from itertools import chain, cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meshdump.base.arrays import FloatArray, IntArray
from meshdump.formats.export import format_rows
from meshdump.formats.output import replace_atomically
from meshdump.formats.pvd.checksums import Checksum, compute_checksum

EXAMPLE_RUN = Path(__file__).resolve().parent.parent / "examples" / "sparta"
# How far the gas has come at each step, as a part of the box.
_FRONT_BY_STEP = (0, 0.25, 0.5, 0.75, 1, 1)
_START = b"ITEM: TIMESTEP\n"
_GZIP_HEADER = b"\x1f\x8b\x08" + bytes(7)


class _Cells(NamedTuple):
    """The cells of a grid, in the order of a dump's rows."""

    ids: IntArray
    centres_in_box: FloatArray  # from 0 to 1 along each axis


class _Table(NamedTuple):
    """The text of a step after its timestep, and what gzip needs of it."""

    text: bytes
    deflated: bytes
    checksum: Checksum


def _count_top_cells(side: int, refined: bool) -> int:
    """Return the cells along an edge at the top level, which give about side**3 cells in all."""
    return round(0.64 * side) if refined else side


def format_levels(side: int, *, refined: bool) -> str:
    """Return the reader's Grid Levels for a grid of `write_grid`."""
    count = _count_top_cells(side, refined)
    top_level = f"{count}x{count}x{count}"
    return f"{top_level} 2x2x2" if refined else top_level


def _make_unit_centres(across: int) -> FloatArray:
    """Return the centres of across**3 cells that fill the unit cube, with x varying fastest."""
    indices = np.unravel_index(np.arange(across**3), (across,) * 3)
    return (np.stack(indices[::-1], 1) + 0.5) / across


def _make_cells(side: int, refined: bool, halved_axis: int = 0) -> _Cells:
    """Return about side**3 cells, as two ranks write them that share the box along `halved_axis`.

    A refined grid has three levels: the cells near the middle are split 2x2x2, twice. A child's id
    is its parent's, with its own number from 1 to 8 in the four bits above those.
    """
    count = _count_top_cells(side, refined)
    ids, centres = np.arange(1, count**3 + 1), _make_unit_centres(count)
    if refined:
        id_bits, cell_size = (count**3).bit_length(), 1 / count
        finest_start = 0  # The cells of the finest level so far come last.
        for radius in (0.36, 0.225):
            is_split = np.linalg.norm(centres - 0.5, axis=1) < radius
            is_split[:finest_start] = False
            finest_start = int((~is_split).sum())
            child_ids = ids[is_split, None] | (np.arange(1, 9) << id_bits)
            child_centres = centres[is_split, None] + (_make_unit_centres(2) - 0.5) * cell_size
            ids = np.append(ids[~is_split], child_ids)
            centres = np.concatenate([centres[~is_split], child_centres.reshape(-1, 3)])
            id_bits += 4
            cell_size /= 2
    rank = centres[:, halved_axis] > 0.5
    # A rank lists the cells that it began with, and then those that balancing gave it.
    # Many rounds of adapting and balancing leave no order.
    within_rank = np.random.default_rng(1).random(len(ids)) if refined else (ids - 1) % 2 != rank
    order = np.lexsort([within_rank, rank])
    return _Cells(ids[order], centres[order])


def make_gas_values(count: int, seed: int) -> FloatArray:
    """Return five rows of `count` noisy values: a density, a velocity and a temperature."""
    means, deviations = [[120], [1500], [0], [0], [2500]], [[20], [150], [80], [80], [250]]
    values = np.random.default_rng(seed).normal(means, deviations, (5, count))
    values[0] = values[0].round() * 1e18  # whole particles
    return values


def _format_table(cells: _Cells, *, with_centres: bool, front: float, seed: int) -> Iterator[bytes]:
    """Yield the text of a step after its timestep, with a density, a velocity and a temperature.

    The values are 0 in the sphere, and beyond `front`, which is a fraction of the box along x.
    """
    ids, centres_in_box = cells
    values = make_gas_values(len(ids), seed)
    is_in_sphere = np.linalg.norm(centres_in_box - 0.5, axis=1) < 0.24
    values[:, (centres_in_box[:, 0] > front) | is_in_sphere] = 0
    names, columns = ["id"], [ids]
    if with_centres:
        names += ["xc", "yc", "zc"]
        columns.extend((4 * centres_in_box - 2).T)
    names += [f"f_1[{n}]" for n in range(1, 6)]
    columns.extend(values)
    box = "ITEM: BOX BOUNDS oo rr rr\n" + "-2 2\n" * 3
    yield f"ITEM: NUMBER OF CELLS\n{len(ids)}\n{box}ITEM: CELLS {' '.join(names)} \n".encode()
    yield from format_rows("%d " + "%g " * (len(columns) - 1) + "\n", columns)


def write_grid(
    path: Path,
    side: int,
    *,
    with_centres: bool,
    refined: bool,
    steps: int,
    halved_axis: int = 0,
) -> Path:
    """Write a grid dump that is full of gas at each step. See `_make_cells` for its cells."""
    if not path.exists():
        cells = _make_cells(side, refined, halved_axis)
        with replace_atomically(path) as file:
            for step in range(steps):
                file.write(_START + b"%d\n" % (100 * step))
                file.writelines(_format_table(cells, with_centres=with_centres, front=1, seed=step))
    return path


def write_long_run(folder: Path, side: int, steps: int) -> dict[str, Path]:
    """Write one run in three forms, and return the wildcard of each.

    Once the gas has filled the box, the last two tables take turns.
    """
    if not folder.exists():
        cells = _make_cells(side, refined=False)
        tables = []
        for step, front in enumerate(_FRONT_BY_STEP):
            text = b"".join(_format_table(cells, with_centres=True, front=front, seed=step))
            tables.append(_Table(text, _deflate(text, zlib.Z_FINISH), compute_checksum([text])))
        partial = folder.with_suffix(".part")
        partial.mkdir(exist_ok=True)
        with (partial / "all.grid").open("wb") as whole:
            for step, table in zip(range(steps), chain(tables, cycle(tables[-2:]))):
                head = _START + b"%d\n" % (100 * step)
                whole.writelines([head, table.text])
                with (partial / f"flow.{100 * step}.grid").open("wb") as file:
                    file.writelines([head, table.text])
                # One gzip member from two deflated texts, so that a table is packed only once.
                trailer = struct.pack("<II", *compute_checksum([head]).combine(table.checksum))
                member = [_GZIP_HEADER, _deflate(head, zlib.Z_FULL_FLUSH), table.deflated, trailer]
                (partial / f"flow.{100 * step}.gz").write_bytes(b"".join(member))
        partial.rename(folder)
    forms = {"one file": "all.grid", "numbered": "flow.*.grid", "gzipped": "flow.*.gz"}
    return {form: folder / pattern for form, pattern in forms.items()}


def _deflate(text: bytes, ending: int) -> bytes:
    """Return raw deflate data with no header. `ending` is zlib's flush mode."""
    packer = zlib.compressobj(1, wbits=-zlib.MAX_WBITS)
    return packer.compress(text) + packer.flush(ending)


def write_wide_grid(path: Path, columns: int) -> Path:
    """Write two steps of 100 cells, as from a compute with a column for each of many species."""
    names = " ".join(f"f_1[{n + 1}]" for n in range(columns))
    rows = "".join(
        f"{n + 1} {n % 10}.5 {n // 10}.5 " + "0.25 " * columns + "\n" for n in range(100)
    )
    box = "ITEM: BOX BOUNDS oo oo pp\n0 10\n0 10\n-0.5 0.5\n"
    table = f"ITEM: NUMBER OF CELLS\n100\n{box}ITEM: CELLS id xc yc {names} \n{rows}"
    path.write_text("".join(f"ITEM: TIMESTEP\n{step}\n{table}" for step in (0, 100)))
    return path


def write_long_log(folder: Path, gigabytes: float) -> Path:
    """Copy the example run, pad its log with statistics to this size, and return its grid dump."""
    if not folder.exists():
        partial = shutil.copytree(EXAMPLE_RUN, folder.with_suffix(".part"), dirs_exist_ok=True)
        head, end, tail = (EXAMPLE_RUN / "log.sparta").read_bytes().partition(b"Loop time")
        rows = b"".join(b"%8d %12g %8d %8d \n" % (n, n / 7, 7 * n, n % 997) for n in range(25_000))
        with (partial / "log.sparta").open("wb") as log:
            log.writelines([head, *[rows] * int(gigabytes * 1e9 / len(rows)), end, tail])
        partial.rename(folder)
    return folder / "flow.grid"
