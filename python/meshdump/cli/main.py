"""The meshdump command."""

from __future__ import annotations

import io
import json
import os
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Sequence
from typing import Callable

from .. import __version__
from ..base.errors import MeshDumpError, MeshDumpWarning
from ..case.case import Case
from ..case.dialects import ONLY_PART
from ..formats.conversion import convert
from ..install import bundle, installer, viewer
from ..itemfile import cpp_parser
from ..reports.audit import kind_of, list_audits
from ..reports.summary import Summary, summarise
from .flags import add_conversion_flags, add_reader_flags, choose_kind_and_options, make_request
from .terminal import Terminal

_INTERRUPTED = 130
_MOST_OF_A_KIND = 10


def _info(arguments: Namespace, terminal: Terminal) -> int:
    kind, options = choose_kind_and_options(arguments)
    case = Case(kind, arguments.files, options, terminal.report)
    parts = case.read(lambda _: case.list_selected_parts())
    summaries = {part.name: part.read(summarise) for part in parts}
    if arguments.json:
        print(json.dumps(summaries.get(ONLY_PART, summaries)))
    else:
        texts = [f"{name.title()}\n{_as_text(each)}".lstrip() for name, each in summaries.items()]
        print("\n\n".join(texts + case.notes))
    return 0


def _as_text(summary: Summary) -> str:
    def span(low: object, high: object) -> str:
        return f"{low}" if low == high else f"{low} to {high}"

    def arrays(columns: dict[str, list[int]]) -> str:
        return ", ".join(f"{name} (column {listed(numbers)})" for name, numbers in columns.items())

    def listed(numbers: list[int]) -> str:
        is_a_range = numbers[-1] - numbers[0] == len(numbers) - 1
        return span(numbers[0], numbers[-1]) if is_a_range else " and ".join(map(str, numbers))

    def extent(box: list[float | None]) -> str:
        return ", ".join(f"{axis} {span(*box[2 * n : 2 * n + 2])}" for n, axis in enumerate("xyz"))

    timesteps, files = summary["timesteps"], summary["files"]
    rows = {
        "files": files[0] if len(files) == 1 else str(len(files) or "none"),
        "steps": f"{summary['steps']} (timestep {span(timesteps[0], timesteps[-1])})",
        "nodes": span(*summary["nodes"]) if summary["nodes"] else "at the corners of the cells",
        "elements": ", ".join(f"{span(*n)} {shape}" for shape, n in summary["elements"].items()),
        "node arrays": arrays(summary["node_arrays"]),
        "element arrays": arrays(summary["element_arrays"]),
        "box, all steps": extent(summary["box"]),
        "bounds, first step": extent(summary["bounds"]),
    }
    rows.update(summary["meanings"])
    lines = [f"{label + ':':19} {text or 'none'}" for label, text in rows.items()]
    return "\n".join(lines + summary["remarks"])


def _check(arguments: Namespace, terminal: Terminal) -> int:
    kind_of_case, options = choose_kind_and_options(arguments)
    audits = list_audits(kind_of_case, arguments.files, options)
    counts: Counter[str] = Counter()
    for problem in (problem for audit in audits for problem in audit.problems()):
        kind = kind_of(problem)
        counts[kind] += 1
        if counts[kind] <= _MOST_OF_A_KIND:
            print(f"{'warning' if isinstance(problem, MeshDumpWarning) else 'error'}: {problem}")
    for kind, count in counts.items():
        if count > _MOST_OF_A_KIND:
            print(f"and {count - _MOST_OF_A_KIND:,} more of the kind: {kind}")
    for note in (note for audit in audits for note in audit.notes[:1]):
        print(f"note: {note}")
    print(f"{sum(audit.steps for audit in audits)} step(s) read, {sum(counts.values())} problem(s)")
    return 1 if counts else 0


def _convert(arguments: Namespace, terminal: Terminal) -> int:
    request = make_request(arguments)._replace(skip_other_cells=arguments.skip_other_cells)
    convert(request, terminal.report, terminal.progress)
    return 0


def _view(arguments: Namespace, terminal: Terminal) -> int:
    kind, options = choose_kind_and_options(arguments)
    return viewer.view(kind, arguments.files, options, arguments.paraview)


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

    sub = command("info", _info, "print steps, shapes, counts, columns and bounds")
    add_reader_flags(sub)
    sub.add_argument("--json", action="store_true", help="print one JSON object")
    add_reader_flags(command("check", _check, "read everything and list each problem"))
    sub = command("convert", _convert, "convert to the format that the output's suffix names")
    add_conversion_flags(sub, ".pvd, .vtkhdf, .mdump[.gz], .csv, .msh, .pos, .xdmf, or meshio's")
    sub.add_argument(
        "--skip-other-cells",
        action="store_true",
        help="of a mesh in another format, keep only linear triangles, quads, tets and hexes",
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
