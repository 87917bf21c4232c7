"""Helpers for the scripts that tests give to pvpython."""

import json

from paraview import servermanager, simple

from support.plain_grid import arrays_of, plain_grid


def answer(value):
    print("answer:" + json.dumps(value), flush=True)


def load_state_on_ranks(path):
    """By the way out that docs/troubleshooting.md gives for ParaView 6."""
    if servermanager.vtkSMProxyManager.GetVersionMajor() < 6:
        simple.LoadState(path)
    else:
        simple.LoadState(path, location=servermanager.vtkPVSession.SERVERS)


def fetch(source, time):
    source.UpdatePipeline(time)
    return servermanager.Fetch(source)


def cell_arrays(source, time):
    return arrays_of(fetch(source, time).GetCellData())


def point_arrays(source, time):
    return arrays_of(fetch(source, time).GetPointData())


def times_of(source):
    source.UpdatePipelineInformation()
    return list(source.GetProperty("TimestepValues"))


def steps_of(source, times=None):
    return [plain_grid(fetch(source, time)) for time in times or times_of(source)]


def pieces_of(source, time):
    """Rank by rank: in ParaView 5.11 a plain Fetch gives only the first piece of a grid."""
    source.UpdatePipeline(time)
    ranks = range(servermanager.ActiveConnection.GetNumberOfDataPartitions())
    return [plain_grid(servermanager.Fetch(source, rank)) for rank in ranks]
