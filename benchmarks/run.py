"""Measure the reader beside ParaView's own and beside the previous release.

The exit status is 1 if bytes read, bytes sent or a peak of memory exceed their limit.
"""

from __future__ import annotations

import argparse
import itertools
import os
import shutil
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "python"))

import subprocess

import data
import sparta_data
from measuring import (
    HEADING,
    PREVIOUS_RELEASE,
    ROOT,
    Measurer,
    Probe,
    checked_out,
    probe,
    run_in_paraview,
)
from meshdump.case.dialects import VOCABULARY
from meshdump.itemfile import cpp_parser
from meshdump.itemfile.catalog import Catalog


def frame_bytes(dump: Path) -> tuple[int, int]:
    """The text of the first frame, and what the second adds."""
    entries = Catalog([str(dump)], VOCABULARY, exact=False).refresh().entries
    first, second, *_ = sorted({entry.timestep for entry in entries})
    sizes = (sum(e.stop - e.start for e in entries if e.timestep == t) for t in (first, second))
    return next(sizes), next(sizes)


def zlib_vtu(dump: Path, levels: str = "-", cache: str = "warm") -> Probe:
    """ParaView's reader of the dump's first frame."""
    if not Path(f"{dump}.vtu").exists():
        probe("write_references", dump, levels)(ROOT)
    return probe("reference", f"{dump}.vtu", cache)


def ovito(dump: Path) -> Probe:
    """Its Python module, which reads one frame and sorts it by id."""

    def run(release: Path) -> dict[str, float]:
        command = [ROOT / "build/ovito/bin/python", ROOT / "benchmarks/with_ovito.py", dump]
        return {"first": float(subprocess.check_output(command).split()[-1])}

    return run


