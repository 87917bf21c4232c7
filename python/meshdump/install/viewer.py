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

    `kind` says whether the files are dumps or the log of a run. `paraview` is a program or
    folder of ParaView, or None to search for it. Wrong options raise before a window opens.
    Warnings are dropped here, because the readers in the GUI give them again.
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
    """Run the GUI with one reader for each item of `readers`, and return its exit status.

    An item has the reader's property values by name. `proxy` is the reader's name in the plugin's
    XML, and `paraview` is a program or folder of ParaView, or None to search for it.
    """
    program = find_program("paraview", paraview)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise MeshDumpError("there is no display", "Log in with ssh -X, or use meshdump convert.")
    script = Path(__file__).with_name("scripts") / "open_in_gui.py"
    with TemporaryDirectory() as folder:
        request = Path(folder) / "request.json"  # The environment cannot hold thousands of names.
        request.write_text(json.dumps([plugin_path(), proxy, readers]))
        environment = {**os.environ, "MESHDUMP_VIEW": str(request)}
        return subprocess.call([str(program), f"--script={script}"], env=environment)


def _list_properties(proxy: str) -> set[str]:
    """Return the names of the properties that the plugin's XML declares for the reader `proxy`."""
    definitions = ElementTree.parse(plugin_path("xml")).iter("SourceProxy")
    (definition,) = (element for element in definitions if element.get("name") == proxy)
    return {element.get("name", "") for element in definition}


def _make_properties(kind: CaseKind, options: Options, offered: Collection[str]) -> Properties:
    """Return the reader's property values, by name, for the options that are not at their default.

    `offered` has the names of the reader's properties. Raise for an option that has no property.
    """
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
    """Group the files by their kind of dump, since each kind needs a reader of its own.

    Files of no known kind join the first group. There is always at least one group.
    """
    groups: dict[str | None, list[str]] = {}
    for path in paths:
        groups.setdefault(recognise_dialect(path), []).append(path)
    unknown = groups.pop(None, [])
    first, *others = groups.values() or [[]]
    return [first + unknown, *others]


def _share_out_options(kind: CaseKind, groups: list[list[str]], options: Options) -> list[Options]:
    """Return the options for each group of files, where each group gets a reader of its own.

    The user gives one set of options for all groups. A group that the column names or the geometry
    files do not fit gets the options without them. Raise if the names or the geometry files fit no
    group, or if a group cannot be opened at all.
    """
    if options == Options() and is_dump(groups[0][0]):  # There are no options to check.
        return [options] * len(groups)
    without_names = replace(
        options,
        node_names=(),
        element_names=(),
        point_arrays=None,
        cell_arrays=None,
        element_filter="",
    )
    candidates = [
        options,
        without_names,
        replace(options, geometry_files=()),
        replace(without_names, geometry_files=()),
    ]
    cases = [Case(kind, files, options, _ignore) for files in groups]
    chosen = [
        next((candidate for candidate in candidates if _fits(case, candidate)), options)
        for case in cases
    ]
    are_names_used = any(
        replace(choice, geometry_files=options.geometry_files) == options for choice in chosen
    )
    is_geometry_used = any(choice.geometry_files == options.geometry_files for choice in chosen)
    # If no group uses the names or the geometry, applying the full options raises the reason why.
    for case, choice in zip(cases, chosen):
        case.set_options(choice if are_names_used and is_geometry_used else options)
        case.list_selected_parts()
    return chosen


def _fits(case: Case, options: Options) -> bool:
    """Set the options on the case, and return whether its files can be opened with them."""
    try:
        case.set_options(options)
        for part in case.list_selected_parts():
            if options.geometry_files:  # Only reading shows whether the geometry fits the dump.
                part.read(lambda reader, _: reader.read_snapshot(0))
    except MeshDumpError:
        return False
    return True


def _ignore(warning: MeshDumpWarning) -> None:
    pass
