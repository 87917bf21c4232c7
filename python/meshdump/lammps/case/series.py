"""Group the outputs of a simulation into series, find their files, and order them by use."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...commands.dump_files import DumpFileFinder
from ..log.computes import name_columns
from ..log.records import Content, Output, Run
from .runs import Runs

_SINGLE_OUTPUTS = ("write_dump", "balance")
_COLUMNS_OF_X = {"x", "xs", "xu", "xsu"}


class Series(NamedTuple):
    """The files of one dump, over all runs and restarts.

    Args:
        name: What the user chooses it by: the dump's ID, with its file if others have that ID.
        outputs: What it writes in each run.
        files: The files that were found, by the path in the command.
    """

    name: str
    outputs: list[Output]
    files: dict[str, list[str]]

    @property
    def content(self) -> Content:
        return self.outputs[0].content

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys(path for paths in self.files.values() for path in paths))

    @property
    def file_name(self) -> str:
        return os.path.basename(self.outputs[0].path)

    def has(self, output: Output) -> bool:
        return output.content is self.content and output.path in self.files

    def list_writers(self, runs: Sequence[Run], step: int) -> list[Output]:
        """Return the outputs of this series that may write a step in these runs."""
        outputs = (output for run in runs for output in run.outputs)
        return [output for output in outputs if self.has(output) and output.may_write(step)]

    def find_gaps(self, runs: Runs, present: Sequence[int]) -> list[int]:
        """Return the first step of each stretch that was due, and is not among the rising steps."""
        due: set[int] = set()
        for run in runs.list_all():
            for output in run.outputs:
                if not (self.has(output) and output.is_exact and run.last_step is not None):
                    continue
                steps = output.steps
                steps = range(steps.start, min(steps.stop, run.last_step + 1), steps.step)
                if steps:
                    start, stop = bisect_left(present, steps[0]), bisect_left(present, steps[-1])
                    due.add(steps[0])
                    due.update(step + steps.step for step in present[start:stop] if step in steps)
        return sorted(due.difference(present))


def find_series(runs: Sequence[Run], folder: str) -> list[Series]:
    """Return the series that the runs write, the most useful first. Some may have no file."""
    finder = DumpFileFinder(folder)
    families = _group_outputs(runs)
    counts = Counter(outputs[0].name for outputs in families)
    series: dict[str, Series] = {}
    for outputs in families:
        name = outputs[0].name
        if counts[name] > 1:
            name += f" ({os.path.basename(outputs[0].path)})"
        while name in series:
            name += "+"
        patterns = dict.fromkeys(output.path for output in outputs)
        series[name] = Series(name, outputs, {each: finder.find(each) for each in patterns})
    return sorted(series.values(), key=_rate_as_default)


def has_positions(output: Output) -> bool:
    """Tell whether a dump of particles says where they are. Only that of custom may not."""
    is_custom = output.content is Content.ATOMS and output.style.startswith("custom")
    return not is_custom or not _COLUMNS_OF_X.isdisjoint(output.columns)


def list_end_arrays(output: Output) -> set[str]:
    """Return those of position1, position2, id1 and id2 that a dump local has."""
    arrays = {column.array for column in name_columns(output).values()}
    arrays.update(word.partition("[")[0] for word in output.renamed.values())
    return arrays & {"position1", "position2", "id1", "id2"}


def has_ends(output: Output) -> bool:
    """Tell whether a dump local says where both ends of its links are."""
    arrays = list_end_arrays(output)
    return all(arrays & {f"position{end}", f"id{end}"} for end in (1, 2))


def _rate_as_default(series: Series) -> tuple[bool, ...]:
    """Return a sort key that is lower for a dump of everything, at many steps, as text."""
    first = series.outputs[0]
    return (
        all(output.name in _SINGLE_OUTPUTS for output in series.outputs),
        first.group != "all",
        any(compute.style.startswith("wall/") for compute in first.computes.values()),
        first.content is Content.ATOMS_AS_VTK,
        first.style.startswith("atom"),  # It has neither radii nor values.
    )


def _group_outputs(runs: Sequence[Run]) -> list[list[Output]]:
    """Return the outputs in one list for each series.

    An output joins the series that has its files. Otherwise it continues one of the same atoms
    that has the same ID or the same columns, unless that is written in the same run.
    """
    families: list[list[Output]] = []
    by_path: dict[tuple[Content, str], int] = {}  # the places in `families`
    by_mark: dict[object, int] = {}
    for run in runs:
        keys = [(output.content, output.path) for output in run.outputs]
        in_this_run = {by_path[key] for key in keys if key in by_path}
        for output, key in zip(run.outputs, keys):
            marks: list[object] = [(output.style, output.columns, *output.computes.values())]
            if output.name not in _SINGLE_OUTPUTS:
                marks.append(output.name)
            marks = [(output.content, output.group, mark) for mark in marks]
            if key not in by_path:
                alike = {by_mark[mark] for mark in marks if mark in by_mark} - in_this_run
                by_path[key] = min(alike, default=len(families))
            place = by_path[key]
            if place == len(families):
                families.append([])
            families[place].append(output)
            in_this_run.add(place)
            for mark in marks:
                by_mark.setdefault(mark, place)
    return families
