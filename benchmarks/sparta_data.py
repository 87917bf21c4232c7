"""The benchmark's SPARTA dumps, modelled on gas that flows into an empty box with a sphere.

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
from meshdump.formats.export import formatted
from meshdump.formats.output import replacing
from meshdump.formats.pvd.checksums import checksum_of

EXAMPLE_RUN = Path(__file__).resolve().parent.parent / "examples" / "sparta"
# How far the gas has come at each step, as a part of the box.
_FIRST_STEPS = (0, 0.25, 0.5, 0.75, 1, 1)
_START = b"ITEM: TIMESTEP\n"
_GZIP_HEADER = b"\x1f\x8b\x08" + bytes(7)


class _Cells(NamedTuple):
    ids: IntArray
    places: FloatArray  # from 0 to 1


def levels(side: int, refined: bool) -> str:
    return "x".join([str(round(0.64 * side) if refined else side)] * 3) + " 2x2x2" * refined


def _cells(side: int, refined: bool, halved_axis: int = 0) -> _Cells:
    """About side**3, in the order of the rows. A refined grid has three levels."""
    count = int(levels(side, refined).split("x")[0])

    def children(across: int) -> FloatArray:
        indices = np.unravel_index(np.arange(across**3), (across,) * 3)
        return (np.stack(indices[::-1], 1) + 0.5) / across

    ids, places = np.arange(1, count**3 + 1), children(count)
    shift, size, newest = (count**3).bit_length(), 1 / count, 0
    for radius in (0.36, 0.225) if refined else ():
        divided = np.linalg.norm(places - 0.5, axis=1) < radius
        divided[:newest] = False
        newest = int((~divided).sum())
        ids = np.append(ids[~divided], ids[divided, None] | np.arange(1, 9) << shift)
        inside = places[divided, None] + (children(2) - 0.5) * size
        places = np.concatenate([places[~divided], inside.reshape(-1, 3)])
        shift, size = shift + 4, size / 2
    rank = places[:, halved_axis] > 0.5
    # A rank lists the cells that it began with, and then those that balancing gave it.
    # Many rounds of adapting and balancing leave no order.
    within_rank = np.random.default_rng(1).random(len(ids)) if refined else (ids - 1) % 2 != rank
    order = np.lexsort([within_rank, rank])
    return _Cells(ids[order], places[order])


def _table(cells: _Cells, centres: bool, front: float, seed: int) -> Iterator[bytes]:
    """All of a step after its timestep: a density, a velocity and a temperature."""
    ids, places = cells
    means, deviations = [[120], [1500], [0], [0], [2500]], [[20], [150], [80], [80], [250]]
    values = np.random.default_rng(seed).normal(means, deviations, (5, len(ids)))
    values[0] = values[0].round() * 1e18  # whole particles
    values[:, (places[:, 0] > front) | (np.linalg.norm(places - 0.5, axis=1) < 0.24)] = 0
    names = "id " + "xc yc zc " * centres + " ".join(f"f_1[{n}]" for n in range(1, 6))
    box = "ITEM: BOX BOUNDS oo rr rr\n" + "-2 2\n" * 3
    yield f"ITEM: NUMBER OF CELLS\n{len(ids)}\n{box}ITEM: CELLS {names} \n".encode()
    columns = [ids, *((4 * places - 2).T if centres else ()), *values]
    yield from formatted("%d " + "%g " * (len(columns) - 1) + "\n", columns)


def grid(
    path: Path,
    side: int,
    centres: bool,
    refined: bool,
    steps: int,
    halved_axis: int = 0,
) -> Path:
    """Each step is full of gas."""
    if not path.exists():
        cells = _cells(side, refined, halved_axis)
        with replacing(path) as file:
            for step in range(steps):
                file.write(_START + b"%d\n" % (100 * step))
                file.writelines(_table(cells, centres, front=1, seed=step))
    return path


def flat_run(folder: Path, side: int, lines: int) -> Path:
    """A circle in a flat grid, with a log that has the commands. Its cells have no column vol."""
    path = folder / "flow.grid"
    if path.exists():
        return path
    folder.mkdir(exist_ok=True)
    angles = -2 * np.pi * (np.arange(lines + 1) % lines) / lines
    x, y = 0.45 + 0.3 * np.cos(angles), 0.5 + 0.3 * np.sin(angles)
    rows = formatted("%d %r %r %r %r\n", [np.arange(lines) + 1, x[:-1], y[:-1], x[1:], y[1:]])
    (folder / "circle.txt").write_bytes(b"circle\n\n%d lines\n\nLines\n\n" % lines + b"".join(rows))
    gas = 1 - lines * 0.3**2 * np.sin(2 * np.pi / lines) / 2
    (folder / "log.sparta").write_text(
        f"SPARTA (24 Sep 2025)\ndimension 2\ncreate_box 0 1 0 1 -0.5 0.5\n"
        f"create_grid {side} {side} 1\nread_surf circle.txt\n"
        f"  {gas:.15g} {gas:.15g} = cell-wise and global flow volume\n"
        "dump 1 grid all 100 flow.grid id f_1[*]\nrun 200\n"
        "Memory usage per proc\nLoop time of 1 on 1 procs for 200 steps\n"
    )
    ids = np.arange(side**2)
    is_gas = np.hypot(ids % side / side - 0.45, ids // side / side - 0.5) > 0.3 - 2 / side
    names = " ".join(f"f_1[{n}]" for n in range(1, 6))
    head = f"ITEM: NUMBER OF CELLS\n{len(ids)}\nITEM: BOX BOUNDS oo rr pp\n0 1\n0 1\n-0.5 0.5\n"
    with replacing(path) as file:
        for step in range(3):
            values = np.random.default_rng(step).normal(1000, 100, (5, len(ids))) * is_gas
            file.write(_START + f"{100 * step}\n{head}ITEM: CELLS id {names} \n".encode())
            file.writelines(formatted("%d " + "%g " * 5 + "\n", [ids + 1, *values]))
    return path


def long_run(folder: Path, side: int, steps: int) -> dict[str, Path]:
    """The same run in three forms, each as a wildcard. The last two tables take turns."""
    if not folder.exists():
        cells = _cells(side, refined=False)
        texts = [b"".join(_table(cells, True, f, seed)) for seed, f in enumerate(_FIRST_STEPS)]
        tables = [(text, _deflated(text, zlib.Z_FINISH), checksum_of([text])) for text in texts]
        partial = folder.with_suffix(".part")
        partial.mkdir(exist_ok=True)
        with (partial / "all.grid").open("wb") as whole:
            for step, table in zip(range(steps), chain(tables, cycle(tables[-2:]))):
                text, deflated, of_text = table
                head = _START + b"%d\n" % (100 * step)
                whole.writelines([head, text])
                with (partial / f"flow.{100 * step}.grid").open("wb") as file:
                    file.writelines([head, text])
                # One gzip member from two deflated texts, so that a table is packed only once.
                trailer = struct.pack("<II", *checksum_of([head]).followed_by(of_text))
                member = [_GZIP_HEADER, _deflated(head, zlib.Z_FULL_FLUSH), deflated, trailer]
                (partial / f"flow.{100 * step}.gz").write_bytes(b"".join(member))
        partial.rename(folder)
    forms = {"one file": "all.grid", "numbered": "flow.*.grid", "gzipped": "flow.*.gz"}
    return {form: folder / pattern for form, pattern in forms.items()}


def _deflated(text: bytes, ending: int) -> bytes:
    packer = zlib.compressobj(1, wbits=-zlib.MAX_WBITS)
    return packer.compress(text) + packer.flush(ending)


def wide_grid(path: Path, columns: int) -> Path:
    """Two steps of 100 cells, as from a compute with a column for each of many species."""
    names = " ".join(f"f_1[{n + 1}]" for n in range(columns))
    rows = "".join(
        f"{n + 1} {n % 10}.5 {n // 10}.5 " + "0.25 " * columns + "\n" for n in range(100)
    )
    box = "ITEM: BOX BOUNDS oo oo pp\n0 10\n0 10\n-0.5 0.5\n"
    table = f"ITEM: NUMBER OF CELLS\n100\n{box}ITEM: CELLS id xc yc {names} \n{rows}"
    path.write_text("".join(f"ITEM: TIMESTEP\n{step}\n{table}" for step in (0, 100)))
    return path


def long_log(folder: Path, gigabytes: float) -> Path:
    """The example run, with statistics of so many bytes in its log. Returns its grid dump."""
    if not folder.exists():
        partial = shutil.copytree(EXAMPLE_RUN, folder.with_suffix(".part"), dirs_exist_ok=True)
        head, end, tail = (EXAMPLE_RUN / "log.sparta").read_bytes().partition(b"Loop time")
        rows = b"".join(b"%8d %12g %8d %8d \n" % (n, n / 7, 7 * n, n % 997) for n in range(25_000))
        with (partial / "log.sparta").open("wb") as log:
            log.writelines([head, *[rows] * int(gigabytes * 1e9 / len(rows)), end, tail])
        partial.rename(folder)
    return folder / "flow.grid"
