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
from ..reports.audit import generalise_cause, list_audits
from ..reports.summary import Summary, summarise
from .flags import add_conversion_flags, add_reader_flags, choose_kind_and_options, make_request
from .terminal import Terminal

_STATUS_INTERRUPTED = 130  # 128 + SIGINT, as in shells
_MAX_PRINTED_PER_CAUSE = 10

# Runs a subcommand, and returns the exit status.
_Command = Callable[[Namespace, Terminal], int]


def _run_info(arguments: Namespace, terminal: Terminal) -> int:
    """Print a summary of each part of the case. The JSON of a lone dump is not keyed by part."""
    kind, options = choose_kind_and_options(arguments)
    case = Case(kind, arguments.files, options, terminal.report)
    # Listing the parts may read rows, and `read` scans a file again if they prove its index wrong.
    parts = case.read(lambda _: case.list_selected_parts())
    summaries = {part.name: part.read(summarise) for part in parts}
    # The only part of a lone dump has an empty name, and so gets no key and no heading.
    if arguments.json:
        print(json.dumps(summaries.get(ONLY_PART, summaries)))
    else:
        texts = [
            f"{name.title()}\n{_format_summary(summary)}".lstrip()
            for name, summary in summaries.items()
        ]
        print("\n\n".join(texts + case.notes))
    return 0


def _format_summary(summary: Summary) -> str:
    """Lay out a summary as lines of a label and a value, followed by its remarks."""
    timesteps, files, nodes = summary["timesteps"], summary["files"], summary["nodes"]
    elements = [f"{_format_range(*ends)} {shape}" for shape, ends in summary["elements"].items()]
    rows = {
        "files": files[0] if len(files) == 1 else str(len(files) or "none"),
        "steps": f"{summary['steps']} (timestep {_format_range(timesteps[0], timesteps[-1])})",
        "nodes": _format_range(*nodes) if nodes else "at the corners of the cells",
        "elements": ", ".join(elements),
        "node arrays": _format_arrays(summary["node_arrays"]),
        "element arrays": _format_arrays(summary["element_arrays"]),
        "box, all steps": _format_box(summary["box"]),
        "bounds, first step": _format_box(summary["bounds"]),
    }
    rows.update(summary["meanings"])
    lines = [f"{label + ':':19} {text or 'none'}" for label, text in rows.items()]
    return "\n".join(lines + summary["remarks"])


def _format_range(low: object, high: object) -> str:
    return f"{low}" if low == high else f"{low} to {high}"


def _format_arrays(columns_by_array: dict[str, list[int]]) -> str:
    """Return a text such as "spin (column 2), velocity (column 3 to 5)"."""
    texts = []
    for name, numbers in columns_by_array.items():
        are_consecutive = numbers[-1] - numbers[0] == len(numbers) - 1
        if are_consecutive:
            columns = _format_range(numbers[0], numbers[-1])
        else:
            columns = " and ".join(map(str, numbers))
        texts.append(f"{name} (column {columns})")
    return ", ".join(texts)


def _format_box(box: list[float | None]) -> str:
    """Return a text such as "x 0 to 1, y 0 to 2, z 0" for xlo xhi ylo yhi zlo zhi."""
    lows, highs = box[::2], box[1::2]
    axes = zip("xyz", lows, highs)
    return ", ".join(f"{axis} {_format_range(low, high)}" for axis, low, high in axes)


def _run_check(arguments: Namespace, terminal: Terminal) -> int:
    """Print the first few problems of each cause, and count the rest. Return 1 if there is any."""
    kind, options = choose_kind_and_options(arguments)
    audits = list_audits(kind, arguments.files, options)
    count_by_cause: Counter[str] = Counter()
    for audit in audits:
        for problem in audit.find_problems():
            cause = generalise_cause(problem)
            count_by_cause[cause] += 1
            if count_by_cause[cause] <= _MAX_PRINTED_PER_CAUSE:
                level = "warning" if isinstance(problem, MeshDumpWarning) else "error"
                print(f"{level}: {problem}")
    for cause, count in count_by_cause.items():
        if count > _MAX_PRINTED_PER_CAUSE:
            print(f"and {count - _MAX_PRINTED_PER_CAUSE:,} more of the kind: {cause}")
    for audit in audits:
        if audit.notes:  # Notes are no problems, so one for each dump is enough.
            print(f"note: {audit.notes[0]}")
    step_count = sum(audit.step_count for audit in audits)
    print(f"{step_count} step(s) read, {sum(count_by_cause.values())} problem(s)")
    return 1 if count_by_cause else 0


