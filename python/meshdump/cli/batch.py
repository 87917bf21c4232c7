"""What mdump2pvd.py does on each rank of pvbatch."""

from __future__ import annotations

import os
from argparse import ArgumentParser
from collections.abc import Sequence

from ..errors import MeshDumpError
from ..export.conversion import Job, convert_in_parallel
from ..team import Team
from .flags import add_conversion_flags, job_from
from .terminal import Terminal


def run(argv: Sequence[str], team: Team) -> int:
    """Only rank 0 needs the arguments, and only it speaks. Every rank returns the same status."""
    terminal = Terminal(silent=team.rank > 0)
    try:
        job = team.lead(lambda: _job_or_status(argv))
        if isinstance(job, int):
            return job
        convert_in_parallel(job, terminal.report, terminal.progress, team)
    except MeshDumpError as error:
        terminal.report(error)
        return 1
    return 0


def _job_or_status(argv: Sequence[str]) -> Job | int:
    parser = ArgumentParser(
        prog="[mpirun -np N] pvbatch mdump2pvd.py",
        description="Convert mesh dumps to PVD and PVTU, one piece a rank.",
        allow_abbrev=False,
    )
    add_conversion_flags(parser, "the .pvd file; the steps go to vtk_data beside it")
    try:
        job = job_from(parser.parse_args(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    return job._replace(output=os.path.abspath(job.output))
