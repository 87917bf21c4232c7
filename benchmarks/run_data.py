"""Write whole runs for the benchmark: a log, with the dumps and the surface that it names.

Each function returns the log. The logs have the commands of a real run, and the few lines of output
that the readers check.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

import data
import sparta_data
from meshdump.base.arrays import BoolArray, FloatArray
from meshdump.formats.export import format_rows
from meshdump.formats.output import replace_atomically

_TIMESTEPS = (100, 200, 300)
_SPARTA_LOG = """\
SPARTA (24 Sep 2025)
dimension {dimension}
boundary o r {z_boundary}
create_box 0 1 0 1 {z_bounds}
create_grid {side} {side} {layers}
species argon.species Ar
mixture flow Ar vstream 1500 0 0 temp 200
read_surf body.txt
  {gas_volume:.15g} {gas_volume:.15g} = cell-wise and global flow volume
timestep 1e-6
compute gas grid all all nrho u v w
compute heat thermal/grid all all temp
fix flow ave/grid all 1 100 100 c_gas[*] c_heat[*]
run 99
Memory usage per proc
Loop time of 1 on 2 procs for 99 steps
dump 1 grid all 100 flow.grid id {columns}
run 201
Memory usage per proc
Loop time of 1 on 2 procs for 201 steps
"""
_LAMMPS_LOG = """\
LAMMPS (29 Sep 2021 - Update 2)
units metal
read_data atoms.data
timestep 0.001
compute energy all pe/atom
dump 1 all custom 100 atoms.lammpstrj id type x y z vx vy vz q c_energy
run 200
Per MPI rank memory allocation (min/avg/max) = 100 | 100 | 100 Mbytes
Loop time of 1 on 2 procs for 200 steps with {count} atoms
Total wall time: 0:00:01
"""
_CENTRE = np.array([0.45, 0.5, 0.5])
_RADIUS = 0.3


def write_sphere_run(folder: Path, side: int) -> Path:
    """Write a 3D run of SPARTA with side**3 cells around a sphere. The dump has the column vol."""
    log = folder / "log.sparta"
    if not log.exists():
        folder.mkdir(exist_ok=True)
        body_volume = _write_sphere(folder / "body.txt", rings=side // 2)
        # The share of gas is taken to rise evenly across a cell, from 0 in the sphere to 1.
        distances = _measure_distances_from_wall(side, dimension=3)
        volumes = np.clip(0.5 + side * distances, 0, 1) / side**3
        _write_flow(folder / "flow.grid", side, 3, volumes > 0, volumes)
        _write_sparta_log(log, side, 3, gas_volume=1 - body_volume, columns="vol f_flow[*]")
    return log


def write_circle_run(folder: Path, side: int, lines: int) -> Path:
    """Write a 2D run of SPARTA with side**2 cells around a circle. The dump has no column vol."""
    log = folder / "log.sparta"
    if not log.exists():
        folder.mkdir(exist_ok=True)
        _write_circle(folder / "body.txt", lines)
        has_gas = _measure_distances_from_wall(side, dimension=2) > -1 / side
        _write_flow(folder / "flow.grid", side, 2, has_gas, volumes=None)
        gas_volume = 1 - lines * _RADIUS**2 * np.sin(2 * np.pi / lines) / 2
        _write_sparta_log(log, side, 2, gas_volume=gas_volume, columns="f_flow[*]")
    return log


def write_atom_run(folder: Path, count: int) -> Path:
    """Write a run of LAMMPS with three steps of shuffled atoms."""
    log = folder / "log.lammps"
    if not log.exists():
        folder.mkdir(exist_ok=True)
        data.write_atoms(folder / "atoms.lammpstrj", count, steps=3)
        log.write_text(_LAMMPS_LOG.format(count=count))
    return log


def _write_sparta_log(
    path: Path, side: int, dimension: int, *, gas_volume: float, columns: str
) -> None:
    is_3d = dimension == 3
    text = _SPARTA_LOG.format(
        dimension=dimension,
        z_boundary="r" if is_3d else "p",
        z_bounds="0 1" if is_3d else "-0.5 0.5",
        side=side,
        layers=side if is_3d else 1,
        gas_volume=gas_volume,
        columns=columns,
    )
    path.write_text(text)


def _measure_distances_from_wall(side: int, dimension: int) -> FloatArray:
    """Return how far each cell's centre lies outside the body, in the order of the cells' ids."""
    indices = np.unravel_index(np.arange(side**dimension), (side,) * dimension)
    centres = (np.stack(indices[::-1], axis=1) + 0.5) / side
    from_centre: FloatArray = np.linalg.norm(centres - _CENTRE[:dimension], axis=1)
    return from_centre - _RADIUS


def _write_flow(
    path: Path, side: int, dimension: int, has_gas: BoolArray, volumes: FloatArray | None
) -> None:
    """Write a grid dump whose rows come rank by rank, from two ranks that halve the box along x."""
    order = np.argsort(np.arange(len(has_gas)) % side >= side // 2, kind="stable")
    names = ["id", *([] if volumes is None else ["vol"]), *(f"f_flow[{n}]" for n in range(1, 6))]
    box = "oo rr rr\n0 1\n0 1\n0 1" if dimension == 3 else "oo rr pp\n0 1\n0 1\n-0.5 0.5"
    head = f"ITEM: NUMBER OF CELLS\n{len(order)}\nITEM: BOX BOUNDS {box}\n"
    row = "%d " + "%g " * (len(names) - 1) + "\n"
    with replace_atomically(path) as file:
        for timestep in _TIMESTEPS:
            values = sparta_data.make_gas_values(len(order), seed=timestep)
            values[:, ~has_gas] = 0
            columns = [*([] if volumes is None else [volumes]), *values]
            file.write(
                f"ITEM: TIMESTEP\n{timestep}\n{head}ITEM: CELLS {' '.join(names)} \n".encode()
            )
            file.writelines(format_rows(row, [order + 1, *(column[order] for column in columns)]))


def _write_circle(path: Path, lines: int) -> None:
    angles = -2 * np.pi * (np.arange(lines + 1) % lines) / lines
    x, y = _CENTRE[:2, None] + _RADIUS * np.array([np.cos(angles), np.sin(angles)])
    rows = format_rows("%d %r %r %r %r\n", [np.arange(lines) + 1, x[:-1], y[:-1], x[1:], y[1:]])
    path.write_bytes(b"circle\n\n%d lines\n\nLines\n\n" % lines + b"".join(rows))


def _write_sphere(path: Path, rings: int) -> float:
    """Write a sphere of triangles in `rings` bands of latitude, and return its volume."""
    polar = np.pi * np.arange(rings + 1)[:, None] / rings
    azimuth = np.pi * (np.arange(2 * rings + 1) % (2 * rings)) / rings
    across = np.sin(polar).round(12)  # so that each pole is one point
    directions = np.broadcast_arrays(
        across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)
    )
    points = _CENTRE + _RADIUS * np.stack(directions, axis=-1)
    north, south = points[:-1], points[1:]
    # Each quad gives two triangles, but at a pole one of them has no area.
    lower = np.concatenate([north[:, :-1], south[:, :-1], south[:, 1:]], axis=-1)[:-1]
    upper = np.concatenate([north[:, :-1], south[:, 1:], north[:, 1:]], axis=-1)[1:]
    corners = np.concatenate([lower, upper]).reshape(-1, 9)
    rows = format_rows("%d" + " %r" * 9 + "\n", [np.arange(len(corners)) + 1, *corners.T])
    path.write_bytes(b"sphere\n\n%d triangles\n\nTriangles\n\n" % len(corners) + b"".join(rows))
    return float(np.linalg.det(corners.reshape(-1, 3, 3)).sum() / 6)
