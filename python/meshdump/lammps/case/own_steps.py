"""Keep only those snapshots in the files of a series that the chosen simulation has left there.

Where a restart writes a step again, the later snapshot counts. That holds for particles, links and
walls alike, so that they all belong to one trajectory.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...base.errors import DuplicatesNote, Fallback, MeshDumpError, MeshDumpWarning, Report
from ...commands.authorship import mark_own_steps
from ...itemfile.catalog import Catalog
from ...itemfile.entry import Entry
from ..log.records import FileOutput
from .plan import Plan
from .series import Series

StepsOfFiles = Mapping[str, Sequence[int]]  # by path, the timesteps in the order of the file

_SECONDS_OF_COPYING = 60  # Files that were copied together may differ so much in their age.
_JOINED_NUMBERS = re.compile(r"[*%][0-9]*[*%]")  # The rank cannot then be told from the timestep.


class _Candidate(NamedTuple):
    """A snapshot that may be shown, unless a later command has written the same timestep."""

    writer_index: int  # among the commands that write this timestep; higher is later
    path: str
    snapshot_index: int  # among the snapshots of the file


def select_own_entries(catalog: Catalog, series: Series, plan: Plan, report: Report) -> Catalog:
    """Return a catalog with only those entries of a text dump that the chosen simulation wrote.

    Raise MeshDumpError if the dump has snapshots, but all of them are left out.
    """
    snapshots = {path: _group_entries(scan.entries) for path, scan in catalog.scans.items()}
    steps = {path: [entries[0].timestep for entries in each] for path, each in snapshots.items()}
    kept = _choose_snapshots(steps, series, plan, report)
    selected = catalog.copy_for(catalog.patterns)
    selected.scans = {}
    for path, scan in catalog.scans.items():
        entries = [entry for index in kept[path] for entry in snapshots[path][index]]
        if entries or not scan.entries:  # A file that is still empty stays in the catalog.
            selected.scans[path] = scan._replace(entries=entries)
    return selected


def select_own_files(series: Series, plan: Plan, report: Report) -> dict[int, list[str]]:
    """Return the paths of the STL or VTK files that the chosen simulation wrote, by timestep.

    Such files do not state their timestep, so it is taken from their names or from the log.
    """
    steps = {}
    for pattern, paths in series.files.items():
        for path in paths:
            steps[path] = [_find_step_of_file(series, pattern, path)]
    files: dict[int, list[str]] = {}
    for path, kept_indices in _choose_snapshots(steps, series, plan, report).items():
        if kept_indices:
            (step,) = steps[path]
            files.setdefault(step, []).append(path)
    files = dict(sorted(files.items()))
    _warn_of_missing_ranks(files, series, report)
    return files


def _warn_of_missing_ranks(files: Mapping[int, list[str]], series: Series, report: Report) -> None:
    """Warn if a dump with a file for each rank has fewer `files` at one timestep than another."""
    most = max(map(len, files.values()), default=0)
    for step, paths in files.items():
        if len(paths) < most:
            cause = (
                f"{series.file_name} has the files of {len(paths)} rank(s) at timestep {step}, "
                f"but of {most} at other steps, so a part may be missing or of an earlier run"
            )
            remedy = "All is well if a restart has changed the number of ranks."
            report(MeshDumpWarning(cause, remedy, paths[0]))
            return


def _find_step_of_file(series: Series, pattern: str, path: str) -> int:
    """Return the timestep of a file, such as 500 for wall_500.stl and the pattern wall_*.stl.

    `pattern` is the path in the dump command, in which % stands for the rank. If the pattern has no
    *, the log must show that only one timestep was written to the file.
    """
    name_pattern = os.path.basename(pattern)
    if "*" in name_pattern:
        regex = re.escape(name_pattern).replace("%", "[0-9]+", 1).replace(r"\*", "([0-9]+)", 1)
        if match := re.match(regex, os.path.basename(path)):
            return int(match[1])
    outputs = [output for output in series.outputs if output.path == pattern]
    # A range of steps may be endless, and its first two are enough to show that there are several.
    steps = {step for output in outputs for step in (*output.steps[:2], *output.extra_steps)}
    if len(steps) != 1:
        cause = "several steps were written to this one file, which does not say which it has"
        raise MeshDumpError(cause, "Put a * into the name in the dump command.", path)
    return steps.pop()


def _group_entries(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Group a file's entries, which are its tables, into snapshots.

    A snapshot of subdomains has two tables, for nodes and for cells. Other snapshots have one
    table. A second table of the same kind and timestep starts another snapshot, as after a restart.
    """
    snapshots: list[list[Entry]] = []
    for entry in entries:
        last = snapshots[-1] if snapshots else []
        is_new_kind = all(other.layout.kind != entry.layout.kind for other in last)
        if last and last[0].timestep == entry.timestep and is_new_kind:
            last.append(entry)
        else:
            snapshots.append([entry])
    return snapshots


