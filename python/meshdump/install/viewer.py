"""meshdump view: start the GUI on some files, with nothing installed."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from ..base.errors import MeshDumpError
from ..dialects.files import IndexedFiles
from ..dialects.known import is_dump
from ..selection.options import MISSING_VALUES, Options
from ..selection.snapshots import SnapshotReader
from ..text.paths import expand
from .bundle import plugin_path
from .paraview import find_program


def view(patterns: Sequence[str], options: Options, paraview: str | None) -> int:
    files = expand(patterns)
    if options != Options() or not is_dump(files[0]):
        # Says what is wrong, before a window opens. The reader gives the warnings.
        SnapshotReader(
            IndexedFiles(files, lambda warning: None).refresh(), options
        ).steps.require_steps()
    program = find_program("paraview", paraview)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise MeshDumpError("there is no display", "Log in with ssh -X, or use meshdump convert.")
    script = Path(__file__).with_name("scripts") / "open_in_gui.py"
    with TemporaryDirectory() as folder:
        request = Path(folder) / "request.json"  # thousands of names do not fit in a variable
        request.write_text(json.dumps([plugin_path(), files, _properties(options)]))
        environment = {**os.environ, "MESHDUMP_VIEW": str(request)}
        return subprocess.call([str(program), f"--script={script}"], env=environment)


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
        "PointArrays": options.point_arrays,
        "CellArrays": options.cell_arrays,
    }
    return {name: value for name, value in properties.items() if value is not None}
