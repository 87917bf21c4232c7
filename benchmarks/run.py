"""Measure the reader beside ParaView's own and beside the previous release.

The exit status is 1 if bytes read, bytes sent or a peak of memory exceed their limit.
"""

from __future__ import annotations

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "python"))

import data
import run_data
import sparta_data
import tasks
from measuring import (
    HEADING,
    PREVIOUS_RELEASE,
    ROOT,
    Figure,
    Measurer,
    Probe,
    check_out,
    make_probe,
    run_in_paraview,
)
from meshdump.case.dialects import VOCABULARY
from meshdump.itemfile import cpp_parser
from meshdump.itemfile.catalog import Catalog


class FrameSizes(NamedTuple):
    """The bytes of text in a dump's first frame, and those that its second frame adds."""

    first: int
    next: int


def find_frame_sizes(dump: Path) -> FrameSizes:
    entries = Catalog([str(dump)], VOCABULARY, exact=False).refresh().entries
    sizes: Counter[int] = Counter()
    for entry in entries:
        sizes[entry.timestep] += entry.stop - entry.start
    first, second = sorted(sizes)[:2]
    return FrameSizes(sizes[first], sizes[second])


def make_vtu_probe(dump: Path, *, grid_levels: str = "", cache: tasks.CacheState = "warm") -> Probe:
    """Return a probe of ParaView's own reader on a zlib VTU of the dump's first frame."""
    vtu = Path(f"{dump}.vtu")
    if not vtu.exists():
        make_probe(tasks.WriteReferences(dump, grid_levels=grid_levels))(ROOT)
    return make_probe(tasks.ReadReference(vtu, cache=cache))


def make_ovito_probe(dump: Path) -> Probe:
    """Return a probe of OVITO's Python module, which reads one frame and sorts it by id."""

    def run(release: Path) -> dict[str, float]:
        command = [ROOT / "build/ovito/bin/python", ROOT / "benchmarks/with_ovito.py", dump]
        return {"first": float(subprocess.check_output(command).split()[-1])}

    return run


def load_into_page_cache(folder: Path) -> None:
    for path in folder.iterdir():
        with path.open("rb") as file, open(os.devnull, "wb") as nowhere:
            shutil.copyfileobj(file, nowhere, 1 << 20)


