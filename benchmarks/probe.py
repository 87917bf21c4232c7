"""One measurement in a fresh pvpython: pvpython probe.py NAME FILE. Prints JSON."""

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
from paraview import servermanager, simple
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

import meshdump
from counters import bytes_read, bytes_received, idle_megabytes, peak_megabytes
from meshdump.base.arrays import FloatArray
from meshdump.formats.pvd.vtk_xml import padded
from meshdump.itemfile import catalog
from meshdump.mdump import loader, values
from meshdump.vtkio.grid import GridBuilder
from meshdump.vtkio.reader import MeshDumpReader

Figures = dict[str, float]
EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "grains.mdump"
ON_A_RANK = """
import sys
from vtkmodules.util.numpy_support import numpy_to_vtk
sys.path.append({folder!r})
import counters
figure = numpy_to_vtk([float(counters.{name}())], True)
figure.SetName("figure")
self.GetOutput().GetFieldData().AddArray(figure)
"""


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def on_each_rank(counter: Callable[[], float]) -> FloatArray:
    script = ON_A_RANK.format(folder=str(Path(__file__).resolve().parent), name=counter.__name__)
    source = simple.ProgrammableSource(OutputDataSetType="vtkUnstructuredGrid", Script=script)
    source.UpdatePipeline()
    ranks = range(servermanager.ActiveConnection.GetNumberOfDataPartitions())
    grids = (servermanager.Fetch(source, rank) for rank in ranks)
    return np.array([grid.GetFieldData().GetArray(0).GetValue(0) for grid in grids])