class Benchmark(Measurer):
    def __init__(self, folder: Path, side: int, repeats: int, previous: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        super().__init__(checked_out(previous, folder / f"release-{previous}"), repeats)
        self.folder, self.side = folder, side
        self.dump = self.cubes(side, 10)

    def cubes(self, side: int, steps: int, shuffled: bool = False) -> Path:
        name = f"cubes-{side}-{steps}{'-shuffled' * shuffled}.mdump"
        return data.cubes(self.folder / name, side, steps, shuffled)

    def sparta(self, centres: bool, refined: bool) -> Path:
        name = f"gas-{self.side}{'-centres' * centres}{'-refined' * refined}.grid"
        return sparta_data.grid(self.folder / name, self.side, centres, refined, steps=3)

    def speed(self) -> None:
        if not Path(f"{self.dump}.vtk").exists():
            probe("write_references", self.dump, "-", "legacy")(ROOT)
        ours, mixed, plain, zlib, legacy = runs = self.in_turns(
            probe("frames", self.dump),
            probe("frames", self.cubes(self.side, 10, shuffled=True)),
            probe("frames", self.dump, "numpy"),
            peers=[zlib_vtu(self.dump), probe("reference", f"{self.dump}.vtk")],
        )
        if any((run["cells"] != self.side**3).any() for run in runs):
            raise SystemExit("A reader did not read the mesh.")
        vtu = zlib["first"]
        self.time("open and first frame / zlib VTU", ours["first"], vtu)
        self.time("next frame / zlib VTU", ours["next"], vtu)
        self.time("renaming a column / zlib VTU", ours["renamed"], vtu)
        self.time("shuffled, sparse ids: first frame / zlib VTU", mixed["first"], vtu)
        self.time("shuffled, sparse ids: next frame / zlib VTU", mixed["next"], vtu)
        self.time("numpy alone: first frame / zlib VTU", plain["first"], vtu)
        self.time("numpy alone: first frame / legacy ASCII", plain["first"], legacy["first"])
        self.time("indexing / the time at 1 GB/s", ours["open"], self.dump.stat().st_size / 1e9)
        self.count("peak memory above idle / one frame", ours["peak"], ours["frame"], "MB", 2.5)

    def long_floats(self) -> None:
        dump = data.cubes(self.folder / f"long-{self.side}.mdump", self.side, 3, long_floats=True)
        ours, plain = self.in_turns(probe("frames", dump), probe("frames", dump, "numpy"))
        self.time("17 digits: next frame / numpy alone", ours["next"], plain["next"])

    def grids(self) -> None:
        for refined, centres in itertools.product((False, True), repeat=2):
            dump = self.sparta(centres, refined)
            levels = "-" if centres else sparta_data.levels(self.side, refined)
            ours, zlib = self.in_turns(
                probe("frames", dump, "any", levels), peers=[zlib_vtu(dump, levels)]
            )
            what = f"SPARTA, {'refined' if refined else 'uniform'}, id{' and centres' * centres}"
            for frame in ("first", "next"):
                self.time(f"{what}: {frame} frame / zlib VTU", ours[frame], zlib["first"])

    def point_averages(self) -> None:
        for refined in (False, True):
            dump = self.sparta(centres=True, refined=refined)
            ours, theirs = self.in_turns(
                probe("point_values", dump, "reader"), peers=[probe("point_values", dump, "filter")]
            )
            what = f"SPARTA, {'refined' if refined else 'uniform'}: next frame with point averages"
            self.time(f"{what} / with ParaView's filter", ours["next"], theirs["next"])

    def true_shapes(self) -> None:
        side = round(self.side**1.5)
        flat = sparta_data.flat_run(self.folder / f"circle-{side}", side, 10 * side)
        for what, dump in (("a wall in 2D", flat), ("three levels in 3D", self.sparta(True, True))):
            true, boxes = self.in_turns(peers=[probe("shapes", dump, flag) for flag in (1, 0)])
            for frame in ("first", "next"):
                self.time(f"true shapes, {what}: {frame} frame / boxes", true[frame], boxes[frame])

    def atoms(self) -> None:
        few, many, with_text = (
            data.atoms(self.folder / f"atoms-{self.side}-{name}.lammpstrj", self.side**3, *form)
            for name, form in (("few", (3,)), ("many", (50,)), ("text", (3, True)))
        )
        text, zlib, theirs, frames, *openings = self.in_turns(
            peers=[
                probe("frames", with_text),
                zlib_vtu(few),
                ovito(few),
                probe("frames", few),
                *(probe("opening", dump) for dump in (few, many)),
            ]
        )
        for steps, ours in zip((3, 50), openings):
            what = f"atoms, {steps} steps: first frame"
            self.time(f"{what} / zlib VTU", ours["first"], zlib["first"])
            self.time(f"{what} / OVITO", ours["first"], theirs["first"])
        self.time("atoms: next frame / zlib VTU", frames["next"], zlib["first"])
        self.time("atoms: next frame with a text column / without", text["next"], frames["next"])
        (busiest,) = self.in_turns(peers=[probe("bytes_by_rank", few, ranks=4)], repeats=1)
        what = "atoms, 4 ranks: read by the busiest / the next frame"
        self.count(what, busiest["next"] / 1e6, frame_bytes(few)[1] / 1e6, "MB", 0.3)

    def long_runs(self) -> None:
        first_bytes, step_bytes = frame_bytes(self.dump)
        for apart, cache in itertools.product((False, True), ("warm", "cold")):
            pattern = data.long_run(self.dump, 100, apart)
            if cache == "warm":
                for path in pattern.parent.iterdir():
                    with path.open("rb") as file, open(os.devnull, "wb") as nowhere:
                        shutil.copyfileobj(file, nowhere, 1 << 20)
            ours, zlib = self.in_turns(
                probe("opening", pattern, cache), peers=[zlib_vtu(self.dump, cache=cache)]
            )
            what = f"100 steps in {'100 files' if apart else 'one file'}"
            self.time(
                f"{what}, {cache} cache: first frame / zlib VTU", ours["first"], zlib["first"]
            )
            if cache == "cold":
                later, size = (ours["bytes"] - first_bytes) / 1e6, 99 * step_bytes / 1e6
                self.count(f"{what}: read of the later steps / their size", later, size, "MB", 0.1)

    def sparta_runs(self) -> None:
        """The run starts with an empty box, so its last step is the one that is shown first."""
        forms = sparta_data.long_run(self.folder / f"sphere-{self.side}-run", self.side, 100)
        folder = forms["numbered"].parent
        *runs, alone, zlib = self.in_turns(
            *(probe("opening", pattern, "warm", -1) for pattern in forms.values()),
            probe("opening", folder / "flow.9900.gz"),
            peers=[zlib_vtu(self.sparta(centres=True, refined=False))],
        )
        for (form, pattern), run, most_read in zip(forms.items(), runs, (0.12, 0.03, 0.1)):
            what = f"SPARTA, 100 steps, {form}"
            size = sum(path.stat().st_size for path in folder.glob(pattern.name))
            read = run["bytes at open"] / 1e6
            self.count(f"{what}: read at open / all", read, size / 1e6, "MB", most_read)
            self.time(f"{what}: first frame / zlib VTU", run["first"], zlib["first"])
        self.time("gzipped: first frame / of one file", runs[-1]["first"], alone["first"])

    def long_log(self) -> None:
        dump = sparta_data.long_log(self.folder / "long-log", 1)
        ours, reading = self.in_turns(
            probe("library", dump), peers=[probe("reading", dump.with_name("log.sparta"))]
        )
        self.time("a log of 1 GB: opening / reading it", ours["all"], reading["all"])
        self.count("a log of 1 GB: peak memory / its size", ours["peak"], 1000, "MB", 0.02)

    def archives(self) -> None:
        whole = data.gzipped(self.dump)
        parts = sorted(data.long_run(self.dump, 10, True).parent.glob("run.?"))
        for part in parts:
            data.gzipped(part)
        *ours, zlib = self.in_turns(
            probe("opening", whole),
            probe("opening", parts[0].with_name("run.*.gz")),
            probe("opening", whole, "warm", 0, ROOT / "build" / "zlib-ng"),
            peers=[zlib_vtu(self.dump)],
        )
        for what, run in zip(("one file", "ten files", "one file, zlib-ng"), ours):
            self.time(f"gzip, {what}: first frame / zlib VTU", run["first"], zlib["first"])

    def profile(self) -> None:
        (stages,) = self.in_turns(probe("stages", self.dump))
        first = stages.pop("first")
        for stage, taken in stages.items():
            self.time(f"profile: {stage} / open and first frame", taken, first)

    def growth(self) -> None:
        side = round(self.side / 10 ** (1 / 3))
        small_dumps = [self.cubes(side, steps) for steps in (10, 100)]
        dumps = [self.dump, *small_dumps, *map(data.gzipped, small_dumps)]
        ours, small, long, short, packed = self.in_turns(*(probe("frames", each) for each in dumps))
        self.count("peak memory, 100 steps / 10 steps", long["peak"], small["peak"], "MB", 1.1)
        what = "a cell, ten times the cells"
        many, few = (1e6 * run["all"] / run["cells"] for run in (ours, small))
        self.time(f"time {what}", many, few, "us")
        many, few = (1e6 * run["peak"] / run["cells"] for run in (ours, small))
        self.count(f"memory {what}", many, few, "B", 1.2)
        short_size, long_size = (dump.stat().st_size / 1e9 for dump in small_dumps)
        what = "gzip in order: time a GB, 100 steps / 10 steps"
        self.time(what, packed["all"] / long_size, short["all"] / short_size)
        self.time("gzip: a jump back / inflating the file", packed["back"], packed["open"])

    def many_things(self) -> None:
        wide, narrow, tiny, many = self.in_turns(
            probe("library", sparta_data.wide_grid(self.folder / "wide.grid", 9000)),
            probe("library", sparta_data.wide_grid(self.folder / "narrow.grid", 900)),
            probe("opening", data.tiny_steps(self.folder / "tiny.mdump", 100_000)),
            probe("opening", data.many_files(self.folder / "many", 10_000)),
        )
        self.time("9,000 columns / ten times 900", wide["all"], 10 * narrow["all"])
        self.time("opening 100,000 tiny steps / 1 s", tiny["first"], 1)
        self.time("opening 10,000 files with 128 descriptors / 1 s", many["first"], 1)

    def ranks(self) -> None:
        serial, *pieces = self.in_turns(
            *(probe("pieces", self.dump, *each) for each in ((0, 1, 0), (0, 8, 0), (3, 8, 1)))
        )
        for what, piece in zip(("piece 0 of 8", "piece 3 of 8 with ghost cells"), pieces):
            self.count(f"{what}: peak memory / serial", piece["peak"], serial["peak"], "MB", 0.4)
            self.time(f"{what}: first frame / serial", piece["first"], serial["first"])
        for what, dump in (("cubes", self.dump), ("SPARTA", self.sparta(True, True))):
            sizes = dict(zip(("first", "next"), frame_bytes(dump)))
            for ranks, limits in ((4, {"first": 0.75, "next": 0.35}), (16, {"next": 0.12})):
                (busiest,) = self.in_turns(probe("bytes_by_rank", dump, ranks=ranks), repeats=1)
                for frame, size in sizes.items():
                    title = f"{what}, {ranks} ranks: read by the busiest / the {frame} frame"
                    self.count(title, busiest[frame] / 1e6, size / 1e6, "MB", limits.get(frame))
        one, two = self.in_turns(*(self.conversion(self.dump, ranks) for ranks in (1, 2)))
        self.time("converting on 2 ranks / on 1", two["all"], one["all"])

    def divided_grid(self) -> None:
        side = 2 * self.side
        dump, crosswise = (
            sparta_data.grid(self.folder / f"gas-{side}-{name}.grid", side, True, False, 1, axis)
            for name, axis in (("halved-across-x", 0), ("halved-across-y", 1))
        )

        def cost_on(ranks: int, path: Path = dump) -> Probe:
            return probe("cost_by_rank", path, ranks=ranks, threads="1")

        one, two, travelling = self.in_turns(cost_on(1), cost_on(2), cost_on(2, crosswise))
        what = f"SPARTA, {side**3:,} cells"
        title = "first frame on 2 ranks / on 1"
        self.time(f"{what}: {title}", two["first"], one["first"])
        self.time(f"{what}, of which half change rank: {title}", travelling["first"], one["first"])
        numbers, serial_peak = side**3 * 9 * 8 / 1e6, one["peak"][:, :1]
        eight, sixteen = self.in_turns(cost_on(8), cost_on(16), repeats=1)
        for ranks, many in ((2, two), (8, eight), (16, sixteen)):
            title = f"{what}, {ranks} ranks"
            most = 0.2 if ranks >= 8 else 0.6
            self.count(f"{title}: peak memory / on 1", many["peak"], serial_peak, "MB", most)
            self.count(f"{title}: sent / the numbers", many["sent"] / 1e6, numbers, "MB", 1.5)

    def large(self) -> None:
        dump = self.cubes(round(self.side * 10 ** (1 / 3)), 3)
        what = "ten times the cells"
        ours, zlib = self.in_turns(probe("frames", dump), peers=[zlib_vtu(dump)], repeats=3)
        self.time(f"{what}: first frame / zlib VTU", ours["first"], zlib["first"])
        self.time(f"{what}: next frame / zlib VTU", ours["next"], zlib["first"])
        ten_steps = data.long_run(dump, 10, one_file_a_step=False)
        one, two = self.in_turns(*(self.conversion(ten_steps, n) for n in (1, 2)), repeats=1)
        self.time(f"{what}: converting on 2 ranks / on 1", two["all"], one["all"])

    def conversion(self, dump: Path, ranks: int) -> Probe:
        """With one thread a rank."""

        def run(release: Path) -> dict[str, float]:
            output = self.folder / "converted"
            command = [release / "python" / "mdump2pvd.py", dump, "-o", output / "run.pvd"]
            start = time.perf_counter()
            run_in_paraview(release, command, ranks, threads="1")
            taken = time.perf_counter() - start
            shutil.rmtree(output)
            return {"all": taken}

        return run


PARTS = (
    Benchmark.speed,
    Benchmark.long_floats,
    Benchmark.grids,
    Benchmark.point_averages,
    Benchmark.true_shapes,
    Benchmark.atoms,
    Benchmark.long_runs,
    Benchmark.sparta_runs,
    Benchmark.long_log,
    Benchmark.archives,
    Benchmark.profile,
    Benchmark.growth,
    Benchmark.many_things,
    Benchmark.ranks,
    Benchmark.divided_grid,
    Benchmark.large,
)


def main() -> int:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "benchmark")
    parser.add_argument("--side", type=int, default=100, help="cubes along an edge")
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--previous", default=PREVIOUS_RELEASE, help="the commit to compare with")
    parser.add_argument("--only", choices=list(parts), action="append")
    given = parser.parse_args()
    benchmark = Benchmark(given.folder, given.side, given.repeats, given.previous)
    size = benchmark.dump.stat().st_size / 1e6
    print(f"{given.side}^3 cubes, {size:.0f} MB, {os.cpu_count()} cores, ", end="")
    print("C++ parser" if cpp_parser.available() else "numpy parser")
    print(HEADING)
    for name in given.only or parts:
        parts[name](benchmark)
    return 1 if benchmark.missed else 0


if __name__ == "__main__":
    sys.exit(main())
