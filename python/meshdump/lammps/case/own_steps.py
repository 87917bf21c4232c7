"""Keep only those snapshots in the files of a series that the chosen simulation has left there.

Where a restart writes a step again, the later snapshot counts. That is so in every part, so that
particles, links and walls all belong to one trajectory.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence

from ...base.errors import DuplicatesNote, Fallback, MeshDumpError, MeshDumpWarning, Report
from ...commands.authorship import mark_own_steps
from ...itemfile.catalog import Catalog
from ...itemfile.entry import Entry
from .plan import Plan
from .series import Series

StepsOfFiles = Mapping[str, Sequence[int]]  # the step of each snapshot, in the order of the file

_SECONDS_OF_COPYING = 60  # Files that were copied together may differ so much in their age.


def select_own_entries(catalog: Catalog, series: Series, plan: Plan, report: Report) -> Catalog:
    """Return a catalog with only the simulation's entries of a text dump. Raise if it has none."""
    snapshots = {path: _group_entries(scan.entries) for path, scan in catalog.scans.items()}
    steps = {path: [entries[0].timestep for entries in each] for path, each in snapshots.items()}
    kept = _choose_snapshots(steps, series, plan, report)
    selected = catalog.copy_for(catalog.patterns)
    selected.scans = {
        path: scan._replace(entries=[entry for n in kept[path] for entry in snapshots[path][n]])
        for path, scan in catalog.scans.items()
        if kept[path] or not scan.entries
    }
    return selected


def select_own_files(series: Series, plan: Plan, report: Report) -> dict[int, list[str]]:
    """Return the simulation's files of each step, for a series whose files do not state theirs."""
    steps = {}
    for pattern, paths in series.files.items():
        for path in paths:
            steps[path] = [_find_step_of_file(series, pattern, path)]
    files: dict[int, list[str]] = {}
    for path, places in _choose_snapshots(steps, series, plan, report).items():
        if places:
            files.setdefault(steps[path][0], []).append(path)
    files = dict(sorted(files.items()))
    _warn_of_missing_ranks(files, series, report)
    return files


def _warn_of_missing_ranks(files: Mapping[int, list[str]], series: Series, report: Report) -> None:
    """Warn if a dump with a file for each rank has fewer `files` at some timestep than at others."""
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
    """Return the number that stands for the *, or else the only step that goes into the file."""
    name = re.escape(os.path.basename(pattern)).replace("%", "[0-9]+", 1)
    if "*" in name and (
        match := re.match(name.replace(r"\*", "([0-9]+)", 1), os.path.basename(path))
    ):
        return int(match[1])
    outputs = [output for output in series.outputs if output.path == pattern]
    steps = {step for output in outputs for step in (*output.steps[:2], *output.extra_steps)}
    if len(steps) != 1:
        cause = "several steps were written to this one file, which does not say which it has"
        raise MeshDumpError(cause, "Put a * into the name in the dump command.", path)
    return steps.pop()


def _group_entries(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Group a file's entries into snapshots. One of subdomains has nodes and cells."""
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
    """Return the places of the snapshots to show in each file, and tell of the others."""
    is_own = {path: [True] * len(each) for path, each in steps.items()}
    if plan.choice.total > 1:
        is_own = mark_own_steps(steps, plan.writings, plan.choice.number, report)
    patterns_of_files: dict[str, set[str]] = {}
    for pattern, paths in series.files.items():
        for path in paths:
            patterns_of_files.setdefault(path, set()).add(pattern)
    kept: dict[str, list[int]] = {path: [] for path in steps}
    candidates: dict[int, list[tuple[int, str, int]]] = {}  # by step: the writer, path and place
    replaced: dict[int, str] = {}  # a path, by step
    foreign: dict[int, str] = {}
    for path, own_steps in steps.items():
        patterns, next_step = patterns_of_files.get(path, set(series.files)), math.inf
        for place, step in reversed(list(enumerate(own_steps))):
            if not is_own[path][place]:
                continue
            writers = series.list_writers(plan.runs.list_at(step), step)
            fitting = [number for number, each in enumerate(writers) if each.path in patterns]
            if fitting and step < next_step:
                candidates.setdefault(step, []).append((fitting[-1], path, place))
            elif fitting or _was_ever_due(series, patterns, step):
                replaced[step] = path
            else:
                foreign[step] = path
            next_step = min(next_step, step)
    for step, found in candidates.items():
        last_writer = max(writer for writer, _, _ in found)
        for writer, path, place in found:
            if writer == last_writer:
                kept[path].append(place)
            else:
                replaced[step] = path
    _tell_of_left_out_steps(replaced, foreign, bool(candidates), series, plan, report)
    first_steps = {path: steps[path][min(places)] for path, places in kept.items() if places}
    _warn_of_unproven_files(first_steps, series, plan, report)
    return {path: sorted(places) for path, places in kept.items()}


def _was_ever_due(series: Series, patterns: set[str], step: int) -> bool:
    return any(output.path in patterns and output.may_write(step) for output in series.outputs)


def _tell_of_left_out_steps(
    replaced: Mapping[int, str],
    foreign: Mapping[int, str],
    has_others: bool,
    series: Series,
    plan: Plan,
    report: Report,
) -> None:
    if foreign:
        first, log = min(foreign), os.path.basename(plan.log)
        cause = (
            f"{len(foreign):,} step(s) of {series.file_name}, from timestep {first}, are left out, "
            f"since no run in {log} wrote them"
        )
        remedy = "Open that dump itself to see them. If the run is still going, refresh later."
        if not has_others:
            raise MeshDumpError(cause, remedy, foreign[first])
        report(Fallback(cause, remedy, foreign[first]))
    if replaced:
        cause = (
            f"{len(replaced):,} snapshot(s) of {series.file_name}, from timestep {min(replaced)}, "
            "are passed over, since a later run or write_dump has taken their place"
        )
        remedy = "To see them all, open that dump itself with File Order."
        if not has_others:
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
