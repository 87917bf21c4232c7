"""What mdump2pvd.py does on each rank of pvbatch."""

from __future__ import annotations

import os
from argparse import ArgumentParser
from collections.abc import Sequence

from ..base.errors import MeshDumpError
from ..base.ranks import Ranks
from ..formats.conversion import ConversionRequest, convert_in_parallel
from .flags import add_conversion_flags, request_from
from .terminal import Terminal


def run(argv: Sequence[str], ranks: Ranks) -> int:
    """Only rank 0 needs the arguments, and only it speaks. Every rank returns the same status."""
    terminal = Terminal(silent=ranks.rank > 0)
    try:
        request = ranks.run_on_first(lambda: _request_or_status(argv))
        if isinstance(request, int):
            return request
        convert_in_parallel(request, terminal.report, terminal.progress, ranks)
    except MeshDumpError as error:
        terminal.report(error)
        return 1
    return 0


def _request_or_status(argv: Sequence[str]) -> ConversionRequest | int:
    parser = ArgumentParser(
        prog="[mpirun -np N] pvbatch mdump2pvd.py",
        description="Convert mesh dumps to PVD and PVTU, one piece a rank.",
        allow_abbrev=False,
    )
    add_conversion_flags(parser, "the .pvd file; the steps go to vtk_data beside it")
    try:
        request = request_from(parser.parse_args(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    return request._replace(output=os.path.abspath(request.output))
