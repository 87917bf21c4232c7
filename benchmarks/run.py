"""Measure the reader against ParaView's own, and print each figure beside its target."""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "python"))

import data  # noqa: E402
from meshdump.tables import cpp_parser  # noqa: E402

ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": str(ROOT / "python"),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
Figures = dict[str, float]


def run_probe(*arguments: object) -> Figures:
    command = ["pvpython", str(ROOT / "benchmarks" / "probe.py"), *map(str, arguments)]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    if done.returncode or "Mesh Dump Reader:" in done.stderr:
        raise SystemExit(done.stderr)
    return dict(json.loads(done.stdout.splitlines()[-1]))


class Benchmark:
    def __init__(self, folder: Path, side: int, repeats: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.side, self.repeats = folder, side, repeats
        self.missed = 0
        self.dump = self.cubes(side, 10)
        if not Path(f"{self.dump}.vtk").exists():
            run_probe("write_references", self.dump)

    def cubes(self, side: int, steps: int, shuffled: bool = False) -> Path:
        name = f"cubes-{side}-{steps}{'-shuffled' * shuffled}.mdump"
        return data.cubes(self.folder / name, side, steps, shuffled)

    def probe(self, *arguments: object) -> Figures:
        return self.in_turns(arguments)[0]

    def in_turns(self, *probes: Sequence[object]) -> list[Figures]:
        """Medians over fresh processes. Probes take turns, so noise hits them all alike."""
        rounds = [[run_probe(*probe) for probe in probes] for _ in range(self.repeats)]
        return [
            {name: statistics.median(run[name] for run in runs) for name in runs[0]}
            for runs in zip(*rounds)
        ]

    def show(self, what: str, ours: float, base: float, unit: str, most: float | None) -> None:
        missed = most is not None and ours / base > most
        self.missed += missed
        target = "" if most is None else f"{most:g}" + " MISSED" * missed
        print(
            f"| {what} | {ours:.3g} / {base:.3g} {unit} | {ours / base:.2f} | {target} |",
            flush=True,
        )

    def speed(self) -> None:
        ours, zlib, mixed, plain, legacy = self.in_turns(
            ("frames", self.dump),
            ("reference", f"{self.dump}.vtu"),
            ("frames", self.cubes(self.side, 10, shuffled=True)),
            ("frames", self.dump, "numpy"),
            ("reference", f"{self.dump}.vtk"),
        )
        if {run["cells"] for run in (ours, zlib, mixed, plain, legacy)} != {self.side**3}:
            raise SystemExit("A reader did not read the mesh.")
        vtu = zlib["first"]
        self.show("open and first frame / zlib VTU", ours["first"], vtu, "s", 1.0)
        self.show("next frame / zlib VTU", ours["next"], vtu, "s", 0.25)
        self.show("renaming a column / zlib VTU", ours["renamed"], vtu, "s", None)
        self.show("shuffled, sparse ids: first frame / zlib VTU", mixed["first"], vtu, "s", 2.0)
        self.show("shuffled, sparse ids: next frame / zlib VTU", mixed["next"], vtu, "s", 0.5)
        self.show(
            "shuffled, sparse ids: first frame / in order", mixed["first"], ours["first"], "s", None
        )
        self.show(
            "shuffled, sparse ids: next frame / in order", mixed["next"], ours["next"], "s", None
        )
        self.show(
            "numpy alone: first frame / legacy ASCII", plain["first"], legacy["first"], "s", 0.75
        )
        self.show(
            "indexing / the time at 1 GB/s", ours["open"], self.dump.stat().st_size / 1e9, "s", 1.0
        )

    def profile(self) -> None:
        stages = self.probe("stages", self.dump)
        first = stages.pop("first")
        for stage, taken in stages.items():
            self.show(f"profile: {stage} / open and first frame", taken, first, "s", None)

    def growth(self) -> None:
        ours, side = self.probe("frames", self.dump), round(self.side / 10 ** (1 / 3))
        small, long = (self.probe("frames", self.cubes(side, steps)) for steps in (10, 100))
        self.show("peak memory above idle / one frame", ours["peak"], ours["frame"], "MB", 2.5)
        self.show("peak memory, 100 steps / 10 steps", long["peak"], small["peak"], "MB", 1.1)
        for what, figure, unit, scale in (("time", "all", "us", 1e6), ("memory", "peak", "B", 1e6)):
            a_cell = [scale * run[figure] / run["cells"] for run in (ours, small)]
            self.show(f"{what} a cell, ten times the cells", a_cell[0], a_cell[1], unit, 1.2)
        short, packed = (self.probe("frames", data.gzipped(self.cubes(side, n))) for n in (10, 100))
        sizes = [self.cubes(side, steps).stat().st_size / 1e9 for steps in (100, 10)]
        a_gigabyte = packed["all"] / sizes[0], short["all"] / sizes[1]
        self.show("gzip in order: time a GB, 100 steps / 10 steps", *a_gigabyte, "s", 1.2)
        self.show(
            "gzip: a jump back / inflating the file", packed["back"], packed["open"], "s", 0.1
        )
        tiny = self.probe("opening", data.tiny_steps(self.folder / "tiny.mdump", 100_000))
        self.show(f"opening {tiny['steps']:,} tiny steps / 3 s", tiny["first"], 3, "s", 1.0)
        many = self.probe("opening", data.many_files(self.folder / "many", 10_000))
        what = f"opening {many['steps']:,} files with 128 descriptors / the tiny steps"
        self.show(what, many["first"], tiny["first"], "s", None)

    def ranks(self) -> None:
        serial = self.probe("pieces", self.dump, 0, 1, 0)
        for number, ghosts in ((0, 0), (3, 1)):
            piece = self.probe("pieces", self.dump, number, 8, ghosts)
            what = f"piece {number} of 8, {ghosts} ghost levels"
            self.show(f"{what}: peak memory / serial", piece["peak"], serial["peak"], "MB", 0.4)
            self.show(f"{what}: first frame / serial", piece["first"], serial["first"], "s", None)
        one, two = self.conversion(1, "1"), self.conversion(2, "1")
        self.show("conversion, one thread a rank: 2 ranks / 1 rank", two, one, "s", None)
        self.show("conversion on 1 rank: all threads / one", self.conversion(1, ""), one, "s", None)

    def conversion(self, ranks: int, threads: str) -> float:
        output = self.folder / "converted"
        command = ["mpirun", "--bind-to", "none", "-np", str(ranks), "pvbatch"]
        command += [
            str(ROOT / "python" / "mdump2pvd.py"),
            str(self.dump),
            "-o",
            str(output / "run.pvd"),
        ]
        taken = []
        for _ in range(self.repeats):
            start = time.perf_counter()
            environment = ENVIRONMENT | {"MESHDUMP_THREADS": threads}
            subprocess.run(command, env=environment, check=True, stderr=subprocess.DEVNULL)
            taken.append(time.perf_counter() - start)
            shutil.rmtree(output)
        return statistics.median(taken)


def main() -> int:
    methods = (Benchmark.speed, Benchmark.profile, Benchmark.growth, Benchmark.ranks)
    parts = {method.__name__: method for method in methods}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "benchmark")
    parser.add_argument("--side", type=int, default=100, help="cubes along an edge")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--only", choices=list(parts), action="append")
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.folder, arguments.side, arguments.repeats)
    size = benchmark.dump.stat().st_size / 1e6
    print(f"{arguments.side}^3 cubes, {size:.0f} MB, {os.cpu_count()} cores, ", end="")
    print("C++ parser" if cpp_parser.available() else "numpy parser")
    print("\n| measure | figures | ratio | at most |\n|---|---|---|---|")
    for name in arguments.only or parts:
        parts[name](benchmark)
    return 1 if benchmark.missed else 0


if __name__ == "__main__":
    sys.exit(main())
