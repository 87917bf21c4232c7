"""meshdump view: start the GUI on some files, with nothing installed."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

from ..base.errors import MeshDumpError, MeshDumpWarning
from ..case.case import Case
from ..case.dialects import is_dump, recognise_dialect
from ..case.kinds import CaseKind
from ..itemfile.paths import expand
from ..options import DECLARATIONS, Options, ValueType, make_options
from .bundle import plugin_path
from .paraview import find_program

Properties = dict[str, object]


def view(kind: CaseKind, patterns: Sequence[str], options: Options, paraview: str | None) -> int:
    """Open the files in ParaView, and return its exit status.

    Wrong options are reported before a window opens. The readers give the warnings.
    """
    offered = _list_properties(kind.proxy)
    if "FileName" in offered:  # The reader takes one log.
        properties = _make_properties(kind, options, offered)
        (log,) = Case(kind, patterns, options, _ignore).index.provider.paths
        return _start(kind.proxy, [{"FileName": log, **properties}], paraview)
    groups = _group_by_dialect(expand(patterns))
    readers = [
        {"FileNames": files, **_make_properties(kind, its_options, offered)}
        for files, its_options in zip(groups, _share_out_options(kind, groups, options))
    ]
    return _start(kind.proxy, readers, paraview)


def _start(proxy: str, readers: Sequence[Mapping[str, object]], paraview: str | None) -> int:
    """Start the GUI with a script that makes one reader for each set of properties."""
    program = find_program("paraview", paraview)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise MeshDumpError("there is no display", "Log in with ssh -X, or use meshdump convert.")
    script = Path(__file__).with_name("scripts") / "open_in_gui.py"
    with TemporaryDirectory() as folder:
        request = Path(folder) / "request.json"  # thousands of names do not fit in a variable
        request.write_text(json.dumps([plugin_path(), proxy, readers]))
        environment = {**os.environ, "MESHDUMP_VIEW": str(request)}
        return subprocess.call([str(program), f"--script={script}"], env=environment)


def _list_properties(proxy: str) -> set[str]:
    definitions = ElementTree.parse(plugin_path("xml")).iter("SourceProxy")
    (definition,) = (each for each in definitions if each.get("name") == proxy)
    return {element.get("name", "") for element in definition}


def _make_properties(kind: CaseKind, options: Options, offered: Collection[str]) -> Properties:
    """Return ParaView's form of each option that is not at its default."""
    defaults = make_options(kind.name, {})
    properties: Properties = {}
    for name, declared in DECLARATIONS.items():
        value = getattr(options, name)
        if value == getattr(defaults, name):
            continue
        if declared.property_name not in offered:
            cause = f"the {kind.label} has nothing like {declared.flag}"
            raise MeshDumpError(cause, "Leave out that flag.")
        if declared.value_type is ValueType.SWITCH:
            value = int(value)
        elif declared.value_type is ValueType.CHOICE:
            value = declared.choices.index(value)
        elif declared.value_type is ValueType.FILES:
            value = expand(value)
        elif declared.value_type is ValueType.NAME_TABLE:
            value = [cell for row in value for cell in row]
        properties[declared.property_name] = value
    return properties


def _group_by_dialect(paths: list[str]) -> list[list[str]]:
    """Sort files into one list a reader. A file of no known kind goes with the first kind."""
    groups: dict[str | None, list[str]] = {}
    for path in paths:
        groups.setdefault(recognise_dialect(path), []).append(path)
    unknown = groups.pop(None, [])
    first, *others = groups.values() or [[]]
    return [first + unknown, *others]


def _share_out_options(kind: CaseKind, groups: list[list[str]], options: Options) -> list[Options]:
    """Give each group of files the names and geometry that fit it. What fits none is an error."""
    if options == Options() and is_dump(groups[0][0]):
        return [options] * len(groups)
    unnamed = replace(
        options,
        node_names=(),
        element_names=(),
        point_arrays=None,
        cell_arrays=None,
        element_filter="",
    )
    attempts = [
        replace(each, geometry_files=geometry_files)
        for geometry_files in (options.geometry_files, ())
        for each in (options, unnamed)
    ]
    cases = [Case(kind, files, options, _ignore) for files in groups]
    chosen = [next((each for each in attempts if _fits(case, each)), options) for case in cases]
    are_names_used = options in [
        replace(each, geometry_files=options.geometry_files) for each in chosen
    ]
    is_geometry_used = any(each.geometry_files == options.geometry_files for each in chosen)
    for case, its_options in zip(cases, chosen):
        case.set_options(its_options if are_names_used and is_geometry_used else options)
        case.list_selected_parts()
    return chosen


def _fits(case: Case, options: Options) -> bool:
    try:
        case.set_options(options)
        for part in case.list_selected_parts():
            if options.geometry_files:  # Only reading shows whether they are of this kind.
                part.read(lambda reader, _: reader.read_snapshot(0))
    except MeshDumpError:
        return False
    return True


def _ignore(warning: MeshDumpWarning) -> None:
    pass
