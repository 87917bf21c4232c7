"""Run probes in fresh processes, for this checkout and the previous release, and report them."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Callable, Union

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
PREVIOUS_RELEASE = "89a33ec"

# A row for this checkout and one for the previous release, and a column for each round.
Figure = NDArray[np.float64]
Figures = dict[str, Figure]
# Takes the folder of a release, and measures it once.
Probe = Callable[[Path], dict[str, float]]
Base = Union[Figure, float]

HEADING = """
| measure | figures | ratio (spread) | against the previous release | at most |
|---|---|---|---|---|"""


def checked_out(revision: str, folder: Path) -> Path:
    """With its own row parser."""
    if not folder.exists():
        partial = folder.with_suffix(".part")
        partial.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=partial, check=True)
        build = ["bash", "-c", "source ./scripts/common.sh && need_parser"]
        subprocess.run(build, cwd=partial, check=True, stdout=sys.stderr)
        partial.rename(folder)
    return folder


def run_in_paraview(release: Path, arguments: Sequence[object], ranks: int, threads: str) -> str:
    mpirun = ["mpirun", "--oversubscribe", "--bind-to", "none", "-np", str(ranks), "pvbatch"]
    environment = {
        **os.environ,
        "PYTHONPATH": str(release / "python"),
        "MESHDUMP_THREADS": threads,
        "OMPI_MCA_btl": "^tcp",  # all ranks are on this machine
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    }
    command = [*(mpirun if ranks else ["pvpython"]), *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode or "Mesh Dump Reader:" in done.stderr:
        raise SystemExit(done.stderr)
    return done.stdout


def probe(*arguments: object, ranks: int = 0, threads: str = "") -> Probe:
    """A function of probe.py, by its name and arguments."""

    def run(release: Path) -> dict[str, float]:
        command = [ROOT / "benchmarks" / "probe.py", *arguments]
        return dict(json.loads(run_in_paraview(release, command, ranks, threads).splitlines()[-1]))

    return run


class Measurer:
    """Only counted figures have limits. Times vary too much, and come with their spread."""

    def __init__(self, previous: Path, repeats: int) -> None:
        self._previous = previous
        self._repeats = repeats
        self.missed = 0

    def in_turns(
        self, *probes: Probe, peers: Sequence[Probe] = (), repeats: int | None = None
    ) -> list[Figures]:
        """Of the probes and then the peers. All take turns, so that noise hits them alike.

        A peer does not run in the previous release, so what that cannot read is a peer too.
        """
        rounds = [
            [self._in_both_releases(each, number) for each in probes]
            + [(each(ROOT),) * 2 for each in peers]
            for number in range(repeats or self._repeats)
        ]
        return [
            {
                name: np.array([[run[name] for run in pair] for pair in pairs]).T
                for name in pairs[0][0]
            }
            for pairs in zip(*rounds)
        ]

    def _in_both_releases(
        self, each: Probe, round_number: int
    ) -> tuple[dict[str, float], dict[str, float]]:
        """They take turns at going first, since the second gets memory that was just in use."""
        if round_number % 2:
            before = each(self._previous)
            return each(ROOT), before
        return each(ROOT), each(self._previous)

    def time(self, what: str, ours: Figure, base: Base, unit: str = "s") -> None:
        self._show(what, ours, base, unit, "")

    def count(self, what: str, ours: Figure, base: Base, unit: str, most: float | None) -> None:
        is_missed = most is not None and bool(np.median((ours / base)[0]) > most)
        self.missed += is_missed
        self._show(
            what, ours, base, unit, "" if most is None else f"{most:g}" + " MISSED" * is_missed
        )

    def _show(self, what: str, ours: Figure, base: Base, unit: str, limit: str) -> None:
        now, before = ours
        of_base = np.broadcast_to(base, ours.shape)[0]
        figures = f"{np.median(now):.3g} / {np.median(of_base):.3g} {unit}"
        cells = [what, figures, _spread(now / of_base), _spread(now / before), limit]
        print("| " + " | ".join(cells) + " |", flush=True)


def _spread(ratios: Figure) -> str:
    return f"{np.median(ratios):.3g} ({ratios.min():.2g} to {ratios.max():.2g})"
