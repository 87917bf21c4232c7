"""Take one measurement in a fresh pvpython or pvbatch, and print its figures as JSON.

    pvpython probe.py PlayFrames '{"path": "cubes.mdump", "parser": "numpy"}'

tasks.py lists the tasks and their fields. Times are in seconds, and memory is in megabytes.

This script also runs against the previous release, whose modules are laid out in another way. So
it imports meshdump's internals only inside the functions that need them.
"""

from __future__ import annotations

import glob
import importlib
import json
import os
import resource
import statistics
import sys
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
from numpy.typing import NDArray
from paraview import servermanager, simple
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

import meshdump
import tasks
from counters import count_bytes_read, count_bytes_received, read_peak_memory, restart_peak_memory

Figures = dict[str, float]
ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = ROOT / "examples" / "grains.mdump"
ZLIB_NG_FOLDER = ROOT / "build" / "zlib-ng"
MAX_OPEN_FILES = 128
VIEW_SIZE = [1000, 750]
# The script of a Programmable Source that puts a counter's value into its output.
ON_A_RANK = """
import sys
from vtkmodules.util.numpy_support import numpy_to_vtk
sys.path.append({folder!r})
import counters
figure = numpy_to_vtk([float(counters.{name}())], True)
figure.SetName("figure")
self.GetOutput().GetFieldData().AddArray(figure)
"""


def time_call(function: Callable[..., object], *arguments: object) -> float:
    """Call a function, and return the seconds that it took."""
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def call_on_each_rank(counter: Callable[[], float]) -> NDArray[np.float64]:
    """Call a function of counters.py on each rank, and return the results by rank."""
    script = ON_A_RANK.format(folder=str(ROOT / "benchmarks"), name=counter.__name__)
    source = simple.ProgrammableSource(OutputDataSetType="vtkUnstructuredGrid", Script=script)
    source.UpdatePipeline()
    ranks = range(servermanager.ActiveConnection.GetNumberOfDataPartitions())
    grids = (servermanager.Fetch(source, rank) for rank in ranks)
    return np.array([grid.GetFieldData().GetArray(0).GetValue(0) for grid in grids])


