"""Run mdump2pvd.py on every rank of pvbatch, and end all ranks together."""

from __future__ import annotations

import os
import sys
import traceback
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import NoReturn, TextIO

from ..base.errors import MeshDumpError
from ..base.ranks import Ranks
from ..formats.conversion import ConversionRequest, convert_in_parallel
from ..install.bundle import import_on_all_ranks
from ..vtkio.collector import guard_proxies
from ..vtkio.grid import needs_reversed_prisms
from ..vtkio.mpi import finalize, get_all_ranks, is_symmetric
from .flags import add_conversion_flags, make_request
from .terminal import Terminal

_STANDARD_OUTPUT, _STANDARD_ERROR = 1, 2  # file descriptors


def main() -> NoReturn:
    """Start the conversion on every rank.

    Unless pvbatch has --symmetric, only rank 0 runs this script, and must start the others.
    """
    if get_all_ranks().size > 1 and not is_symmetric():
        import paraview.simple  # noqa: F401 - connects to the ranks

        guard_proxies()
        import_on_all_ranks(then="from meshdump.cli import pvbatch; pvbatch.run_this_rank()")
        # run_this_rank ends the process, so this line is reached only if it has not started.
        print("meshdump: error: the converter could not start on the ranks", file=sys.stderr)
        os._exit(1)
    run_this_rank()


def run_this_rank() -> NoReturn:
    """Do this rank's share of the conversion, and end the process.

    It exits directly, because ParaView's own way out loses the status or crashes the ranks.
    """
    # This function may run in a Programmable Source. ParaView holds back what such a source prints
    # until it returns, and this function never returns. So bypass ParaView's streams.
    sys.stdout = _open_line_buffered(_STANDARD_OUTPUT)
    sys.stderr = _open_line_buffered(_STANDARD_ERROR)
    ranks = get_all_ranks()
    try:
        status = _convert(sys.argv[1:], ranks)
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # without finalising, so that mpirun stops the ranks that wait for this one
    finalize()
    os._exit(status)


def _open_line_buffered(descriptor: int) -> TextIO:
    return os.fdopen(
        descriptor, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False
    )


def _convert(argv: Sequence[str], ranks: Ranks) -> int:
    """Convert, and return the exit status, which is the same on every rank.

    Only rank 0 needs the arguments, and only it prints messages.
    """
    terminal = Terminal(silent=ranks.rank > 0)
    try:
        request = ranks.run_on_first(lambda: _parse_arguments(argv))
        if isinstance(request, int):  # argparse has stopped, and this is its exit status.
            return request
        convert_in_parallel(request, terminal.report, terminal.show_progress, ranks)
    except MeshDumpError as error:
        terminal.report(error)
        return 1
    return 0


def _parse_arguments(argv: Sequence[str]) -> ConversionRequest | int:
    """Return the request, or the exit status if argparse stops, as it does after --help."""
    parser = ArgumentParser(
        prog="[mpirun -np N] pvbatch mdump2pvd.py",
        description="Convert mesh dumps to PVD and PVTU, one piece a rank.",
        allow_abbrev=False,
    )
    add_conversion_flags(parser, "the .pvd file; the steps go to vtk_data beside it")
    try:
        request = make_request(parser.parse_args(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    # The ParaView that writes a PVD is most likely the one that will open it.
    return request._replace(
        output=os.path.abspath(request.output), reverses_prisms=needs_reversed_prisms()
    )
