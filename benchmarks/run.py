"""Measure the reader against ParaView's own, and print each figure beside its target."""

from __future__ import annotations

import argparse
import itertools
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "python"))

import data  # noqa: E402
import sparta_data  # noqa: E402
from meshdump.dialects.indexed_files import IndexedFiles  # noqa: E402
from meshdump.tables import cpp_parser  # noqa: E402

ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": str(ROOT / "python"),
    "OMPI_MCA_btl": "^tcp",  # all ranks are on this machine
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
Figures = dict[str, float]


def mpirun(ranks: int) -> list[str]:
    return ["mpirun", "--oversubscribe", "--bind-to", "none", "-np", str(ranks), "pvbatch"]


def run_probe(*arguments: object, ranks: int = 0, threads: str = "") -> Figures:
    program = mpirun(ranks) if ranks else ["pvpython"]
    command = [*program, str(ROOT / "benchmarks" / "probe.py"), *map(str, arguments)]
    environment = ENVIRONMENT | {"MESHDUMP_THREADS": threads} if threads else ENVIRONMENT
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode or "Mesh Dump Reader:" in done.stderr:
        raise SystemExit(done.stderr)
    return dict(json.loads(done.stdout.splitlines()[-1]))


def slower_of_two_at_once(dump: Path) -> Figures:
    """A first frame in each of two processes that exchange nothing, with one thread each."""
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(run_probe, "opening", dump, threads="1") for _ in range(2)]
    return {"first": max(run.result()["first"] for run in runs)}


def medians(runs: Sequence[Figures]) -> Figures:
    return {name: statistics.median(run[name] for run in runs) for name in runs[0]}


def frame_bytes(dump: Path) -> tuple[int, int]:
    """The text of the first frame, and what the second adds."""
    entries = IndexedFiles([str(dump)]).refresh().catalog.entries
    first, second, *_ = sorted({entry.timestep for entry in entries})
    sizes = (sum(e.stop - e.start for e in entries if e.timestep == t) for t in (first, second))
    return next(sizes), next(sizes)