def _run_convert(arguments: Namespace, terminal: Terminal) -> int:
    request = make_request(arguments)._replace(skip_other_cells=arguments.skip_other_cells)
    convert(request, terminal.report, terminal.show_progress)
    return 0


def _run_view(arguments: Namespace, terminal: Terminal) -> int:
    kind, options = choose_kind_and_options(arguments)
    return viewer.view(kind, arguments.files, options, arguments.paraview)


def _run_install(arguments: Namespace, terminal: Terminal) -> int:
    installer.install(arguments.paraview, print)
    return 0


def _run_uninstall(arguments: Namespace, terminal: Terminal) -> int:
    installer.uninstall(print)
    return 0


def _run_path(arguments: Namespace, terminal: Terminal) -> int:
    print(bundle.plugin_path(arguments.part))
    return 0


def _make_parser() -> ArgumentParser:
    """Build the parser of all subcommands. Each puts its function into the argument `run`."""
    parser = ArgumentParser(prog="meshdump", description="Read, convert and view mesh dumps.")
    row_parser = "C++" if cpp_parser.is_available() else "numpy"
    version = f"meshdump {__version__} ({row_parser} row parser)"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def add_command(name: str, run: _Command, text: str) -> ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        subparser.set_defaults(run=run)
        return subparser

    subparser = add_command("info", _run_info, "print steps, shapes, counts, columns and bounds")
    add_reader_flags(subparser)
    subparser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reader_flags(add_command("check", _run_check, "read everything and list each problem"))
    subparser = add_command(
        "convert", _run_convert, "convert to the format that the output's suffix names"
    )
    add_conversion_flags(
        subparser, ".pvd, .vtkhdf, .mdump[.gz], .csv, .msh, .pos, .xdmf, or meshio's"
    )
    subparser.add_argument(
        "--skip-other-cells",
        action="store_true",
        help="of a mesh in another format, keep only linear triangles, quads, tets and hexes",
    )
    view = add_command(
        "view", _run_view, "start ParaView with the plugin loaded and the files open"
    )
    add_reader_flags(view)
    install = add_command("install", _run_install, "add the reader to your ParaView; needs no root")
    for subparser in (view, install):
        subparser.add_argument(
            "--paraview", metavar="PATH", help="its program or folder (default: search)"
        )
    add_command("uninstall", _run_uninstall, "undo every meshdump install")
    subparser = add_command(
        "path", _run_path, "print where the plugin, its XML or the pvbatch script is"
    )
    subparser.add_argument("part", nargs="?", choices=list(bundle.PARTS), default="plugin")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit status. Expected errors print no traceback."""
    arguments = _make_parser().parse_args(argv)
    terminal = Terminal()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # A batch system's first signal then clears up temporary files, as Ctrl-C does.
    earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status: int = arguments.run(arguments, terminal)
        sys.stdout.flush()
        return status
    except MeshDumpError as error:
        terminal.report(error)
    except MemoryError:
        terminal.report(MeshDumpError("out of memory", "Use more ranks, or more memory."))
    except BrokenPipeError:
        # The program that reads the output, such as head, has ended. Sending the rest to the null
        # device keeps Python's last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        terminal.report(MeshDumpError(error.strerror or str(error), path=error.filename))
    except KeyboardInterrupt:
        terminal.say("meshdump: interrupted")
        return _STATUS_INTERRUPTED
    finally:
        # pvpython's own handler shows as None, and cannot be put back from Python.
        signal.signal(
            signal.SIGTERM, signal.SIG_DFL if earlier_handler is None else earlier_handler
        )
    return 1
