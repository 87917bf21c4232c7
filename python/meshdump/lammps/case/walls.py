"""Decide which files make the wall at each step: dumped meshes, and input meshes at rest."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Collection, Sequence
from typing import NamedTuple, Union

import numpy as np

from ...base.errors import Fallback, Report
from ..log.records import InputMesh, RunCommand
from ..vtk_series import PlacedFile
from .runs import Runs
from .series import Series

Files = list[Union[str, PlacedFile]]


class WallDump(NamedTuple):
    """A series of mesh/stl or mesh/vtk, with the files that the chosen simulation wrote.

    Args:
        files: The paths, by timestep.
        steps: The sorted timesteps to show.
        gaps: The sorted timesteps from which on files were due but are missing.
    """

    series: Series
    files: dict[int, list[str]]
    steps: list[int]
    gaps: list[int]

    def find_latest_step(self, step: int) -> int | None:
        """Return the last dumped timestep up to `step`. None means no such step, or a gap since."""
        earlier_count = bisect_right(self.steps, step)
        if not earlier_count:
            return None
        latest = self.steps[earlier_count - 1]
        has_gap_between = bisect_right(self.gaps, latest) != bisect_right(self.gaps, step)
        return None if has_gap_between else latest


def list_dumped_meshes(series: Series, runs: Sequence[RunCommand]) -> set[str]:
    """Return the fix IDs of the meshes that a dump writes during the given `run` commands.

    A dump command that names no mesh writes all meshes that are defined.
    """
    names: set[str] = set()
    for run in runs:
        for output in filter(series.has, run.outputs):
            defined = {mesh.name for mesh in run.meshes}
            names |= defined.intersection(output.columns) or defined
    return names


def choose_distinct_dumps(dumps: Sequence[Series], runs: Runs) -> list[Series]:
    """Choose dumps of walls so that no mesh is shown twice.

    The choice is greedy: the dump with the most meshes comes first, and each further dump is taken
    if it has meshes and none of them is covered yet.
    """
    meshes = {each.name: list_dumped_meshes(each, runs.as_logged) for each in dumps}
    chosen, covered = set[str](), set[str]()
    for name in sorted(meshes, key=lambda name: -len(meshes[name])):
        if not chosen or (meshes[name] and covered.isdisjoint(meshes[name])):
            chosen.add(name)
            covered |= meshes[name]
    return [each for each in dumps if each.name in chosen]


class WallComposer:
    """Puts the wall of each timestep together, and reports the meshes that the wall lacks.

    With `adds_input_meshes`, a mesh that no dump has at a timestep comes from its input file.
    """

    def __init__(
        self, dumps: Sequence[WallDump], adds_input_meshes: bool, runs: Runs, report: Report
    ) -> None:
        self._dumps = dumps
        self._adds_input_meshes = adds_input_meshes
        self._runs = runs
        self._report = report
        self._told: set[tuple[str, str]] = set()  # the topic and subject of each warning so far

    def compose(self, shown_steps: Collection[int]) -> tuple[dict[int, Files], list[int]]:
        """Return the wall's files by timestep, and the timesteps from which on there is no wall.

        `shown_steps` are the timesteps of the particles and links. The wall gets a step there only
        if its files change, since a step stays in view until the next. If no mesh is dumped at all,
        the wall gets a step at each of them.
        """
        dumped = {step for dump in self._dumps for step in dump.steps}
        files: dict[int, Files] = {}
        gaps: list[int] = []
        previous_sources: object = None
        for step in sorted(dumped.union(shown_steps)):
            paths, meshes = self._choose_sources(step)
            if not paths and not meshes:
                gaps.append(step)
            elif (paths, meshes) != previous_sources or not dumped:
                placed = (PlacedFile(mesh.path, np.array(mesh.transform)) for mesh in meshes)
                files[step] = [*paths, *placed]
            previous_sources = paths, meshes
        return files, gaps

    def _choose_sources(self, step: int) -> tuple[list[str], list[InputMesh]]:
        """Return the paths of the dumped files and the input meshes of the wall at a timestep.

        A timestep may end one `run` command and start the next. The meshes are then those of the
        first command that has any.
        """
        run = next((each for each in self._runs.list_at(step) if each.meshes), None)
        meshes = {mesh.name: mesh for mesh in run.meshes} if run else {}
        paths = []
        covered: set[str] = set()  # the IDs of the meshes in those files
        for dump in self._dumps:
            latest = dump.find_latest_step(step)
            if latest is None:
                continue
            names = list_dumped_meshes(dump.series, self._runs.list_at(latest))
            if latest < step:  # The file of an earlier timestep would stay in view.
                if not names <= meshes.keys():  # One of its meshes has been removed since.
                    continue
                may_have_moved = not names or any(meshes[name].why_unplaced for name in names)
                if may_have_moved:
                    self._warn_of_held_wall(dump, step)
            paths += dump.files[latest]
            covered |= names
        if not self._adds_input_meshes:
            return paths, []
        others = [mesh for name, mesh in meshes.items() if mesh.is_wall and name not in covered]
        return paths, [mesh for mesh in others if self._can_place(mesh, step)]

    def _warn_of_held_wall(self, dump: WallDump, step: int) -> None:
        """Warn, once for each dump, that an earlier file is shown at a timestep that has none."""
        if self._is_first_time("held", dump.series.name):
            cause = (
                f"the wall of {dump.series.file_name} may move, and is shown where it was last "
                f"dumped at the steps that it lacks, such as timestep {step}"
            )
            remedy = "Dump the walls at the same steps as the particles."
            self._report(Fallback(cause, remedy, *dump.series.outputs[0].place))

    def _can_place(self, mesh: InputMesh, step: int) -> bool:
        """Tell whether a mesh's input file exists and gives its position. If not, warn once."""
        if not mesh.why_unplaced and os.path.isfile(mesh.path):
            return True
        if self._is_first_time("unplaced", mesh.name):
            place, reason = mesh.why_unplaced or (mesh.place, f"its file {mesh.path} is missing")
            cause = f"the wall lacks the mesh {mesh.name} from timestep {step} on, since {reason}"
            self._report(Fallback(cause, "Dump it with mesh/stl or mesh/vtk.", *place))
        return False

    def _is_first_time(self, topic: str, name: str) -> bool:
        """Tell whether a warning about the named dump or mesh is new, and note it as given."""
        is_new = (topic, name) not in self._told
        self._told.add((topic, name))
        return is_new