def evict(pattern: str) -> None:
    """Take files out of the page cache."""
    for path in glob.glob(pattern):
        with open(path, "rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def write_references(path: str, levels: str = "-", legacy: str = "") -> Figures:
    grid = meshdump.open(path, grid_levels=levels.strip("-"))[0].to_vtk()
    xml = vtkXMLUnstructuredGridWriter()
    xml.SetDataModeToAppended()
    xml.EncodeAppendedDataOff()
    xml.SetCompressorTypeToZLib()
    writers: dict[str, Any] = {
        ".vtu": xml,
        **({".vtk": vtkUnstructuredGridWriter()} if legacy else {}),
    }
    for suffix, writer in writers.items():
        writer.SetInputData(grid)
        writer.SetFileName(path + suffix)
        writer.Write()
    head, tag, rest = Path(path + ".vtu").read_bytes().partition(b"<AppendedData")
    Path(path + ".vtu").write_bytes(padded(head) + tag + rest)
    return {}


def reference(path: str, cache: str = "warm") -> Figures:
    if cache == "cold":
        evict(path)
    reader = vtkXMLUnstructuredGridReader() if path.endswith("u") else vtkUnstructuredGridReader()
    reader.SetFileName(path)
    return {"first": seconds(reader.Update), "cells": reader.GetOutput().GetNumberOfCells()}


def frames(path: str, parser: str = "any", levels: str = "-") -> Figures:
    """Through the proxy, as a script or the GUI does it."""
    os.environ["MESHDUMP_PARSER"] = parser
    create = meshdump.load_plugin()
    simple.Delete(simple.Sphere())  # ParaView's own imports for a first source, of any kind
    idle = idle_megabytes()
    start = time.perf_counter()
    reader = create(FileNames=[path], GridLevels=levels.strip("-"))
    opened = time.perf_counter() - start
    times = list(reader.TimestepValues)
    first = opened + seconds(reader.UpdatePipeline, times[0])
    later = [seconds(reader.UpdatePipeline, moment) for moment in times[1:]]
    back = seconds(reader.UpdatePipeline, times[-3])
    peak = peak_megabytes() - idle
    setattr(reader, "ElementValueNames" if reader.CellArrays else "NodeValueNames", ["", "spin"])
    renamed = seconds(reader.UpdatePipeline, times[-3])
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


def opening(
    path: str, cache: str = "warm", step: str = "0", folder_of_zlib_ng: str = ""
) -> Figures:
    if folder_of_zlib_ng:
        sys.path.append(folder_of_zlib_ng)
        importlib.import_module("zlib_ng")
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
    create = meshdump.load_plugin()
    create(FileNames=[str(EXAMPLE)]).UpdatePipeline()  # so that imports do not count as reading
    if cache == "cold":
        evict(path)
    start, before = time.perf_counter(), bytes_read()
    reader = create(FileNames=[path])
    bytes_at_open = bytes_read() - before
    reader.UpdatePipeline(reader.GetProperty("TimestepValues")[int(step)])
    return {
        "bytes at open": bytes_at_open,
        "first": time.perf_counter() - start,
        "bytes": bytes_read() - before,
    }


def point_values(path: str, way: str) -> Figures:
    """A next frame with values at the points: by the reader's averages, or by ParaView's filter."""
    reader = meshdump.load_plugin()(FileNames=[path], PointAverages=int(way == "reader"))
    source = reader
    if way == "filter":
        source = simple.CellDatatoPointData(reader, ProcessAllArrays=0)
        source.CellDataArraytoprocess = list(reader.CellArrays)
    _, *later = (seconds(source.UpdatePipeline, moment) for moment in reader.TimestepValues)
    return {"next": statistics.median(later)}


def shapes(path: str, are_true: str) -> Figures:
    create = meshdump.load_plugin()
    simple.Delete(simple.Sphere())
    start = time.perf_counter()
    reader = create(FileNames=[path], TrueShapes=int(are_true))
    first, *later = reader.TimestepValues
    reader.UpdatePipeline(first)
    return {
        "first": time.perf_counter() - start,
        "next": statistics.median(seconds(reader.UpdatePipeline, moment) for moment in later),
    }


def library(path: str) -> Figures:
    """Without ParaView, which looks through all names of arrays for each one that it adds."""
    idle = idle_megabytes()
    return {"all": seconds(lambda: list(meshdump.open(path))), "peak": peak_megabytes() - idle}


def reading(path: str) -> Figures:
    with open(path, "rb", buffering=0) as file:
        return {"all": seconds(lambda: sum(map(len, iter(lambda: file.read(1 << 20), b""))))}


def bytes_by_rank(path: str) -> Figures:
    """Under mpirun: what the busiest rank reads, with ParaView's one level of ghost cells."""
    create = meshdump.load_plugin()
    create(FileNames=[str(EXAMPLE)]).UpdatePipeline()
    counts = [on_each_rank(bytes_read), on_each_rank(bytes_read)]  # the first call imports modules
    reader = create(FileNames=[path])
    for moment in reader.TimestepValues[:2]:
        reader.UpdatePipeline(moment)
        counts.append(on_each_rank(bytes_read))
    first, later = np.diff(counts[1:], axis=0).max(axis=1)
    return {"first": first, "next": later}


def cost_by_rank(path: str) -> Figures:
    """Under mpirun: a first frame, the largest peak of memory, and all bytes between ranks."""
    create = meshdump.load_plugin()
    create(FileNames=[str(EXAMPLE)]).UpdatePipeline()
    on_each_rank(bytes_received)  # which starts the count
    idle = on_each_rank(idle_megabytes)
    start = time.perf_counter()
    reader = create(FileNames=[path])
    reader.UpdatePipeline()  # in which the reader waits for every rank
    return {
        "first": time.perf_counter() - start,
        "peak": (on_each_rank(peak_megabytes) - idle).max(),
        "sent": on_each_rank(bytes_received).sum(),
    }


def pieces(path: str, number: str, of: str, ghost_levels: str) -> Figures:
    reader = MeshDumpReader()
    idle = idle_megabytes()
    reader.AddFileName(path)
    request = (int(number), int(of), int(ghost_levels))
    taken = [seconds(reader.UpdateTimeStep, moment, *request) for moment in (0, 100, 200)]
    cells = reader.GetOutputDataObject(0).GetNumberOfCells()
    return {"first": taken[0], "next": taken[2], "peak": peak_megabytes() - idle, "cells": cells}


def stages(path: str) -> Figures:
    """Where the time to the first frame goes."""
    taken: Figures = {}

    def clock(owner: Any, name: str, stage: str) -> None:
        original = getattr(owner, name)

        def clocked(*arguments: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = original(*arguments, **options)
            taken.setdefault(stage, time.perf_counter() - start)
            return result

        setattr(owner, name, clocked)

    clock(catalog, "scan_file", "indexing")
    clock(loader, "read_nodes", "nodes")
    clock(loader, "read_topology", "elements")
    clock(values, "read_values", "values")
    clock(GridBuilder, "fill", "building the VTK grid")
    return {"first": frames(path)["first"], **taken}


PROBES: list[Callable[..., Figures]] = [
    write_references,
    reference,
    frames,
    opening,
    point_values,
    shapes,
    library,
    reading,
    bytes_by_rank,
    cost_by_rank,
    pieces,
    stages,
]

if __name__ == "__main__":
    name, *given = sys.argv[1:]
    print(json.dumps({probe.__name__: probe for probe in PROBES}[name](*given)))