class Benchmark:
    def __init__(self, folder: Path, side: int, repeats: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.side, self.repeats = folder, side, repeats
        self.missed = 0
        self.dump = self.cubes(side, 10)
        if not Path(f"{self.dump}.vtk").exists():
            run_probe("write_references", self.dump, "-", "legacy")

    def cubes(self, side: int, steps: int, shuffled: bool = False) -> Path:
        name = f"cubes-{side}-{steps}{'-shuffled' * shuffled}.mdump"
        return data.cubes(self.folder / name, side, steps, shuffled)

    def sparta(self, centres: bool, refined: bool) -> Path:
        name = f"sphere-{self.side}{'-centres' * centres}{'-refined' * refined}.grid"
        return sparta_data.grid(
            self.folder / name, self.side, centres, refined, sparta_data.SHORT_RUN
        )

    def vtu_of(self, dump: Path, levels: str = "-") -> str:
        if not Path(f"{dump}.vtu").exists():
            run_probe("write_references", dump, levels)
        return f"{dump}.vtu"

    def last_vtu_of(self, dump: Path, levels: str) -> str:
        if not Path(f"{dump}.last.vtu").exists():
            run_probe("write_last_reference", dump, levels)
        return f"{dump}.last.vtu"

    def probe(self, *arguments: object) -> Figures:
        return self.in_turns(arguments)[0]

    def in_turns(self, *probes: Sequence[object]) -> list[Figures]:
        """Medians over fresh processes. Probes take turns, so noise hits them all alike."""
        rounds = [[run_probe(*probe) for probe in probes] for _ in range(self.repeats)]
        return list(map(medians, zip(*rounds)))

    def show(self, what: str, ours: float, base: float, unit: str, most: float | None) -> None:
        missed = most is not None and ours / base > most
        self.missed += missed
        target = "" if most is None else f"{most:g}" + " MISSED" * missed
        print(
            f"| {what} | {ours:.3g} / {base:.3g} {unit} | {ours / base:.3f} | {target} |",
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
            "numpy alone: first frame / legacy ASCII", plain["first"], legacy["first"], "s", 0.75
        )
        self.show(
            "indexing / the time at 1 GB/s", ours["open"], self.dump.stat().st_size / 1e9, "s", 1.0
        )

    def long_floats(self) -> None:
        dump = data.cubes(self.folder / f"long-{self.side}.mdump", self.side, 3, long_floats=True)
        ours, plain = self.in_turns(("frames", dump), ("frames", dump, "numpy"))
        self.show(
            "17 digits and tiny numbers: next frame / numpy alone",
            ours["next"],
            plain["next"],
            "s",
            0.5,
        )

    def grids(self) -> None:
        for refined, centres in itertools.product((False, True), repeat=2):
            dump = self.sparta(centres, refined)
            levels = "-" if centres else sparta_data.levels(self.side, refined)
            ours, zeros, full = self.in_turns(
                ("frames", dump, "any", levels),
                ("reference", self.vtu_of(dump, levels)),
                ("reference", self.last_vtu_of(dump, levels)),
            )
            what = f"SPARTA, {'refined' if refined else 'uniform'}, id{' and centres' * centres}"
            for frame, zlib, most in (("first", zeros, 1.0), ("next", full, 0.35)):
                title = f"{what}: {frame} frame / zlib VTU"
                self.show(title, ours[frame], zlib["first"], "s", most * (1 + refined))

    def point_averages(self) -> None:
        for refined in (False, True):
            dump = self.sparta(centres=True, refined=refined)
            ours, theirs = self.in_turns(
                *(("point_values", dump, way) for way in ("reader", "filter"))
            )
            what = f"SPARTA, {'refined' if refined else 'uniform'}: next frame with point averages"
            self.show(f"{what} / with ParaView's filter", ours["next"], theirs["next"], "s", 1.0)

    def long_runs(self) -> None:
        first_bytes, step_bytes = frame_bytes(self.dump)
        for apart, cache in itertools.product((False, True), ("warm", "cold")):
            pattern = data.long_run(self.dump, 100, apart)
            if cache == "warm":
                for path in pattern.parent.iterdir():
                    with path.open("rb") as file, open(os.devnull, "wb") as nowhere:
                        shutil.copyfileobj(file, nowhere, 1 << 20)
            ours, zlib = self.in_turns(
                ("opening", pattern, cache), ("reference", f"{self.dump}.vtu", cache)
            )
            what = f"100 steps in {'100 files' if apart else 'one file'}"
            title = f"{what}, {cache} cache: first frame / zlib VTU"
            self.show(title, ours["first"], zlib["first"], "s", 0.75 if cache == "warm" else None)
            if cache == "cold":
                later = (ours["bytes"] - first_bytes) / 1e6, 99 * step_bytes / 1e6
                self.show(f"{what}: read of the later steps / their size", *later, "MB", 0.1)

    def sparta_runs(self) -> None:
        forms = sparta_data.long_run(self.folder / f"sphere-{self.side}-run", self.side, 100)
        folder = forms["numbered"].parent
        *runs, alone, zlib = self.in_turns(
            *(("opening", pattern) for pattern in forms.values()),
            ("opening", folder / "flow.9900.gz"),
            ("reference", self.vtu_of(self.sparta(centres=True, refined=False))),
        )
        for (form, pattern), run, most_read in zip(forms.items(), runs, (0.12, 0.03, 0.1)):
            what = f"SPARTA, {run['steps']} steps, {form}"
            size = sum(path.stat().st_size for path in folder.glob(pattern.name))
            read = run["bytes at open"] / 1e6, size / 1e6
            self.show(f"{what}: read at open / all", *read, "MB", most_read)
            most = None if form == "gzipped" else 1.0
            self.show(f"{what}: first frame / zlib VTU", run["first"], zlib["first"], "s", most)
        self.show("gzipped: first frame / of one file", runs[-1]["first"], alone["first"], "s", 2)

    def long_log(self) -> None:
        dump = sparta_data.long_log(self.folder / "long-log", 1)
        ours, reading = self.in_turns(("library", dump), ("reading", dump.with_name("log.sparta")))
        self.show("a log of 1 GB: opening / reading it", ours["all"], reading["all"], "s", 4)
        self.show("a log of 1 GB: peak memory / its size", ours["peak"], 1000, "MB", 0.02)

    def archives(self) -> None:
        whole = data.gzipped(self.dump)
        parts = sorted(data.long_run(self.dump, 10, True).parent.glob("run.?"))
        for part in parts:
            data.gzipped(part)
        apart = parts[0].with_name("run.*.gz")
        *ours, zlib = self.in_turns(
            ("opening", whole),
            ("opening", apart),
            ("opening", whole, "warm", ROOT / "build" / "zlib-ng"),
            ("reference", f"{self.dump}.vtu"),
        )
        for what, run in zip(("one file", "ten files", "one file, zlib-ng"), ours):
            self.show(
                f"gzip, {what}: first frame / zlib VTU", run["first"], zlib["first"], "s", None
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
        wide, narrow = (
            self.probe("library", sparta_data.wide_grid(self.folder / "wide.grid", count))["all"]
            / count
            for count in (9000, 900)
        )
        self.show("time a column, 9,000 columns / 900", 1e6 * wide, 1e6 * narrow, "us", 1.5)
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
        for what, dump in (("cubes", self.dump), ("SPARTA", self.sparta(True, True))):
            sizes = dict(zip(("first", "next"), frame_bytes(dump)))
            for ranks, limits in ((4, {"first": 0.75, "next": 0.35}), (16, {"next": 0.12})):
                busiest = run_probe("bytes_by_rank", dump, ranks=ranks)
                for frame, size in sizes.items():
                    title = f"{what}, {ranks} ranks: read by the busiest / the {frame} frame"
                    self.show(title, busiest[frame] / 1e6, size / 1e6, "MB", limits.get(frame))
        one, two = self.conversions(self.dump)
        self.show("converting on 2 ranks / on 1", two, one, "s", None)

    def divided_grid(self) -> None:
        side = 2 * self.side
        dump, crosswise = (
            sparta_data.grid(
                self.folder / f"sphere-{side}-{name}.grid", side, True, False, [1], axis
            )
            for name, axis in (("full", 0), ("halved-across-y", 1))
        )
        side_of_half = round(side / 2 ** (1 / 3))
        half = sparta_data.grid(
            self.folder / f"sphere-{side_of_half}-full.grid", side_of_half, True, False, [1]
        )

        def cost_on(ranks: int, path: Path = dump) -> Figures:
            return run_probe("cost_by_rank", path, ranks=ranks, threads="1")

        rounds = [
            [slower_of_two_at_once(half)]
            + [cost_on(ranks, path) for path in (dump, crosswise) for ranks in (1, 2)]
            for _ in range(3 * self.repeats)  # since these times vary most
        ]
        halves, one, two, *of_crosswise = map(medians, zip(*rounds))
        what = f"SPARTA, {side**3:,} cells"
        title = "first frame on 2 ranks / on 1"
        self.show(f"{what}: {title}", two["first"], one["first"], "s", 0.65)
        # What the machine's two cores give if dividing costs nothing.
        unconnected = f"{what}: first frames of two unconnected halves at once / on 1 rank"
        self.show(unconnected, halves["first"], one["first"], "s", None)
        serial, divided = (run["first"] for run in of_crosswise)
        self.show(f"{what}, of which half change rank: {title}", divided, serial, "s", None)
        numbers = side**3 * 9 * 8 / 1e6
        for ranks, many in ((2, two), (8, cost_on(8)), (16, cost_on(16))):
            title = f"{what}, {ranks} ranks"
            most = 0.2 if ranks >= 8 else None
            self.show(f"{title}: peak memory / on 1", many["peak"], one["peak"], "MB", most)
            self.show(f"{title}: sent / the numbers", many["sent"] / 1e6, numbers, "MB", 1.5)

    def large(self) -> None:
        dump = self.cubes(round(self.side * 10 ** (1 / 3)), 3)
        repeats, self.repeats = self.repeats, 1 + self.repeats // 7 * 2
        ours, zlib = self.in_turns(("frames", dump), ("reference", self.vtu_of(dump)))
        self.show(
            "ten times the cells: first frame / zlib VTU", ours["first"], zlib["first"], "s", 1.0
        )
        self.show(
            "ten times the cells: next frame / zlib VTU", ours["next"], zlib["first"], "s", 0.25
        )
        ten_steps = data.long_run(dump, 10, one_file_a_step=False)
        one, two = self.conversions(ten_steps)
        self.show("ten times the cells: converting on 2 ranks / on 1", two, one, "s", 0.6)
        self.repeats = repeats

    def conversions(self, dump: Path) -> list[float]:
        """Medians on one rank and on two, which take turns."""
        rounds = [[self.conversion(dump, ranks) for ranks in (1, 2)] for _ in range(self.repeats)]
        return list(map(statistics.median, zip(*rounds)))

    def conversion(self, dump: Path, ranks: int) -> float:
        """With one thread a rank."""
        output = self.folder / "converted"
        command = [*mpirun(ranks), str(ROOT / "python" / "mdump2pvd.py"), str(dump)]
        command += ["-o", str(output / "run.pvd")]
        environment = ENVIRONMENT | {"MESHDUMP_THREADS": "1"}
        start = time.perf_counter()
        subprocess.run(command, env=environment, check=True, stderr=subprocess.DEVNULL)
        taken = time.perf_counter() - start
        shutil.rmtree(output)
        return taken


def main() -> int:
    names = (
        "speed",
        "long_floats",
        "grids",
        "point_averages",
        "long_runs",
        "sparta_runs",
        "long_log",
        "archives",
        "profile",
        "growth",
        "ranks",
        "divided_grid",
        "large",
    )
    parts = {name: getattr(Benchmark, name) for name in names}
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
