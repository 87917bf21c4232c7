"""One measurement in a fresh pvpython: pvpython probe.py NAME FILE. Prints JSON."""

from __future__ import annotations

import json
import os
import resource
import statistics
import sys
import time
from pathlib import Path
from typing import Any, Callable

from paraview import simple
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

import meshdump
from meshdump.dialects.mdump import loader
from meshdump.formats.pvd.vtk_xml import padded
from meshdump.index import catalog
from meshdump.vtkio.grid import GridBuilder
from meshdump.vtkio.reader import MeshDumpReader

Figures = dict[str, float]


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def idle_megabytes() -> float:
    Path("/proc/self/clear_refs").write_text("5")  # restarts the peak
    return megabytes("VmRSS")


def write_references(path: str) -> Figures:
    grid = meshdump.open(path)[0].to_vtk()
    xml = vtkXMLUnstructuredGridWriter()
    xml.SetDataModeToAppended()
    xml.EncodeAppendedDataOff()
    xml.SetCompressorTypeToZLib()
    for writer, suffix in ((xml, ".vtu"), (vtkUnstructuredGridWriter(), ".vtk")):
        writer.SetInputData(grid)
        writer.SetFileName(path + suffix)
        writer.Write()
    head, tag, rest = Path(path + ".vtu").read_bytes().partition(b"<AppendedData")
    Path(path + ".vtu").write_bytes(padded(head) + tag + rest)
    return {}


def reference(path: str) -> Figures:
    reader = vtkXMLUnstructuredGridReader() if path.endswith("u") else vtkUnstructuredGridReader()
    reader.SetFileName(path)
    return {"first": seconds(reader.Update), "cells": reader.GetOutput().GetNumberOfCells()}


def frames(path: str, parser: str = "") -> Figures:
    """Through the proxy, as a script or the GUI does it."""
    os.environ["MESHDUMP_PARSER"] = parser
    create = meshdump.load_plugin()
    simple.Delete(simple.Sphere())  # ParaView's own imports for a first source, of any kind
    idle = idle_megabytes()
    start = time.perf_counter()
    reader = create(FileNames=[path])
    opened = time.perf_counter() - start
    times = list(reader.TimestepValues)
    first = opened + seconds(reader.UpdatePipeline, times[0])
    later = [seconds(reader.UpdatePipeline, moment) for moment in times[1:]]
    back = seconds(reader.UpdatePipeline, times[-3])
    peak = megabytes("VmHWM") - idle
    reader.ElementValueNames = ["2", "spin"]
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


def opening(path: str) -> Figures:
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
    create = meshdump.load_plugin()
    start = time.perf_counter()
    reader = create(FileNames=[path])
    reader.UpdatePipeline()
    return {"first": time.perf_counter() - start, "steps": len(reader.TimestepValues)}


def pieces(path: str, number: str, of: str, ghost_levels: str) -> Figures:
    reader = MeshDumpReader()
    idle = idle_megabytes()
    reader.AddFileName(path)
    request = (int(number), int(of), int(ghost_levels))
    taken = [seconds(reader.UpdateTimeStep, moment, *request) for moment in (0, 100, 200)]
    cells = reader.GetOutputDataObject(0).GetNumberOfCells()
    return {"first": taken[0], "next": taken[2], "peak": megabytes("VmHWM") - idle, "cells": cells}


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
    clock(loader, "read_values", "values")
    clock(GridBuilder, "fill", "building the VTK grid")
    return {"first": frames(path)["first"], **taken}


PROBES: list[Callable[..., Figures]] = [
    write_references,
    reference,
    frames,
    opening,
    pieces,
    stages,
]

if __name__ == "__main__":
    name, *given = sys.argv[1:]
    print(json.dumps({probe.__name__: probe for probe in PROBES}[name](*given)))
