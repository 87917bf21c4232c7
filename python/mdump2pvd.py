"""Convert mesh dumps to PVD and PVTU: [mpirun -np N] pvbatch mdump2pvd.py FILES... -o run.pvd"""

import runpy
from pathlib import Path

if __name__ == "__main__":
    # The plugin finds the package, wherever this folder was put.
    runpy.run_path(str(Path(__file__).resolve().parent.parent / "plugin" / "MeshDumpReader.py"))
    from meshdump.cli.pvbatch import main

    main()