def _choose_snapshots(
    steps: StepsOfFiles, series: Series, plan: Plan, report: Report
) -> dict[str, list[int]]:
    """Return, by path, the indices of the file's snapshots to show. Report the other snapshots.

    Of several snapshots of one timestep, those are shown that the last command has written.
    """
    candidates, replaced, foreign = _classify_snapshots(steps, series, plan, report)
    kept: dict[str, list[int]] = {path: [] for path in steps}
    for step, rivals in candidates.items():
        last_writer_index = max(candidate.writer_index for candidate in rivals)
        for candidate in rivals:
            if candidate.writer_index == last_writer_index:
                kept[candidate.path].append(candidate.snapshot_index)
            else:
                replaced[step] = candidate.path
    _tell_of_left_out_steps(replaced, foreign, bool(candidates), series, plan, report)
    first_steps = {path: steps[path][min(indices)] for path, indices in kept.items() if indices}
    _warn_of_unproven_files(first_steps, series, plan, report)
    return {path: sorted(indices) for path, indices in kept.items()}


def _classify_snapshots(
    steps: StepsOfFiles, series: Series, plan: Plan, report: Report
) -> tuple[dict[int, list[_Candidate]], dict[int, str], dict[int, str]]:
    """Sort the snapshots of the chosen simulation into three mappings by timestep.

    The first has the candidates for showing. The second has a path for each replaced snapshot,
    which was written before a restart went back. The third has a path for each foreign snapshot,
    which no command in the log has written.
    """
    is_own = {path: [True] * len(file_steps) for path, file_steps in steps.items()}
    if plan.choice.total > 1:
        is_own = mark_own_steps(steps, plan.writings, plan.choice.number, report)
    patterns_of_files: dict[str, set[str]] = {}  # the paths in the commands that fit each file
    for pattern, paths in series.files.items():
        for path in paths:
            patterns_of_files.setdefault(path, set()).add(pattern)
    candidates: dict[int, list[_Candidate]] = {}
    replaced: dict[int, str] = {}
    foreign: dict[int, str] = {}
    for path, file_steps in steps.items():
        patterns = patterns_of_files.get(path, set(series.files))
        # The file is walked backward. If its timestep falls or repeats, a restart has appended.
        lowest_later_step = math.inf
        for index, step in reversed(list(enumerate(file_steps))):
            if not is_own[path][index]:
                continue
            writers = series.list_writers(plan.runs.list_at(step), step)
            writer_indices = [
                index_of_writer
                for index_of_writer, writer in enumerate(writers)
                if writer.path in patterns and not _is_of_absent_rank(path, writer)
            ]
            if writer_indices and step < lowest_later_step:
                candidates.setdefault(step, []).append(_Candidate(writer_indices[-1], path, index))
            elif writer_indices or _was_ever_due(series, patterns, step):
                replaced[step] = path
            else:
                foreign[step] = path
            lowest_later_step = min(lowest_later_step, step)
    return candidates, replaced, foreign


