"""Choose the files that give a case its grid and surface where the log's commands do not.

The user's files come first, and then files that SPARTA wrote. A run here is one run command.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

from ...itemfile.paths import expand
from ...itemfile.vocabulary import Vocabulary, find_first_table
from .. import layouts
from ..geometry_files import GeometryFile
from ..log.records import NotReproduced, ReadSurf, RunCommand, SurfaceHistory
from .plan import Plan

# This is just enough vocabulary to tell a dump from a geometry file.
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
    """Return the geometry files of a case, from the user's files `given` or else from SPARTA's.

    A given file replaces a file of the same name that read_surf reads, which changes `plan`. If no
    other surface is given and the log cannot build the surface, a file of write_surf is used, or
    else a surface dump that has vertices.
    """
    paths = expand(given) if given else []
    grids = tuple(path for path in paths if _is_grid_file(path))
    surfaces = _replace_files_read(plan, [path for path in paths if path not in grids])
    # Only runs with a dump matter. Every run also has a placeholder command with an empty kind.
    runs = [
        run for run in plan.history.runs if any(writing.command.kind for writing in run.writings)
    ]
    unplaced = _select_unplaced(runs or plan.history.runs)
    lacks_grid = not grids and any(
        not (run.geometry.grid.levels or run.geometry.grid.file) for run in runs
    )
    if surfaces or not unplaced:
        return RunGeometry(grids, surfaces, surfaces, lacks_grid)
    written_surface = _find_written_surface(plan, runs)
    dumped_surface = _find_dump_with_vertices(plan, runs, unplaced)
    for_shapes = written_surface or dumped_surface
    return RunGeometry(grids, for_shapes, written_surface, is_lacking=lacks_grid or not for_shapes)


def _is_grid_file(path: str) -> bool:
    """Return whether a file is no dump, and has a count of cells as a file of write_grid has."""
    return not find_first_table(path, _SPARTA_TABLES) and "cells" in GeometryFile(path).counts


def _list_distinct_surfaces(runs: Sequence[RunCommand]) -> list[SurfaceHistory]:
    """Return the longest of each set of surface histories that share their list of commands.

    A later run only adds to a shared list, so the history of the last run is the longest.
    """
    return list({id(run.geometry.surface.commands): run.geometry.surface for run in runs}.values())


def _replace_files_read(plan: Plan, paths: Sequence[str]) -> tuple[str, ...]:
    """Point each read_surf command of the plan at the file in `paths` that has the same name.

    The commands are changed in place. Return the paths that no command has taken.
    """
    by_name = {os.path.basename(path): path for path in paths}
    used = set()
    for surface in _list_distinct_surfaces(plan.history.runs):
        for command in surface.commands:
            if isinstance(command, ReadSurf) and os.path.basename(command.path) in by_name:
                command.path = by_name[os.path.basename(command.path)]
                used.add(command.path)
    return tuple(path for path in paths if path not in used)


def _select_unplaced(runs: Sequence[RunCommand]) -> list[RunCommand]:
    """Return the runs whose surface cannot be built from the log.

    Either a command changes the surface in a way that is not reproduced, or a file of read_surf is
    missing. A name with the wildcard * or % stands for other names, so it is not checked.
    """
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
    """Return the path of a file of write_surf that has the surface of all `runs`, in a tuple.

    The file must have been written after the very same surface commands, none of which keeps the
    surface moving. The tuple is empty if there is no such file.
    """
    for path, written in plan.history.written_surfaces.items():
        is_at_rest = not any(
            isinstance(command, NotReproduced) and command.is_moving
            for command in written.list_commands()
        )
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
    """Return the files of a dump of the whole surface with its vertices, or an empty tuple.

    `unplaced` are those of `runs` whose surface cannot be built from the log. The dump replaces the
    log's surface at all steps, so it must also be active in each of the other runs. No other
    simulation of the log may write to its files.
    """
    unplaced_ids = set(map(id, unplaced))
    paths_of_other_simulations = {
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
        if covers_runs and paths_of_other_simulations.isdisjoint(
            command.path for command in commands
        ):
            return tuple(series.paths)
    return ()
