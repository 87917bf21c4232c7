"""Choose the geometry files of each part of a run: the user's, or else those that it wrote."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

from ...itemfile.paths import expand
from ...itemfile.vocabulary import Vocabulary, find_first_table
from .. import layouts
from ..geometry_files import GeometryFile
from ..log.records import ReadSurf, RunCommand, SurfaceHistory
from .plan import Plan

_SPARTA_TABLES = Vocabulary(
    tables=[layouts.GRID_TABLE, layouts.SURFACE_TABLE],
    refusals={},
    signatures={},
    advise_on_empty_file=lambda path: "",
    whole_file=lambda file: None,
)


class RunGeometry(NamedTuple):
    """The files that give what the log's commands do not."""

    grids: tuple[str, ...]  # of write_grid
    for_shapes: tuple[str, ...]  # the surface at which the flow is cut
    for_wall: tuple[str, ...]  # the surface for a wall dump with no vertices
    is_lacking: bool  # whether the grid or the surface of some run is still unknown


def choose_geometry(plan: Plan, given: Sequence[str]) -> RunGeometry:
    """Sort the `given` files by kind. If no surface is among them, look for the run's own.

    A given file with the name of one that read_surf reads takes that one's place in the plan.
    """
    paths = expand(given) if given else []
    grids = tuple(path for path in paths if _is_grid_file(path))
    surfaces = _replace_files_read(plan, [path for path in paths if path not in grids])
    runs = [run for run in plan.history.runs if any(each.command.kind for each in run.writings)]
    unplaced = _select_unplaced(runs or plan.history.runs)
    lacks_grid = not grids and any(
        not (run.geometry.grid.levels or run.geometry.grid.file) for run in runs
    )
    if surfaces or not unplaced:
        return RunGeometry(grids, surfaces, surfaces, lacks_grid)
    written = _find_written_surface(plan, runs)
    dumped = _find_dump_with_vertices(plan, runs, unplaced)
    return RunGeometry(grids, written or dumped, written, lacks_grid or not (written or dumped))


def _is_grid_file(path: str) -> bool:
    return not find_first_table(path, _SPARTA_TABLES) and "cells" in GeometryFile(path).counts


def _list_distinct_surfaces(runs: Sequence[RunCommand]) -> list[SurfaceHistory]:
    """Return the longest of each set of surface histories that share their list of commands."""
    return list({id(run.geometry.surface.commands): run.geometry.surface for run in runs}.values())


def _replace_files_read(plan: Plan, paths: Sequence[str]) -> tuple[str, ...]:
    """Have read_surf read the given files of the same name, and return the other files."""
    by_name = {os.path.basename(path): path for path in paths}
    used = set()
    for surface in _list_distinct_surfaces(plan.history.runs):
        for command in surface.commands:
            if isinstance(command, ReadSurf) and os.path.basename(command.path) in by_name:
                command.path = by_name[os.path.basename(command.path)]
                used.add(command.path)
    return tuple(path for path in paths if path not in used)


def _select_unplaced(runs: Sequence[RunCommand]) -> list[RunCommand]:
    """Return the runs whose surface the log cannot build, for a command or for a missing file."""
    with_missing_file = {
        id(surface.commands)
        for surface in _list_distinct_surfaces(runs)
        for command in surface.list_commands()
        if isinstance(command, ReadSurf)
        and not {"*", "%"} & set(os.path.basename(command.path))
        and not os.path.exists(command.path)
    }
    return [
        run
        for run in runs
        if run.geometry.surface.not_reproduced
        or id(run.geometry.surface.commands) in with_missing_file
    ]


def _find_written_surface(plan: Plan, runs: Sequence[RunCommand]) -> tuple[str, ...]:
    """Return a file of write_surf that has the surface of all these runs, if there is one."""
    for path, written in plan.history.written_surfaces.items():
        is_at_rest = not any(getattr(each, "is_moving", False) for each in written.list_commands())
        fits_all = all(
            run.geometry.surface.commands is written.commands
            and run.geometry.surface.length == written.length
            for run in runs
        )
        if runs and is_at_rest and fits_all and os.path.isfile(path):
            return (path,)
    return ()


def _find_dump_with_vertices(
    plan: Plan, runs: Sequence[RunCommand], unplaced: Sequence[RunCommand]
) -> tuple[str, ...]:
    """Return the files of a dump of the whole wall with its vertices, if there is one.

    It replaces the log at all steps, so it must also cover each run that the log does place. No
    other simulation may write to it.
    """
    unplaced_ids = set(map(id, unplaced))
    foreign = {
        each.writing.command.path for each in plan.writings if each.simulation != plan.choice.number
    }
    for series in plan.series:
        commands = set(series.commands)
        has_vertices = all("v1x" in command.columns for command in commands)
        if (series.kind, series.group) != ("surf", "all") or not has_vertices:
            continue
        covers_runs = all(
            id(run) in unplaced_ids or any(each.command in commands for each in run.writings)
            for run in runs
        )
        if covers_runs and foreign.isdisjoint(command.path for command in commands):
            return tuple(series.paths)
    return ()