class Benchmark(Measurer):
    """The parts of the benchmark. Each `measure_` method prints some rows of the table.

    Attributes:
        folder: Where the data are written and kept.
        side: The number of cells along an edge of the usual mesh.
        dump: The usual mesh dump, which has ten steps of cubes.
    """

    def __init__(self, folder: Path, side: int, repeats: int, previous: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        super().__init__(check_out(previous, folder / f"release-{previous}"), repeats)
        self.folder, self.side = folder, side
        self.dump = self.write_cubes(side, steps=10)

    def write_cubes(self, side: int, *, steps: int, shuffled: bool = False) -> Path:
        suffix = "-shuffled" if shuffled else ""
        path = self.folder / f"cubes-{side}-{steps}{suffix}.mdump"
        return data.write_cubes(path, side, steps, shuffled=shuffled)

    def write_grid(self, *, with_centres: bool, refined: bool) -> Path:
        """Write three steps of a SPARTA grid of the usual size."""
        name = f"gas-{self.side}"
        if with_centres:
            name += "-centres"
        if refined:
            name += "-refined"
        path = self.folder / f"{name}.grid"
        return sparta_data.write_grid(
            path, self.side, with_centres=with_centres, refined=refined, steps=3
        )

    def write_sphere_run(self) -> Path:
        return run_data.write_sphere_run(self.folder / f"sphere-{self.side}", self.side)

    def write_circle_run(self) -> Path:
        side = round(self.side**1.5)  # which gives as many cells in 2D as the usual mesh has
        return run_data.write_circle_run(self.folder / f"circle-{side}", side, lines=10 * side)

    def make_conversion_probe(self, dump: Path, *, ranks: int) -> Probe:
        """Return a probe that times mdump2pvd.py, with one thread a rank."""

        def run(release: Path) -> dict[str, float]:
            output = self.folder / "converted"
            command = [release / "python" / "mdump2pvd.py", dump, "-o", output / "run.pvd"]
            start = time.perf_counter()
            run_in_paraview(release, command, ranks=ranks, threads=1)
            seconds = time.perf_counter() - start
            shutil.rmtree(output)
            return {"all": seconds}

        return run

    def measure_speed(self) -> None:
        """Compare the usual dump, sorted and shuffled and without C++, with ParaView's formats."""
        legacy_file = Path(f"{self.dump}.vtk")
        if not legacy_file.exists():
            make_probe(tasks.WriteReferences(self.dump, with_legacy=True))(ROOT)
        shuffled_dump = self.write_cubes(self.side, steps=10, shuffled=True)
        results = self.measure(
            in_both={
                "sorted": make_probe(tasks.PlayFrames(self.dump)),
                "shuffled": make_probe(tasks.PlayFrames(shuffled_dump)),
                "numpy": make_probe(tasks.PlayFrames(self.dump, parser="numpy")),
            },
            in_current={
                "vtu": make_vtu_probe(self.dump),
                "legacy": make_probe(tasks.ReadReference(legacy_file)),
            },
        )
        if any((figures["cells"][0] != self.side**3).any() for figures in results.values()):
            raise SystemExit("A reader did not read the mesh.")
        ours, shuffled = results["sorted"], results["shuffled"]
        vtu, numpy_alone = results["vtu"]["first"], results["numpy"]["first"]
        self.report_time("open and first frame / zlib VTU", ours["first"], vtu)
        self.report_time("next frame / zlib VTU", ours["next"], vtu)
        self.report_time("renaming a column / zlib VTU", ours["renamed"], vtu)
        self.report_time("shuffled, sparse ids: first frame / zlib VTU", shuffled["first"], vtu)
        self.report_time("shuffled, sparse ids: next frame / zlib VTU", shuffled["next"], vtu)
        self.report_time("numpy alone: first frame / zlib VTU", numpy_alone, vtu)
        legacy = results["legacy"]["first"]
        self.report_time("numpy alone: first frame / legacy ASCII", numpy_alone, legacy)
        gigabytes = self.dump.stat().st_size / 1e9
        self.report_time("indexing / the time at 1 GB/s", ours["open"], gigabytes)
        title = "peak memory above idle / one frame"
        self.report_count(title, ours["peak"], ours["frame"], limit=2.5)

    def measure_long_floats(self) -> None:
        """Compare the C++ parser with numpy's on values of 17 digits."""
        path = self.folder / f"long-{self.side}.mdump"
        dump = data.write_cubes(path, self.side, steps=3, long_floats=True)
        results = self.measure(
            in_both={
                "C++": make_probe(tasks.PlayFrames(dump)),
                "numpy": make_probe(tasks.PlayFrames(dump, parser="numpy")),
            }
        )
        title = "17 digits: next frame / numpy alone"
        self.report_time(title, results["C++"]["next"], results["numpy"]["next"])

    def measure_grids(self) -> None:
        """Compare uniform and refined SPARTA grids, with and without centres, with a VTU."""
        for refined, with_centres in itertools.product((False, True), repeat=2):
            dump = self.write_grid(with_centres=with_centres, refined=refined)
            levels = "" if with_centres else sparta_data.format_levels(self.side, refined=refined)
            results = self.measure(
                in_both={"ours": make_probe(tasks.PlayFrames(dump, grid_levels=levels))},
                in_current={"vtu": make_vtu_probe(dump, grid_levels=levels)},
            )
            form = "refined" if refined else "uniform"
            columns = "id and centres" if with_centres else "id"
            for frame in ("first", "next"):
                title = f"SPARTA, {form}, {columns}: {frame} frame / zlib VTU"
                self.report_time(title, results["ours"][frame], results["vtu"]["first"])

    def measure_run_readers(self) -> None:
        """Open the logs of three runs with the readers' defaults, and compare them with a VTU."""
        atom_log = run_data.write_atom_run(self.folder / f"atom-run-{self.side}", self.side**3)
        logs = {
            "SPARTA run in 3D": self.write_sphere_run(),
            "SPARTA run in 2D": self.write_circle_run(),
            "LAMMPS run": atom_log,
        }
        for subject, log in logs.items():
            vtu_file = Path(f"{log}.vtu")
            if not vtu_file.exists():
                make_probe(tasks.WriteRunReference(log))(ROOT)
            probes = {"ours": make_probe(tasks.PlayRun(log))}
            reference = {"vtu": make_probe(tasks.ReadReference(vtu_file))}
            if log == atom_log:  # The previous release has no reader for it.
                results = self.measure(in_current=probes | reference)
            else:
                results = self.measure(in_both=probes, in_current=reference)
            ours, vtu = results["ours"], results["vtu"]
            for frame in ("first", "next"):
                self.report_time(f"{subject}: {frame} frame / zlib VTU", ours[frame], vtu["first"])
            title = f"{subject}: peak memory / zlib VTU"
            self.report_count(title, ours["peak"], vtu["peak"], limit=2.2)

    def measure_pictures(self) -> None:
        """Compare the time to each picture of a SPARTA run with that of the same run as PVD."""
        for subject, log in {"3D": self.write_sphere_run(), "2D": self.write_circle_run()}.items():
            pvd = log.with_name("converted") / "run_flow.pvd"
            if not pvd.exists():
                command = [ROOT / "python/mdump2pvd.py", log, "-o", pvd.with_name("run.pvd")]
                run_in_paraview(ROOT, command, ranks=None, threads=None)
            results = self.measure(
                in_current={
                    name: make_probe(tasks.RenderFrames(path, array="nrho"))
                    for name, path in {"ours": log, "pvd": pvd}.items()
                }
            )
            for picture in ("first", "next"):
                title = f"SPARTA run in {subject}: {picture} picture / the run as PVD"
                self.report_time(title, results["ours"][picture], results["pvd"][picture])

    def measure_point_averages(self) -> None:
        """Compare the reader's Point Averages with ParaView's Cell Data to Point Data."""
        for refined in (False, True):
            dump = self.write_grid(with_centres=True, refined=refined)
            results = self.measure(
                in_both={"reader": make_probe(tasks.AverageAtPoints(dump, by="reader"))},
                in_current={"filter": make_probe(tasks.AverageAtPoints(dump, by="filter"))},
            )
            form = "refined" if refined else "uniform"
            title = f"SPARTA, {form}: next frame with point averages / with ParaView's filter"
            self.report_time(title, results["reader"]["next"], results["filter"]["next"])

    def measure_true_shapes(self) -> None:
        """Compare SPARTA's cells in their true shapes with the same cells as boxes."""
        dumps = {
            "a wall in 2D": self.write_circle_run().with_name("flow.grid"),
            "three levels in 3D": self.write_grid(with_centres=True, refined=True),
        }
        for subject, dump in dumps.items():
            results = self.measure(
                in_both={
                    "true": make_probe(tasks.PlayShapes(dump, true_shapes=True)),
                    "boxes": make_probe(tasks.PlayShapes(dump, true_shapes=False)),
                }
            )
            for frame in ("first", "next"):
                title = f"true shapes, {subject}: {frame} frame / boxes"
                self.report_time(title, results["true"][frame], results["boxes"][frame])

    def measure_atoms(self) -> None:
        """Compare atom dumps with a VTU and with OVITO, and count what one of four ranks reads."""

        def write_atoms(name: str, *, steps: int, has_text: bool = False) -> Path:
            path = self.folder / f"atoms-{self.side}-{name}.lammpstrj"
            return data.write_atoms(path, self.side**3, steps, has_text=has_text)

        short_dump = write_atoms("few", steps=3)
        long_dump = write_atoms("many", steps=50)
        text_dump = write_atoms("text", steps=3, has_text=True)
        results = self.measure(
            in_current={
                "with text": make_probe(tasks.PlayFrames(text_dump)),
                "vtu": make_vtu_probe(short_dump),
                "ovito": make_ovito_probe(short_dump),
                "without text": make_probe(tasks.PlayFrames(short_dump)),
                "3 steps": make_probe(tasks.OpenOneFrame(short_dump)),
                "50 steps": make_probe(tasks.OpenOneFrame(long_dump)),
            }
        )
        vtu, ovito = results["vtu"]["first"], results["ovito"]["first"]
        for length in ("3 steps", "50 steps"):
            first_frame = results[length]["first"]
            self.report_time(f"atoms, {length}: first frame / zlib VTU", first_frame, vtu)
            self.report_time(f"atoms, {length}: first frame / OVITO", first_frame, ovito)
        next_frame = results["without text"]["next"]
        self.report_time("atoms: next frame / zlib VTU", next_frame, vtu)
        title = "atoms: next frame with a text column / without"
        self.report_time(title, results["with text"]["next"], next_frame)

        probe = make_probe(tasks.CountBytesByRank(short_dump), ranks=4)
        busiest = self.measure(in_current={"busiest": probe}, repeats=1)["busiest"]
        title = "atoms, 4 ranks: read by the busiest / the next frame"
        frame_size = find_frame_sizes(short_dump).next
        self.report_count(title, busiest["next"] / 1e6, frame_size / 1e6, limit=0.3)

    def measure_links(self) -> None:
        """Compare the contacts of a dump local with a VTU of the same lines."""
        dump = data.write_links(self.folder / f"links-{self.side}.dump", self.side**3, steps=3)
        if not Path(f"{dump}.vtu").exists():
            make_probe(tasks.WriteReferences(dump, has_links=True))(ROOT)
        probes = {"ours": make_probe(tasks.PlayLinks(dump)), "vtu": make_vtu_probe(dump)}
        results = self.measure(in_current=probes)
        ours, vtu = results["ours"], results["vtu"]
        if (ours["cells"][0] != self.side**3).any():
            raise SystemExit("The reader did not read all links.")
        self.report_time("links: first frame / zlib VTU", ours["first"], vtu["first"])
        self.report_time("links: next frame / zlib VTU", ours["next"], vtu["first"])

    def measure_long_runs(self) -> None:
        """Open 100 steps in one file and in 100 files, with a warm and with a cold page cache."""
        sizes = find_frame_sizes(self.dump)
        cache_states: tuple[tasks.CacheState, ...] = ("warm", "cold")
        for one_file_a_step, cache in itertools.product((False, True), cache_states):
            pattern = data.write_long_run(self.dump, steps=100, one_file_a_step=one_file_a_step)
            if cache == "warm":
                load_into_page_cache(pattern.parent)
            results = self.measure(
                in_both={"ours": make_probe(tasks.OpenOneFrame(pattern, cache=cache))},
                in_current={"vtu": make_vtu_probe(self.dump, cache=cache)},
            )
            subject = "100 steps in 100 files" if one_file_a_step else "100 steps in one file"
            title = f"{subject}, {cache} cache: first frame / zlib VTU"
            self.report_time(title, results["ours"]["first"], results["vtu"]["first"])
            if cache == "cold":
                title = f"{subject}: read of the later steps / their size"
                later_bytes = results["ours"]["bytes"] - sizes.first
                self.report_count(title, later_bytes / 1e6, 99 * sizes.next / 1e6, limit=0.1)

    def measure_sparta_runs(self) -> None:
        """Open a SPARTA run of 100 steps in one file, in numbered files and in gzipped ones.

        The run starts with an empty box, so its last step is the one that is shown first.
        """
        folder = self.folder / f"sphere-{self.side}-run"
        patterns = sparta_data.write_long_run(folder, self.side, steps=100)
        probes = {
            form: make_probe(tasks.OpenOneFrame(pattern, step_index=-1))
            for form, pattern in patterns.items()
        }
        probes["last file alone"] = make_probe(tasks.OpenOneFrame(folder / "flow.9900.gz"))
        vtu_probe = make_vtu_probe(self.write_grid(with_centres=True, refined=False))
        results = self.measure(in_both=probes, in_current={"vtu": vtu_probe})
        limits = {"one file": 0.12, "numbered": 0.03, "gzipped": 0.1}
        for form, pattern in patterns.items():
            subject = f"SPARTA, 100 steps, {form}"
            size = sum(path.stat().st_size for path in folder.glob(pattern.name))
            bytes_read = results[form]["bytes at open"]
            title = f"{subject}: read at open / all"
            self.report_count(title, bytes_read / 1e6, size / 1e6, limit=limits[form])
            title = f"{subject}: first frame / zlib VTU"
            self.report_time(title, results[form]["first"], results["vtu"]["first"])
        title = "gzipped: first frame / of one file"
        self.report_time(title, results["gzipped"]["first"], results["last file alone"]["first"])

    def measure_long_log(self) -> None:
        """Compare opening a dump beside a log of 1 GB with just reading that log."""
        dump = sparta_data.write_long_log(self.folder / "long-log", gigabytes=1)
        results = self.measure(
            in_both={"ours": make_probe(tasks.ReadWithLibrary(dump))},
            in_current={"bytes": make_probe(tasks.ReadBytes(dump.with_name("log.sparta")))},
        )
        ours = results["ours"]
        title = "a log of 1 GB: opening / reading it"
        self.report_time(title, ours["all"], results["bytes"]["all"])
        self.report_count("a log of 1 GB: peak memory / its size", ours["peak"], 1000, limit=0.02)

    def measure_archives(self) -> None:
        """Open the usual dump gzipped: as one file, as ten, and with zlib-ng to inflate it."""
        archive = data.write_gzipped(self.dump)
        folder = data.write_long_run(self.dump, steps=10, one_file_a_step=True).parent
        for path in sorted(folder.glob("run.?")):
            data.write_gzipped(path)
        probes = {
            "one file": make_probe(tasks.OpenOneFrame(archive)),
            "ten files": make_probe(tasks.OpenOneFrame(folder / "run.*.gz")),
            "one file, zlib-ng": make_probe(tasks.OpenOneFrame(archive, with_zlib_ng=True)),
        }
        results = self.measure(in_both=probes, in_current={"vtu": make_vtu_probe(self.dump)})
        for form in probes:
            title = f"gzip, {form}: first frame / zlib VTU"
            self.report_time(title, results[form]["first"], results["vtu"]["first"])

    def measure_profile(self) -> None:
        """Show where the first frame's time goes. Only this release has the clocked functions."""
        probe = make_probe(tasks.ProfileStages(self.dump))
        stages = self.measure(in_current={"stages": probe})["stages"]
        first_frame = stages.pop("first")
        for stage, seconds in stages.items():
            self.report_time(f"profile: {stage} / open and first frame", seconds, first_frame)

    def measure_growth(self) -> None:
        """Show how time and memory grow with ten times the steps, and with ten times the cells."""
        small_side = round(self.side / 10 ** (1 / 3))
        short_dump = self.write_cubes(small_side, steps=10)
        long_dump = self.write_cubes(small_side, steps=100)
        dumps = {
            "usual": self.dump,
            "small": short_dump,
            "small and long": long_dump,
            "small, gzip": data.write_gzipped(short_dump),
            "small and long, gzip": data.write_gzipped(long_dump),
        }
        probes = {name: make_probe(tasks.PlayFrames(dump)) for name, dump in dumps.items()}
        results = self.measure(in_both=probes)
        title = "peak memory, 100 steps / 10 steps"
        long_peak = results["small and long"]["peak"]
        self.report_count(title, long_peak, results["small"]["peak"], limit=1.1)

        def scale_to_a_million_cells(name: str, figure: str) -> Figure:
            return 1e6 * results[name][figure] / results[name]["cells"]

        self.report_time(
            "time a cell, ten times the cells",
            scale_to_a_million_cells("usual", "all"),
            scale_to_a_million_cells("small", "all"),
            unit="us",
        )
        self.report_count(
            "memory a cell, ten times the cells",
            scale_to_a_million_cells("usual", "peak"),
            scale_to_a_million_cells("small", "peak"),
            limit=1.2,
            unit="B",
        )
        long_gzip = results["small and long, gzip"]
        self.report_time(
            "gzip in order: time a GB, 100 steps / 10 steps",
            long_gzip["all"] / (long_dump.stat().st_size / 1e9),
            results["small, gzip"]["all"] / (short_dump.stat().st_size / 1e9),
        )
        title = "gzip: a jump back / inflating the file"
        self.report_time(title, long_gzip["back"], long_gzip["open"])

    def measure_many_things(self) -> None:
        """Open dumps with thousands of columns, of steps and of files."""
        wide = sparta_data.write_wide_grid(self.folder / "wide.grid", columns=9000)
        narrow = sparta_data.write_wide_grid(self.folder / "narrow.grid", columns=900)
        many_steps = data.write_tiny_steps(self.folder / "tiny.mdump", steps=100_000)
        many_files = data.write_many_files(self.folder / "many", count=10_000)
        results = self.measure(
            in_both={
                "wide": make_probe(tasks.ReadWithLibrary(wide)),
                "narrow": make_probe(tasks.ReadWithLibrary(narrow)),
                "steps": make_probe(tasks.OpenOneFrame(many_steps)),
                "files": make_probe(tasks.OpenOneFrame(many_files)),
            }
        )
        title = "9,000 columns / ten times 900"
        self.report_time(title, results["wide"]["all"], 10 * results["narrow"]["all"])
        self.report_time("opening 100,000 tiny steps / 1 s", results["steps"]["first"], 1)
        title = "opening 10,000 files with 128 descriptors / 1 s"
        self.report_time(title, results["files"]["first"], 1)

    def measure_ranks(self) -> None:
        """Measure single pieces, the bytes that a rank reads, and a conversion on two ranks."""
        self._compare_pieces()
        self._count_bytes_by_rank("cubes", self.dump)
        self._count_bytes_by_rank("SPARTA", self.write_grid(with_centres=True, refined=True))
        self._compare_conversions("converting on 2 ranks / on 1", self.dump)

    def _compare_pieces(self) -> None:
        """Compare the memory and the time of one piece in eight with those of the whole mesh."""
        pieces = {
            "serial": tasks.ReadPiece(self.dump, number=0, piece_count=1),
            "piece 0 of 8": tasks.ReadPiece(self.dump, number=0, piece_count=8),
            "piece 3 of 8 with ghost cells": tasks.ReadPiece(
                self.dump, number=3, piece_count=8, ghost_levels=1
            ),
        }
        results = self.measure(in_both={name: make_probe(task) for name, task in pieces.items()})
        serial = results.pop("serial")
        for name, piece in results.items():
            title = f"{name}: peak memory / serial"
            self.report_count(title, piece["peak"], serial["peak"], limit=0.4)
            self.report_time(f"{name}: first frame / serial", piece["first"], serial["first"])

    def _count_bytes_by_rank(self, subject: str, dump: Path) -> None:
        """Compare what the busiest of 4 and of 16 ranks reads with the size of each frame."""
        size_by_frame = find_frame_sizes(dump)._asdict()
        limits_by_ranks = {4: {"first": 0.75, "next": 0.35}, 16: {"next": 0.12}}
        for ranks, limits in limits_by_ranks.items():
            probe = make_probe(tasks.CountBytesByRank(dump), ranks=ranks)
            busiest = self.measure(in_both={"busiest": probe}, repeats=1)["busiest"]
            for frame, size in size_by_frame.items():
                title = f"{subject}, {ranks} ranks: read by the busiest / the {frame} frame"
                self.report_count(title, busiest[frame] / 1e6, size / 1e6, limit=limits.get(frame))

    def _compare_conversions(self, title: str, dump: Path, repeats: int | None = None) -> None:
        """Compare the time of mdump2pvd.py on two ranks with that on one."""
        results = self.measure(
            in_both={
                "1 rank": self.make_conversion_probe(dump, ranks=1),
                "2 ranks": self.make_conversion_probe(dump, ranks=2),
            },
            repeats=repeats,
        )
        self.report_time(title, results["2 ranks"]["all"], results["1 rank"]["all"])

    def measure_divided_grid(self) -> None:
        """Read a SPARTA grid of eight times the usual cells on 1, 2, 8 and 16 ranks.

        In the crosswise dump the rows come in such an order that half of the cells change rank.
        """
        side = 2 * self.side

        def write_halved_grid(axis: str) -> Path:
            path = self.folder / f"gas-{side}-halved-across-{axis}.grid"
            return sparta_data.write_grid(
                path, side, with_centres=True, refined=False, steps=1, halved_axis="xyz".index(axis)
            )

        def make_ranks_probe(path: Path, *, ranks: int) -> Probe:
            return make_probe(tasks.MeasureRanks(path), ranks=ranks, threads=1)

        dump, crosswise_dump = write_halved_grid("x"), write_halved_grid("y")
        results = self.measure(
            in_both={
                "1 rank": make_ranks_probe(dump, ranks=1),
                "2 ranks": make_ranks_probe(dump, ranks=2),
                "crosswise": make_ranks_probe(crosswise_dump, ranks=2),
            }
        )
        serial = results["1 rank"]
        subject = f"SPARTA, {side**3:,} cells"
        title = f"{subject}: first frame on 2 ranks / on 1"
        self.report_time(title, results["2 ranks"]["first"], serial["first"])
        title = f"{subject}, of which half change rank: first frame on 2 ranks / on 1"
        self.report_time(title, results["crosswise"]["first"], serial["first"])

        results |= self.measure(
            in_both={f"{ranks} ranks": make_ranks_probe(dump, ranks=ranks) for ranks in (8, 16)},
            repeats=1,
        )
        serial_peak = serial["peak"][:, :1]  # of the first round, since these have only one
        parsed_megabytes = side**3 * 9 * 8 / 1e6  # nine columns of 8 bytes
        for name, peak_limit in {"2 ranks": 0.6, "8 ranks": 0.2, "16 ranks": 0.2}.items():
            title = f"{subject}, {name}: peak memory / on 1"
            self.report_count(title, results[name]["peak"], serial_peak, limit=peak_limit)
            title = f"{subject}, {name}: sent / the numbers"
            self.report_count(title, results[name]["sent"] / 1e6, parsed_megabytes, limit=1.5)

    def measure_large(self) -> None:
        """Read and convert a mesh of ten times the usual cells."""
        dump = self.write_cubes(round(self.side * 10 ** (1 / 3)), steps=3)
        results = self.measure(
            in_both={"ours": make_probe(tasks.PlayFrames(dump))},
            in_current={"vtu": make_vtu_probe(dump)},
            repeats=3,
        )
        for frame in ("first", "next"):
            title = f"ten times the cells: {frame} frame / zlib VTU"
            self.report_time(title, results["ours"][frame], results["vtu"]["first"])
        ten_steps = data.write_long_run(dump, steps=10, one_file_a_step=False)
        title = "ten times the cells: converting on 2 ranks / on 1"
        self._compare_conversions(title, ten_steps, repeats=1)


# By the names that --only takes, in the order in which they run.
PARTS = {
    "speed": Benchmark.measure_speed,
    "long_floats": Benchmark.measure_long_floats,
    "grids": Benchmark.measure_grids,
    "run_readers": Benchmark.measure_run_readers,
    "pictures": Benchmark.measure_pictures,
    "point_averages": Benchmark.measure_point_averages,
    "true_shapes": Benchmark.measure_true_shapes,
    "atoms": Benchmark.measure_atoms,
    "links": Benchmark.measure_links,
    "long_runs": Benchmark.measure_long_runs,
    "sparta_runs": Benchmark.measure_sparta_runs,
    "long_log": Benchmark.measure_long_log,
    "archives": Benchmark.measure_archives,
    "profile": Benchmark.measure_profile,
    "growth": Benchmark.measure_growth,
    "many_things": Benchmark.measure_many_things,
    "ranks": Benchmark.measure_ranks,
    "divided_grid": Benchmark.measure_divided_grid,
    "large": Benchmark.measure_large,
}


def main() -> int:
    """Run the chosen parts, and return 1 if a figure has exceeded its limit."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "benchmark")
    parser.add_argument("--side", type=int, default=100, help="cubes along an edge")
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--previous", default=PREVIOUS_RELEASE, help="the commit to compare with")
    parser.add_argument("--only", choices=list(PARTS), action="append")
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.folder, arguments.side, arguments.repeats, arguments.previous)
    size = benchmark.dump.stat().st_size / 1e6
    print(f"{arguments.side}^3 cubes, {size:.0f} MB, {os.cpu_count()} cores, ", end="")
    print("C++ parser" if cpp_parser.is_available() else "numpy parser")
    print(HEADING)
    for name in arguments.only or PARTS:
        PARTS[name](benchmark)
    return 1 if benchmark.missed else 0


if __name__ == "__main__":
    sys.exit(main())
