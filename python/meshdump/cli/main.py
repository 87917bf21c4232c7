"""The meshdump command."""

from __future__ import annotations

import io
import os
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Callable

from .. import __version__
from ..base.errors import MeshDumpError
from ..formats.conversion import convert
from ..install import bundle, installer, viewer
from ..tables import cpp_parser
from . import reports
from .flags import add_conversion_flags, add_reader_flags, options_from, request_from
from .terminal import Terminal

_INTERRUPTED = 130


def _convert(arguments: Namespace, terminal: Terminal) -> int:
    request = request_from(arguments)._replace(skip_other_cells=arguments.skip_other_cells)
    convert(request, terminal.report, terminal.progress)
    return 0


def _view(arguments: Namespace, terminal: Terminal) -> int:
    return viewer.view(arguments.files, options_from(arguments), arguments.paraview)


def _install(arguments: Namespace, terminal: Terminal) -> int:
    installer.install(arguments.paraview, print)
    return 0


def _uninstall(arguments: Namespace, terminal: Terminal) -> int:
    installer.uninstall(print)
    return 0


def _path(arguments: Namespace, terminal: Terminal) -> int:
    print(bundle.plugin_path(arguments.part))
    return 0


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog="meshdump", description="Read, convert and view mesh dumps.")
    rows = "C++" if cpp_parser.available() else "numpy"
    version = f"meshdump {__version__} ({rows} row parser)"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def command(name: str, run: Callable[[Namespace, Terminal], int], text: str) -> ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(run=run)
        return sub

    sub = command("info", reports.info, "print steps, shapes, counts, columns and bounds")
    add_reader_flags(sub)
    sub.add_argument("--json", action="store_true", help="print one JSON object")
    add_reader_flags(command("check", reports.check, "read everything and list each problem"))
    sub = command("convert", _convert, "convert to the format that the output's suffix names")
    add_conversion_flags(sub, ".pvd, .vtkhdf, .mdump[.gz], .msh, .pos, .xdmf or a meshio format")
    sub.add_argument(
        "--skip-other-cells",
        action="store_true",
        help="when the input is another mesh format, leave out shapes that dumps lack",
    )
    view = command("view", _view, "start ParaView with the plugin loaded and the files open")
    add_reader_flags(view)
    install = command("install", _install, "add the reader to your ParaView; needs no root")
    for sub in (view, install):
        sub.add_argument(
            "--paraview", metavar="PATH", help="its program or folder (default: search)"
        )
    command("uninstall", _uninstall, "undo every meshdump install")
    sub = command("path", _path, "print where the plugin, its XML or the pvbatch script is")
    sub.add_argument("part", nargs="?", choices=list(bundle.PARTS), default="plugin")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    terminal = Terminal()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # A batch system's first signal then clears up temporary files, as Ctrl-C does.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status: int = arguments.run(arguments, terminal)
        sys.stdout.flush()
        return status
    except MeshDumpError as error:
        terminal.report(error)
    except MemoryError:
        terminal.report(MeshDumpError("out of memory", "Use more ranks, or more memory."))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        terminal.report(MeshDumpError(error.strerror or str(error), path=error.filename))
    except KeyboardInterrupt:
        terminal.say("meshdump: interrupted")
        return _INTERRUPTED
    finally:
        # pvpython's own handler shows as None, and cannot be put back from Python.
        signal.signal(signal.SIGTERM, signal.SIG_DFL if before is None else before)
    return 1