def _is_of_absent_rank(path: str, output: FileOutput) -> bool:
    """Tell whether a file's name has a rank that the output's run lacked, as 3 in a run on 2."""
    name_pattern = os.path.basename(output.path)
    if output.rank_count is None or "%" not in name_pattern or _JOINED_NUMBERS.search(name_pattern):
        return False
    regex = re.escape(name_pattern).replace("%", "([0-9]+)", 1).replace(r"\*", "[0-9]+", 1)
    match = re.match(regex, os.path.basename(path))
    return bool(match and int(match[1]) >= output.rank_count)


def _was_ever_due(series: Series, patterns: set[str], step: int) -> bool:
    """Tell whether a command writes the step to one of the paths, even if a restart undid that."""
    return any(output.path in patterns and output.may_write(step) for output in series.outputs)


def _tell_of_left_out_steps(
    replaced: Mapping[int, str],
    foreign: Mapping[int, str],
    has_steps_to_show: bool,
    series: Series,
    plan: Plan,
    report: Report,
) -> None:
    """Report the snapshots that are not shown, or raise if the series has no step left to show.

    `replaced` and `foreign` give a file's path by timestep. A replaced snapshot was superseded by a
    later command, and a foreign snapshot was written by no command in the log.
    """
    if foreign:
        first, log = min(foreign), os.path.basename(plan.log)
        cause = (
            f"{len(foreign):,} step(s) of {series.file_name}, from timestep {first}, are left out, "
            f"since no run in {log} wrote them"
        )
        remedy = "Open that dump itself to see them. If the run is still going, refresh later."
        if not has_steps_to_show:
            raise MeshDumpError(cause, remedy, foreign[first])
        report(Fallback(cause, remedy, foreign[first]))
    if replaced:
        cause = (
            f"{len(replaced):,} snapshot(s) of {series.file_name}, from timestep {min(replaced)}, "
            "are passed over, since a later run or write_dump has taken their place"
        )
        remedy = "To see them all, open that dump itself with File Order."
        if not has_steps_to_show:
            raise MeshDumpError(cause, remedy, replaced[min(replaced)])
        report(DuplicatesNote(cause, remedy, replaced[min(replaced)]))


def _warn_of_unproven_files(
    first_steps: Mapping[str, int], series: Series, plan: Plan, report: Report
) -> None:
    """Warn if the later files of an unfinished job may be those that an earlier job has left.

    `first_steps` has the first timestep that is shown of each file, by path. Beyond the step that
    the log proves, only the files' modification times can tell the jobs apart. There is no warning
    if those times rise with the steps, span more than a copy would take, and reach that of the log.
    """
    proven = plan.last_proven_step
    if proven is None:
        return
    paths = sorted(first_steps, key=first_steps.__getitem__)
    unproven = [path for path in paths if first_steps[path] > proven]
    if not unproven:
        return
    try:
        modified = {path: os.path.getmtime(path) for path in paths}
        log_modified = os.path.getmtime(plan.log)
    except OSError:  # The error is reported when the file is read.
        return
    remedy = "Remove old files before a run starts."
    newest = -math.inf
    for path in paths:
        if first_steps[path] > proven and modified[path] < newest - _SECONDS_OF_COPYING:
            cause = (
                f"the files from timestep {first_steps[path]} on may be of an earlier run: "
                "this one has not ended, and they are older than the files before them"
            )
            report(MeshDumpWarning(cause, remedy, path))
            return
        newest = max(newest, modified[path])
    may_be_copied = newest - min(modified.values()) <= _SECONDS_OF_COPYING
    are_older_than_log = newest < log_modified - _SECONDS_OF_COPYING
    if may_be_copied or are_older_than_log:
        cause = (
            f"the files of {series.file_name} after timestep {proven} may be of an earlier run: "
            "this one has not ended, and neither its log nor the files' ages show how far it got"
        )
        report(MeshDumpWarning(cause, remedy, unproven[0]))
