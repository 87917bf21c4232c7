"""Helpers for the scripts that tests give to pvpython."""

import json

from paraview import servermanager

from support.plain_grid import arrays_of, plain_grid


def answer(value):
    print("answer:" + json.dumps(value), flush=True)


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


def steps_of(source):
    return [plain_grid(fetch(source, time)) for time in times_of(source)]
