"""Group the outputs of a simulation into series, find their files, and order them by use."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...commands.dump_files import DumpFileFinder
from ..log.computes import name_columns
from ..log.records import Content, FileOutput, RunCommand
from .runs import Runs

# These commands write once, and have no ID.
_SINGLE_OUTPUTS = ("write_dump", "balance")
_COLUMNS_OF_X = {"x", "xs", "xu", "xsu"}


class Series(NamedTuple):
    """The files of one dump, over all runs and restarts.

    Args:
        name: The dump's ID, by which the user chooses it. The file name is added to a shared ID.
        outputs: What the dump writes during each `run` command.
        files: The files that were found, by the path in the command, which may have * and %.
    """

    name: str
    outputs: list[FileOutput]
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

    def has(self, output: FileOutput) -> bool:
        return output.content is self.content and output.path in self.files

    def list_writers(self, runs: Sequence[RunCommand], step: int) -> list[FileOutput]:
        """Return the outputs of this series that may write a step in these runs."""
        outputs = (output for run in runs for output in run.outputs)
        return [output for output in outputs if self.has(output) and output.may_write(step)]

    def find_gaps(self, runs: Runs, present: Sequence[int]) -> list[int]:
        """Return the timesteps at which the series starts to lack snapshots that were due.

        `present` has the sorted timesteps that were found. For example, with a dump every 10 steps
        from 0 to 50 and the snapshots 0, 10 and 50, the result is [20].
        """
        # A gap can start only at the first step of a run, or one interval after a present step.
        due: set[int] = set()
        for run in runs.list_all():
            for output in run.outputs:
                if not (self.has(output) and output.is_exact and run.last_step is not None):
                    continue
                interval = output.steps.step
                steps = range(
                    output.steps.start, min(output.steps.stop, run.last_step + 1), interval
                )
                if steps:
                    start, stop = bisect_left(present, steps[0]), bisect_left(present, steps[-1])
                    due.add(steps[0])
                    due.update(step + interval for step in present[start:stop] if step in steps)
        return sorted(due.difference(present))


def find_series(runs: Sequence[RunCommand], folder: str) -> list[Series]:
    """Return the series that the `run` commands write, the most useful first.

    Each series gets a distinct name. Its files are looked for from `folder`, where the program
    started, and there may be none.
    """
    finder = DumpFileFinder(folder)
    families = _group_outputs(runs)
    name_counts = Counter(outputs[0].name for outputs in families)
    series: dict[str, Series] = {}
    for outputs in families:
        name = outputs[0].name
        if name_counts[name] > 1:
            name += f" ({os.path.basename(outputs[0].path)})"
        while name in series:
            name += "+"
        patterns = dict.fromkeys(output.path for output in outputs)
        series[name] = Series(name, outputs, {path: finder.find(path) for path in patterns})
    return sorted(series.values(), key=_rate_as_default)


def has_positions(output: FileOutput) -> bool:
    """Return False for a text dump of style custom with no column for x, and True otherwise."""
    is_custom = output.content is Content.ATOMS and output.style.startswith("custom")
    return not is_custom or not _COLUMNS_OF_X.isdisjoint(output.columns)


def list_end_arrays(output: FileOutput) -> set[str]:
    """Return those of position1, position2, id1 and id2 that a dump local has."""
    arrays = {column.array for column in name_columns(output).values()}
    arrays.update(word.partition("[")[0] for word in output.renamed.values())
    return arrays & {"position1", "position2", "id1", "id2"}


def has_ends(output: FileOutput) -> bool:
    """Tell whether a dump local says where both ends of its links are."""
    arrays = list_end_arrays(output)
    return all(arrays & {f"position{end}", f"id{end}"} for end in (1, 2))


def _rate_as_default(series: Series) -> tuple[bool, ...]:
    """Return a sort key that is lowest for the series that is best to show by default.

    Each element is a drawback, and the worst drawback comes first.
    """
    first = series.outputs[0]
    return (
        all(output.name in _SINGLE_OUTPUTS for output in series.outputs),  # It has few steps.
        first.group != "all",  # It lacks some particles.
        # Contacts between particles matter more than contacts with walls.
        any(compute.style.startswith("wall/") for compute in first.computes.values()),
        first.content is Content.ATOMS_AS_VTK,  # It needs VTK to be read.
        first.style.startswith("atom"),  # It has neither radii nor values.
    )


def _group_outputs(runs: Sequence[RunCommand]) -> list[list[FileOutput]]:
    """Return the outputs of the `run` commands, in one list for each series.

    An output joins the series that writes to the same path. With a new path, it continues the first
    series that resembles it, as when a restart dumps to other files. But two dumps that are active
    during the same `run` command are never one series.
    """
    families: list[list[FileOutput]] = []
    # The values of these mappings, and the members of the sets below, are indices into `families`.
    by_path: dict[tuple[Content, str], int] = {}
    by_likeness: dict[object, int] = {}
    for run in runs:
        path_keys = [(output.content, output.path) for output in run.outputs]
        in_this_run = {by_path[key] for key in path_keys if key in by_path}
        for output, path_key in zip(run.outputs, path_keys):
            likeness_keys = _list_likeness_keys(output)
            if path_key not in by_path:
                alike = {by_likeness[key] for key in likeness_keys if key in by_likeness}
                by_path[path_key] = min(alike - in_this_run, default=len(families))
            index = by_path[path_key]
            if index == len(families):
                families.append([])
            families[index].append(output)
            in_this_run.add(index)
            for key in likeness_keys:
                by_likeness.setdefault(key, index)
    return families


def _list_likeness_keys(output: FileOutput) -> list[object]:
    """Return keys such that two outputs resemble each other if they share a key.

    They must have the same content and group of atoms, and either the same columns or the same ID.
    """
    columns = (output.style, output.columns, *output.computes.values())
    keys: list[object] = [(output.content, output.group, columns)]
    if output.name not in _SINGLE_OUTPUTS:
        keys.append((output.content, output.group, output.name))
    return keys