def evict_from_page_cache(pattern: Path) -> None:
    for path in glob.glob(str(pattern)):
        with open(path, "rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def load_reader() -> Any:
    """Load the plugin, and return the function that makes a reader's proxy.

    The module that the plugin's XML names is imported now, so that no figure includes that.
    """
    importlib.import_module("meshdump.vtkio.reader")
    return meshdump.load_plugin()


def open_log(path: Path) -> Any:
    """Return the proxy of the run reader for a log, with its defaults."""
    make_reader = simple.SpartaRunReader if path.suffix == ".sparta" else simple.LammpsRunReader
    return make_reader(FileName=str(path))


def warm_up_paraview() -> None:
    """Make ParaView import what it needs for a first source of any kind."""
    simple.Delete(simple.Sphere())


def warm_up_reader(make_reader: Any) -> None:
    """Read a small dump, so that later imports do not count as bytes that the reader has read."""
    make_reader(FileNames=[str(EXAMPLE)]).UpdatePipeline()


def write_zlib_vtu(grid: Any, path: Path) -> None:
    from meshdump.formats.pvd.vtk_xml import pad_xml_head

    writer = vtkXMLUnstructuredGridWriter()
    writer.SetDataModeToAppended()
    writer.EncodeAppendedDataOff()
    writer.SetCompressorTypeToZLib()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    writer.Write()
    head, tag, rest = path.read_bytes().partition(b"<AppendedData")
    path.write_bytes(pad_xml_head(head) + tag + rest)


def write_references(task: tasks.WriteReferences) -> Figures:
    """Write the files that ParaView's own readers are timed on. There are no figures."""
    names = tasks.LINK_NAMES if task.has_links else None
    grid = meshdump.open(task.path, grid_levels=task.grid_levels, element_names=names)[0].to_vtk()
    write_zlib_vtu(grid, Path(f"{task.path}.vtu"))
    if task.with_legacy:
        writer = vtkUnstructuredGridWriter()
        writer.SetInputData(grid)
        writer.SetFileName(f"{task.path}.vtk")
        writer.Write()
    return {}


def write_run_reference(task: tasks.WriteRunReference) -> Figures:
    load_reader()
    reader = open_log(task.path)
    reader.UpdatePipeline(reader.TimestepValues[0])
    write_zlib_vtu(reader.GetClientSideObject().GetOutputDataObject(0), Path(f"{task.path}.vtu"))
    return {}


def read_reference(task: tasks.ReadReference) -> Figures:
    if task.cache == "cold":
        evict_from_page_cache(task.path)
    is_xml = task.path.suffix == ".vtu"
    reader = vtkXMLUnstructuredGridReader() if is_xml else vtkUnstructuredGridReader()
    reader.SetFileName(str(task.path))
    idle = restart_peak_memory()
    return {
        "first": time_call(reader.Update),
        "peak": read_peak_memory() - idle,
        "cells": reader.GetOutput().GetNumberOfCells(),
    }


def play_frames(task: tasks.PlayFrames) -> Figures:
    """Time the frames of a dump of three or more steps, as a script or the GUI reads them.

    "first" includes "open", and "next" is the median of the later frames. "peak" is the memory
    above that of an idle ParaView, and "frame" is the memory of one grid.
    """
    os.environ["MESHDUMP_PARSER"] = task.parser
    make_reader = load_reader()
    warm_up_paraview()
    idle = restart_peak_memory()
    start = time.perf_counter()
    reader = make_reader(FileNames=[str(task.path)], GridLevels=task.grid_levels)
    opened = time.perf_counter() - start
    times = list(reader.TimestepValues)
    first = opened + time_call(reader.UpdatePipeline, times[0])
    later = [time_call(reader.UpdatePipeline, moment) for moment in times[1:]]
    back = time_call(reader.UpdatePipeline, times[-3])
    peak = read_peak_memory() - idle
    setattr(reader, "ElementValueNames" if reader.CellArrays else "NodeValueNames", ["", "spin"])
    renamed = time_call(reader.UpdatePipeline, times[-3])
    grid = reader.GetClientSideObject().GetOutputDataObject(0)
    return {
        "open": opened,
        "first": first,
        "next": statistics.median(later),
        "all": first + sum(later),
        "back": back,
        "renamed": renamed,
        "peak": peak,
        "frame": grid.GetActualMemorySize() * 1024 / 1e6,
        "cells": grid.GetNumberOfCells(),
    }


def open_one_frame(task: tasks.OpenOneFrame) -> Figures:
    """Return the time to one frame, and the bytes read until it is open and until it is shown."""
    if task.with_zlib_ng:
        sys.path.append(str(ZLIB_NG_FOLDER))
        importlib.import_module("zlib_ng")
    resource.setrlimit(resource.RLIMIT_NOFILE, (MAX_OPEN_FILES, MAX_OPEN_FILES))
    make_reader = load_reader()
    warm_up_reader(make_reader)
    if task.cache == "cold":
        evict_from_page_cache(task.path)
    start, bytes_before = time.perf_counter(), count_bytes_read()
    reader = make_reader(FileNames=[str(task.path)])
    bytes_at_open = count_bytes_read() - bytes_before
    reader.UpdatePipeline(reader.GetProperty("TimestepValues")[task.step_index])
    return {
        "bytes at open": bytes_at_open,
        "first": time.perf_counter() - start,
        "bytes": count_bytes_read() - bytes_before,
    }


def average_at_points(task: tasks.AverageAtPoints) -> Figures:
    """Return the median time of the frames after the first."""
    make_reader = load_reader()
    reader = make_reader(FileNames=[str(task.path)], PointAverages=int(task.by == "reader"))
    source = reader
    if task.by == "filter":
        source = simple.CellDatatoPointData(reader, ProcessAllArrays=0)
        source.CellDataArraytoprocess = list(reader.CellArrays)
    seconds = [time_call(source.UpdatePipeline, moment) for moment in reader.TimestepValues]
    return {"next": statistics.median(seconds[1:])}


def play_shapes(task: tasks.PlayShapes) -> Figures:
    """Return the time to the first frame, and the median time of the later ones."""
    make_reader = load_reader()
    warm_up_paraview()
    start = time.perf_counter()
    reader = make_reader(FileNames=[str(task.path)], TrueShapes=int(task.true_shapes))
    first, *later = reader.TimestepValues
    reader.UpdatePipeline(first)
    return {
        "first": time.perf_counter() - start,
        "next": statistics.median(time_call(reader.UpdatePipeline, moment) for moment in later),
    }


def play_links(task: tasks.PlayLinks) -> Figures:
    """Return the time to open the links and show the first frame, and that of a later frame."""
    make_reader = load_reader()
    warm_up_paraview()
    names = [cell for row in tasks.LINK_NAMES.items() for cell in row]
    start = time.perf_counter()
    reader = make_reader(FileNames=[str(task.path)], ElementValueNames=names)
    first_time, *later_times = reader.TimestepValues
    reader.UpdatePipeline(first_time)
    first = time.perf_counter() - start
    later = [time_call(reader.UpdatePipeline, moment) for moment in later_times]
    cells = reader.GetDataInformation().GetNumberOfCells()
    return {"first": first, "next": statistics.median(later), "cells": cells}


def play_run(task: tasks.PlayRun) -> Figures:
    """Return the time to the first frame, that of a later one, and the peak of memory in all."""
    load_reader()
    warm_up_paraview()
    idle = restart_peak_memory()
    start = time.perf_counter()
    reader = open_log(task.path)
    first_time, *later_times = reader.TimestepValues
    reader.UpdatePipeline(first_time)
    first = time.perf_counter() - start
    later = [time_call(reader.UpdatePipeline, moment) for moment in later_times]
    return {
        "first": first,
        "next": statistics.median(later),
        "peak": read_peak_memory() - idle,
        "cells": reader.GetClientSideObject().GetOutputDataObject(0).GetNumberOfCells(),
    }


def render_frames(task: tasks.RenderFrames) -> Figures:
    """Return the time from opening to the first picture, and the median time of a later picture."""
    load_reader()
    view = simple.CreateRenderView(ViewSize=VIEW_SIZE)
    sphere = simple.Sphere()  # The first picture of any source compiles the shaders.
    simple.Show(sphere, view)
    simple.Render(view)
    simple.Delete(sphere)

    def render(moment: float) -> None:
        view.ViewTime = moment
        simple.Render(view)

    start = time.perf_counter()
    is_pvd = task.path.suffix == ".pvd"
    reader = simple.PVDReader(FileName=str(task.path)) if is_pvd else open_log(task.path)
    first_time, *later_times = reader.TimestepValues
    view.ViewTime = first_time
    display = simple.Show(reader, view, Representation="Surface")
    simple.ColorBy(display, ("POINTS", task.array))
    simple.ResetCamera(view)
    render(first_time)
    first = time.perf_counter() - start
    return {"first": first, "next": statistics.median(time_call(render, t) for t in later_times)}


def read_with_library(task: tasks.ReadWithLibrary) -> Figures:
    idle = restart_peak_memory()
    seconds = time_call(lambda: list(meshdump.open(task.path)))
    return {"all": seconds, "peak": read_peak_memory() - idle}


def read_bytes(task: tasks.ReadBytes) -> Figures:
    with task.path.open("rb", buffering=0) as file:
        start = time.perf_counter()
        while file.read(1 << 20):
            pass
        return {"all": time.perf_counter() - start}


def count_bytes_by_rank(task: tasks.CountBytesByRank) -> Figures:
    """Return the most bytes that any rank reads for the first frame, and for the second."""
    make_reader = load_reader()
    warm_up_reader(make_reader)
    call_on_each_rank(count_bytes_read)  # The first call imports modules, which must not count.
    counts = [call_on_each_rank(count_bytes_read)]
    reader = make_reader(FileNames=[str(task.path)])
    for moment in reader.TimestepValues[:2]:
        reader.UpdatePipeline(moment)
        counts.append(call_on_each_rank(count_bytes_read))
    first, second = np.diff(counts, axis=0).max(axis=1)
    return {"first": first, "next": second}


def measure_ranks(task: tasks.MeasureRanks) -> Figures:
    """Return the first frame's time, the largest peak of any rank, and the bytes between ranks."""
    make_reader = load_reader()
    warm_up_reader(make_reader)
    call_on_each_rank(count_bytes_received)  # which starts the count
    idle = call_on_each_rank(restart_peak_memory)
    start = time.perf_counter()
    reader = make_reader(FileNames=[str(task.path)])
    reader.UpdatePipeline()  # in which the reader waits for every rank
    return {
        "first": time.perf_counter() - start,
        "peak": (call_on_each_rank(read_peak_memory) - idle).max(),
        "sent": call_on_each_rank(count_bytes_received).sum(),
    }


def read_piece(task: tasks.ReadPiece) -> Figures:
    """Time one piece at the timesteps 0, 100 and 200. Only the reader itself takes any piece."""
    from meshdump.vtkio.reader import MeshDumpReader

    reader = MeshDumpReader()
    idle = restart_peak_memory()
    reader.AddFileName(str(task.path))
    piece = (task.number, task.piece_count, task.ghost_levels)
    seconds = [time_call(reader.UpdateTimeStep, moment, *piece) for moment in (0, 100, 200)]
    return {
        "first": seconds[0],
        "next": seconds[2],
        "peak": read_peak_memory() - idle,
        "cells": reader.GetOutputDataObject(0).GetNumberOfCells(),
    }


def profile_stages(task: tasks.ProfileStages) -> Figures:
    """Return the time to the first frame, and the time of each stage within it."""
    from meshdump.itemfile import catalog
    from meshdump.mdump import loader, values
    from meshdump.vtkio.grid import GridBuilder

    seconds_by_stage: Figures = {}

    def clock(owner: object, name: str, stage: str) -> None:
        """Replace a function of a module or class with one that times its first call."""
        original = getattr(owner, name)

        def call_and_time(*arguments: object, **keywords: object) -> object:
            start = time.perf_counter()
            result = original(*arguments, **keywords)
            seconds_by_stage.setdefault(stage, time.perf_counter() - start)
            return result

        setattr(owner, name, call_and_time)

    clock(catalog, "scan_file", "indexing")
    clock(loader, "read_nodes", "nodes")
    clock(loader, "read_topology", "elements")
    clock(values, "read_values", "values")
    clock(GridBuilder, "fill", "building the VTK grid")
    first = play_frames(tasks.PlayFrames(task.path))["first"]
    return {"first": first, **seconds_by_stage}


FUNCTION_BY_TASK: dict[type[tasks.Task], Callable[..., Figures]] = {
    tasks.WriteReferences: write_references,
    tasks.ReadReference: read_reference,
    tasks.PlayFrames: play_frames,
    tasks.OpenOneFrame: open_one_frame,
    tasks.AverageAtPoints: average_at_points,
    tasks.PlayShapes: play_shapes,
    tasks.PlayLinks: play_links,
    tasks.WriteRunReference: write_run_reference,
    tasks.PlayRun: play_run,
    tasks.RenderFrames: render_frames,
    tasks.ReadWithLibrary: read_with_library,
    tasks.ReadBytes: read_bytes,
    tasks.CountBytesByRank: count_bytes_by_rank,
    tasks.MeasureRanks: measure_ranks,
    tasks.ReadPiece: read_piece,
    tasks.ProfileStages: profile_stages,
}


def main() -> None:
    task = tasks.parse_task(*sys.argv[1:])
    print(json.dumps(FUNCTION_BY_TASK[type(task)](task)))


if __name__ == "__main__":
    main()
