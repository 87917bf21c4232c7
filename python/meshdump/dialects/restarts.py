"""Find where the timestep goes back within a file, as after a restart or reset_timestep."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence

from ..base.errors import MeshDumpWarning
from ..index.entry import Entry


def runs_in(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Cut the entries of one file where one has a lower timestep than the last of its kind."""
    runs: list[list[Entry]] = [[]]
    latest: dict[str, int] = {}
    for entry in entries:
        if entry.timestep < latest.get(entry.layout.kind, entry.timestep):
            runs.append([])
            latest = {}
        latest[entry.layout.kind] = entry.timestep
        runs[-1].append(entry)
    return runs


def restart_warnings(
    runs: Sequence[Sequence[Entry]], duplicates: Container[Entry]
) -> Iterator[MeshDumpWarning]:
    for before, after in zip(runs, runs[1:]):
        first = after[0]
        passed_over = sum(entry in duplicates for entry in after)
        yield MeshDumpWarning(
            f"the timestep goes back from {before[-1].timestep} to {first.timestep} here: "
            f"{_kept_steps(before, duplicates)} from the run above, and "
            f"{_kept_steps(after, duplicates)} from the run below"
            + (f", whose {passed_over} duplicate entries were passed over" if passed_over else ""),
            "After a restart that is one history. "
            "If these are two runs, as with reset_timestep, split the file above this entry.",
            first.file.path,
            first.line,
        )


def _kept_steps(run: Sequence[Entry], duplicates: Container[Entry]) -> str:
    timesteps = {entry.timestep for entry in run if entry not in duplicates}
    if len(timesteps) > 1:
        return f"steps {min(timesteps)} to {max(timesteps)} are"
    return f"step {min(timesteps)} is" if timesteps else "no step is"
