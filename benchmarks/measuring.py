"""Run probes in fresh processes, for this checkout and the previous release, and report them."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Callable, NamedTuple, Union

import numpy as np
from numpy.typing import NDArray

from tasks import Task

ROOT = Path(__file__).resolve().parent.parent
PREVIOUS_RELEASE = "753d329"

# A figure has a row for this checkout, one for the previous release, and a column for each round.
Figure = NDArray[np.float64]
Figures = dict[str, Figure]
# A probe takes the folder of a release, measures it once, and returns its figures by name.
Probe = Callable[[Path], dict[str, float]]
# What a figure is divided by.
Base = Union[Figure, float]

HEADING = """
| measure | figures | ratio (spread) | against the previous release | at most |
|---|---|---|---|---|"""


def check_out(revision: str, folder: Path) -> Path:
    """Unpack a commit into the folder and build its row parser, unless the folder exists."""
    if not folder.exists():
        partial = folder.with_suffix(".part")
        partial.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=partial, check=True)
        build = ["bash", "-c", "source ./scripts/common.sh && need_parser"]
        subprocess.run(build, cwd=partial, check=True, stdout=sys.stderr)
        partial.rename(folder)
    return folder


def run_in_paraview(
    release: Path, arguments: Sequence[object], *, ranks: int | None, threads: int | None
) -> str:
    """Run a script with a release's meshdump, and return its output. Any error ends the benchmark.

    With `ranks` it runs in pvbatch under mpirun, and otherwise in pvpython. `threads` is the number
    of threads a process, or None to let meshdump choose.
    """
    mpirun = ["mpirun", "--oversubscribe", "--bind-to", "none", "-np", str(ranks), "pvbatch"]
    environment = {
        **os.environ,
        "PYTHONPATH": str(release / "python"),
        "PYTHONDONTWRITEBYTECODE": "",  # An installed package does not compile at every start.
        "MESHDUMP_THREADS": "" if threads is None else str(threads),
        "OMPI_MCA_btl": "^tcp",  # all ranks are on this machine
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    }
    program = mpirun if ranks else ["pvpython"]
    command = [*program, *map(str, arguments)]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    if result.returncode or "Mesh Dump Reader:" in result.stderr:
        raise SystemExit(result.stderr)
    return result.stdout


def make_probe(task: Task, *, ranks: int | None = None, threads: int | None = None) -> Probe:
    """Return a probe that has probe.py do the task. See `run_in_paraview` for the keywords."""

    def run(release: Path) -> dict[str, float]:
        command = [ROOT / "benchmarks" / "probe.py", *task.to_arguments()]
        output = run_in_paraview(release, command, ranks=ranks, threads=threads)
        return dict(json.loads(output.splitlines()[-1]))

    return run


class _Round(NamedTuple):
    """The figures of one probe in one round, for this checkout and for the previous release."""

    current: dict[str, float]
    previous: dict[str, float]


class Measurer:
    """A runner of probes, which prints their figures as rows of a Markdown table.

    Only counted figures have limits. Times vary too much, and come with their spread.

    Attributes:
        missed: The number of figures so far that have exceeded their limit.
    """

    def __init__(self, previous: Path, repeats: int) -> None:
        self._previous = previous
        self._repeats = repeats
        self.missed = 0

    def measure(
        self,
        *,
        in_both: Mapping[str, Probe] = MappingProxyType({}),
        in_current: Mapping[str, Probe] = MappingProxyType({}),
        repeats: int | None = None,
    ) -> dict[str, Figures]:
        """Run the probes in turns, so that noise hits them alike, and return their figures by name.

        Args:
            in_both: Probes to run in this checkout and in the previous release.
            in_current: Probes to run in this checkout alone, such as those of other readers.
                Their figures for the previous release are NaN.
            repeats: The number of rounds, if it is not the usual one.
        """
        rounds: dict[str, list[_Round]] = {name: [] for name in (*in_both, *in_current)}
        for round_number in range(repeats or self._repeats):
            for name, probe in in_both.items():
                rounds[name].append(self._run_in_both_releases(probe, round_number))
            for name, probe in in_current.items():
                figures = probe(ROOT)
                rounds[name].append(_Round(figures, previous=dict.fromkeys(figures, np.nan)))
        return {name: _stack_rounds(probe_rounds) for name, probe_rounds in rounds.items()}

    def _run_in_both_releases(self, probe: Probe, round_number: int) -> _Round:
        """Run a probe in both releases. They alternate, as the second gets recently used memory."""
        if round_number % 2:
            previous = probe(self._previous)
            current = probe(ROOT)
        else:
            current = probe(ROOT)
            previous = probe(self._previous)
        return _Round(current, previous)

    def report_time(self, title: str, figure: Figure, base: Base, unit: str = "s") -> None:
        """Print a time as a ratio to `base`."""
        _print_row(title, figure, base, unit, limit_text="")

    def report_count(
        self, title: str, figure: Figure, base: Base, *, limit: float | None, unit: str = "MB"
    ) -> None:
        """Print a count as a ratio to `base`. A median ratio above `limit` is a miss."""
        limit_text = ""
        if limit is not None:
            limit_text = f"{limit:g}"
            current_ratios, _ = figure / base
            if np.median(current_ratios) > limit:
                self.missed += 1
                limit_text += " MISSED"
        _print_row(title, figure, base, unit, limit_text)


def _stack_rounds(rounds: list[_Round]) -> Figures:
    """Gather each figure of a probe into an array of shape (2 releases, rounds)."""
    figures = {}
    for name in rounds[0].current:
        current = [one_round.current[name] for one_round in rounds]
        previous = [one_round.previous[name] for one_round in rounds]
        figures[name] = np.array([current, previous])
    return figures


def _print_row(title: str, figure: Figure, base: Base, unit: str, limit_text: str) -> None:
    """Print one row of the table that HEADING starts."""
    current, previous = figure
    current_base = np.broadcast_to(base, figure.shape)[0]
    cells = [
        title,
        f"{np.median(current):.3g} / {np.median(current_base):.3g} {unit}",
        _format_spread(current / current_base),
        "no figure" if np.isnan(previous).any() else _format_spread(current / previous),
        limit_text,
    ]
    print("| " + " | ".join(cells) + " |", flush=True)


def _format_spread(ratios: Figure) -> str:
    return f"{np.median(ratios):.3g} ({ratios.min():.2g} to {ratios.max():.2g})"
