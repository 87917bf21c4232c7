"""Answer one question of `meshdump install` inside pvpython.

The question and the answer are JSON. The package may not be importable when this script starts.
"""

from __future__ import annotations

import json
import os
import runpy
import site

import paraview
from paraview import simple
from paraview.modules.vtkRemotingCore import vtkProcessModule


def describe(plugin: str) -> dict[str, object]:
    """Return what the installer must know about this ParaView."""
    runpy.run_path(plugin)  # which imports meshdump
    from meshdump.install.bundle import loads_python_plugins

    return {
        "version": paraview.__version_full__,
        "program": vtkProcessModule.GetProcessModule().GetProgramPath(),
        "user_site": site.getusersitepackages() if site.ENABLE_USER_SITE else None,
        "loads_python_plugins": loads_python_plugins(),
    }


def count_cells(plugin: str, dump: str) -> int:
    """Load the plugin, open a dump with it, and return the number of cells."""
    simple.LoadPlugin(plugin)
    reader = simple.OpenDataFile(dump)
    reader.UpdatePipeline()
    return int(reader.GetDataInformation().GetNumberOfCells())


question, *arguments = json.loads(os.environ["MESHDUMP_QUESTION"])
answer = describe(*arguments) if question == "describe" else count_cells(*arguments)
print(f"meshdump-answer:{json.dumps(answer)}")
