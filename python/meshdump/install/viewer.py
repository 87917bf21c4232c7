"""meshdump view: start the GUI on some files, with nothing installed."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ..base.errors import MeshDumpError
from ..case.indexed_files import IndexedFiles
from ..case.known import dialect_by_head, is_dump
from ..dialect.interface import Dialect
from ..itemfile.paths import expand
from ..options import MISSING_VALUES, Options
from ..selection.run_steps import RunOptions, opened_run
from ..selection.snapshots import SnapshotReader
from .bundle import plugin_path
from .paraview import find_program


def view(patterns: Sequence[str], options: Options, paraview: str | None) -> int:
    groups = _by_dialect(expand(patterns))
    readers = [
        {"FileNames": files, **_properties(its_options)}
        for files, its_options in zip(groups, _options_for(groups, options))
    ]
    return _start(readers, paraview)


def view_run(path: str, options: RunOptions, paraview: str | None) -> int:
    if options.of_dumps.may_skip_tables or options.of_dumps.time_step_size != 1:
        raise MeshDumpError("the reader of a run shows all its steps", "Leave out the time flags.")
    log = opened_run(path, options, lambda warning: None).files.plan.log
    of_dumps = _properties(options.of_dumps)
    properties = {
        **{
            name: of_dumps[name]
            for name in ("NamesFromLog", "PointAverages", "TrueShapes", "RealTime")
        },
        **dict(zip(("FlowGroup", "WallGroup", "ParticleGroup"), options.groups.values())),
        "ZeroSteps": int(options.keeps_zeros),
    }
    return _start([{"FileName": log, **properties}], paraview)


def _start(readers: Sequence[Mapping[str, object]], paraview: str | None) -> int:
    """Takes the properties of each reader."""
    program = find_program("paraview", paraview)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise MeshDumpError("there is no display", "Log in with ssh -X, or use meshdump convert.")
    script = Path(__file__).with_name("scripts") / "open_in_gui.py"
    with TemporaryDirectory() as folder:
        request = Path(folder) / "request.json"  # thousands of names do not fit in a variable
        request.write_text(json.dumps([plugin_path(), readers]))
        environment = {**os.environ, "MESHDUMP_VIEW": str(request)}
        return subprocess.call([str(program), f"--script={script}"], env=environment)


def _by_dialect(paths: list[str]) -> list[list[str]]:
    """A file of no known kind, such as an empty one, goes with the first kind."""
    groups: dict[type[Dialect] | None, list[str]] = {}
    for path in paths:
        groups.setdefault(dialect_by_head(path), []).append(path)
    unknown = groups.pop(None, [])
    first, *others = groups.values() or [[]]
    return [first + unknown, *others]


def _options_for(groups: list[list[str]], options: Options) -> list[Options]:
    """Each reader gets the names and geometry that fit it. What fits none is an error.

    That is said before a window opens. The readers give the warnings.
    """
    if options == Options() and is_dump(groups[0][0]):
        return [options] * len(groups)
    plain = replace(
        options,
        node_names=(),
        element_names=(),
        point_arrays=None,
        cell_arrays=None,
        element_filter="",
    )
    indexes = [IndexedFiles(files, lambda warning: None).refresh() for files in groups]
    chosen = []
    for files in indexes:
        attempts = [
            replace(each, geometry_files=names)
            for names in (options.geometry_files, ())
            for each in (options, plain)
        ]
        chosen.append(next((each for each in attempts if _fits(files, each)), options))
    has_names = any(
        replace(each, geometry_files=options.geometry_files) == options for each in chosen
    )
    has_geometry = any(each.geometry_files == options.geometry_files for each in chosen)
    for files, each in zip(indexes, chosen):
        SnapshotReader(files, each if has_names and has_geometry else options).steps.require_steps()
    return chosen


def _fits(files: IndexedFiles, options: Options) -> bool:
    try:
        reader = SnapshotReader(files, options)
        reader.steps.require_steps()
        if options.geometry_files:  # only reading shows whether they are of this kind
            reader.snapshot(0)
    except MeshDumpError:
        return False
    return True


def _properties(options: Options) -> dict[str, object]:
    properties = {
        "NodeValueNames": [cell for row in options.node_names for cell in row],
        "ElementValueNames": [cell for row in options.element_names for cell in row],
        "TimeFilter": options.time_filter,
        "TimeStride": options.time_stride,
        "ElementFilter": options.element_filter,
        "TimeStepSize": options.time_step_size,
        "MissingValues": MISSING_VALUES.index(options.missing_values),
        "RepairCornerOrder": int(options.repair_corner_order),
        "GridLevels": options.grid_levels,
        "GeometryFiles": expand(options.geometry_files) if options.geometry_files else None,
        "NamesFromLog": int(options.names_from_log),
        "PointAverages": int(options.point_averages),
        "RealTime": int(options.real_time),
        "TrueShapes": int(options.true_shapes),
        "PointArrays": options.point_arrays,
        "CellArrays": options.cell_arrays,
    }
    return {name: value for name, value in properties.items() if value is not None}
