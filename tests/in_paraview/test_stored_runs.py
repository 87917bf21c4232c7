"""The states of runs that releases from 1.4 on have stored give the same data on every port."""

import pytest

from support import STORED
from support.programs import in_paraview
from support.stored import read_expected, round_numbers

pytestmark = pytest.mark.paraview

# A state names a port by its number, so `inputs` tells which port each filter has been given.
REPORT = """
    from vtkmodules.util.numpy_support import vtk_to_numpy

    (reader,) = (each for each in GetSources().values() if "Reader" in each.GetXMLName())
    times = times_of(reader)

    def describe_port(number, time):
        reader.UpdatePipeline(time)
        data = servermanager.Fetch(reader, idx=number)
        if not data.GetNumberOfPoints():
            return None
        fields = data.GetFieldData()
        arrays = filter(None, map(fields.GetArray, range(fields.GetNumberOfArrays())))
        values = {each.GetName(): vtk_to_numpy(each).ravel().tolist() for each in arrays}
        return {**plain_grid(data), "field_data": values}

    ports = {
        reader.SMProxy.GetOutputPortName(number): [describe_port(number, time) for time in times]
        for number in range(reader.SMProxy.GetNumberOfOutputPorts())
    }
    inputs = {
        name: reader.SMProxy.GetOutputPortName(each.Input.Port)
        for (name, _), each in GetSources().items()
        if each != reader
    }
    properties = {name: reader.GetProperty(name).GetData() for name in sys.argv[1:]}
    answer({"properties": properties, "times": times, "ports": ports, "inputs": inputs})
"""
LOADS = {
    "pvsm": "import os; LoadState('run.pvsm', data_directory=os.getcwd())",
    "py": "runpy.run_path('run.py')",
}


@pytest.mark.parametrize("suffix", LOADS)
@pytest.mark.parametrize("name", sorted(path.parent.name for path in STORED.glob("*/run.py")))
def test_a_stored_run_still_opens(name, suffix):
    expected = read_expected(name)
    script = f"    {LOADS[suffix]}{REPORT}"
    messages = []
    found = in_paraview(script, *expected["properties"], cwd=STORED / name, messages=messages)
    assert round_numbers(found) == [expected]
    # A Python state opens the log before it sets the properties, so it warns of their defaults.
    assert messages == [] or suffix == "py"
