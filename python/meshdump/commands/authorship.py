"""Tell which simulation wrote each entry of a dump, by replaying what the runs did to its files.

The simulations of one log may write different files, overwrite one file, or append to it.
A run is one run command, and a writing is what one dump command was due to write in one run.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

from ..base.errors import Fallback, MeshDumpError, Report
from ..itemfile.catalog import Catalog
from .dump_files import list_keys_of_name, make_key_of_pattern
from .dump_schedule import Writing, is_name_of
from .simulations import HOW_TO_CHOOSE


class PlannedWriting(NamedTuple):
    """What one dump command was due to write in one run of a simulation."""

    simulation: int
    writing: Writing
    is_finished: bool  # whether the run is known to have reached its end

    def has_step(self, step: int) -> bool:
        return step in self.writing.steps or step == self.writing.extra_step


def select_entries(
    catalog: Catalog, planned: Sequence[PlannedWriting], simulation: int, report: Report
) -> Catalog:
    """Return a catalog with only the entries that one simulation has written."""
    steps = {path: [each.timestep for each in scan.entries] for path, scan in catalog.scans.items()}
    is_own = mark_own_steps(steps, planned, simulation, report)
    selected = catalog.copy_for(catalog.patterns)
    selected.scans = {
        path: scan._replace(entries=list(compress(scan.entries, is_own[path])))
        for path, scan in catalog.scans.items()
        if any(is_own[path]) or not scan.entries
    }
    return selected


def mark_own_steps(
    steps_of_files: Mapping[str, Sequence[int]],
    planned: Sequence[PlannedWriting],
    simulation: int,
    report: Report,
) -> dict[str, list[bool]]:
    """Tell for each step in each file whether one simulation has written it.

    `planned` has the writings of all simulations, in the order of their runs. Warn of steps that
    a later simulation has overwritten, or whose writer is in doubt. Raise if no step is left.
    """
    writings_of_files = _find_writings_of_files(steps_of_files, planned)
    reached = _find_reached_steps(steps_of_files, writings_of_files)
    is_own = {}
    overwritten: dict[str, int] = {}  # the later simulation, by path
    in_doubt: list[str] = []
    for path, steps in steps_of_files.items():
        writings = writings_of_files[path]
        authors = _find_authors(steps, writings, reached)
        is_own[path] = [author == simulation for author in authors]
        if not any(each.simulation == simulation for each in writings):
            continue
        if None in authors:
            in_doubt.append(path)
        elif authors and simulation not in authors:
            last_author = authors[-1]
            if last_author and last_author > simulation:
                overwritten[path] = last_author
    problems = []
    if overwritten:
        path, later = next(iter(overwritten.items()))
        cause = (
            f"simulation {later} has overwritten {len(overwritten):,} file(s) of simulation "
            f"{simulation}, whose steps in them are gone"
        )
        remedy = f"{HOW_TO_CHOOSE} To keep all, give each simulation its own file names."
        problems.append(Fallback(cause, remedy, path))
    if in_doubt:
        cause = (
            f"steps in {len(in_doubt):,} file(s) are left out, since the log does not show "
            "which simulation wrote them"
        )
        problems.append(Fallback(cause, "If the run is still going, refresh later.", in_doubt[0]))
    if not any(map(any, is_own.values())) and any(steps_of_files.values()):
        if problems:
            raise MeshDumpError(problems[0].cause, problems[0].remedy, problems[0].path)
        cause = f"simulation {simulation} has written no step of it"
        raise MeshDumpError(cause, HOW_TO_CHOOSE, next(iter(steps_of_files)))
    for problem in problems:
        report(problem)
    return is_own


def _find_writings_of_files(
    steps_of_files: Mapping[str, Sequence[int]], planned: Sequence[PlannedWriting]
) -> dict[str, list[PlannedWriting]]:
    """Return the writings that go into each file. For a file that was moved, its name decides."""
    # Indices into `planned`, by a key for quick lookup and then by the dump command's file pattern.
    indices_by_key: dict[str, dict[str, list[int]]] = {}
    for index, each in enumerate(planned):
        pattern = each.writing.command.path
        key = make_key_of_pattern(os.path.basename(pattern))
        indices_by_key.setdefault(key, {}).setdefault(pattern, []).append(index)
    writings_of_files = {}
    for path, steps in steps_of_files.items():
        name = os.path.basename(path)
        indices_by_pattern = {
            pattern: indices
            for key in list_keys_of_name(name)
            for pattern, indices in indices_by_key.get(key, {}).items()
            if is_name_of(os.path.basename(pattern), name)
        }
        fitting = [pattern for pattern in indices_by_pattern if is_name_of(pattern, path)] or list(
            indices_by_pattern
        )
        indices = sorted(index for pattern in fitting for index in indices_by_pattern[pattern])
        writings = [planned[index] for index in indices]
        # A file of a single step comes only from the writings that have this step.
        writings_of_files[path] = [
            each
            for each in writings
            if not each.writing.command.has_file_per_step or (steps and each.has_step(steps[0]))
        ]
    return writings_of_files


def _find_reached_steps(
    steps_of_files: Mapping[str, Sequence[int]],
    writings_of_files: Mapping[str, Sequence[PlannedWriting]],
) -> dict[int, int]:
    """Return the highest timestep of each simulation, from the files that it alone writes."""
    reached: dict[int, int] = {}
    for path, writings in writings_of_files.items():
        simulations = {each.simulation for each in writings}
        steps = steps_of_files[path]
        if len(simulations) == 1 and steps:
            simulation = simulations.pop()
            reached[simulation] = max(reached.get(simulation, -1), steps[-1])
    return reached


def _find_authors(
    steps: Sequence[int], writings: Sequence[PlannedWriting], reached: Mapping[int, int]
) -> list[int | None]:
    """Return the simulation that wrote each entry of one file, or None where that is in doubt.

    `steps` are the timesteps of the entries in file order, and `writings` are those that go into
    the file, in the order of their runs. `reached` has the highest timestep that each simulation is
    known to have reached. If the last run that empties the file may not have got that far, the file
    is also compared with what the earlier runs would have left in it.
    """
    unknown: list[int | None] = [None] * len(steps)
    emptying_indices = [index for index, each in enumerate(writings) if _empties_file(each.writing)]
    if not emptying_indices:  # Then an earlier job may have left entries at the start of the file.
        authors = _align(steps, writings)
        has_repeated_steps = len(set(steps)) < len(steps)
        return unknown if None in authors and has_repeated_steps else authors
    last = writings[emptying_indices[-1]]
    authors = _align(steps, writings[emptying_indices[-1] :])
    if last.is_finished or not steps or reached.get(last.simulation, -1) >= steps[-1]:
        return authors
    # The run that empties the file may not have got that far.
    previous_start = emptying_indices[-2] if len(emptying_indices) > 1 else 0
    earlier = writings[previous_start : emptying_indices[-1]]
    former_authors = _align(steps, earlier)
    is_as_it_was = None not in former_authors and (
        last.writing.command.has_file_per_step or steps[-1] == _find_last_step(earlier)
    )
    if not is_as_it_was or former_authors == authors:
        return authors
    return former_authors if None in authors else unknown


def _empties_file(writing: Writing) -> bool:
    command = writing.command
    return not command.appends and (command.has_file_per_step or writing.starts_file)


def _find_last_step(writings: Sequence[PlannedWriting]) -> int | None:
    return next((each.writing.steps[-1] for each in reversed(writings) if each.writing.steps), None)


def _align(steps: Iterable[int], writings: Sequence[PlannedWriting]) -> list[int | None]:
    """Return the simulation that wrote each of a file's timesteps, or None if no writing fits.

    The steps and the writings are both walked in order. A timestep that does not rise must come
    from a later writing than the step before it.
    """
    authors: list[int | None] = []
    index, previous = 0, -1
    for step in steps:
        if step <= previous:
            index += 1
        while index < len(writings) and not writings[index].has_step(step):
            index += 1
        authors.append(writings[index].simulation if index < len(writings) else None)
        previous = step
    return authors
