"""meshdump info and meshdump check."""

from __future__ import annotations

import json
from argparse import Namespace

from ..base.errors import MeshDumpWarning
from ..dialects.files import IndexedFiles
from ..reports.audit import Audit
from ..reports.summary import Summary, summarise
from ..selection.snapshots import SnapshotReader
from .flags import options_from
from .terminal import Terminal


def info(arguments: Namespace, terminal: Terminal) -> int:
    options = options_from(arguments)
    files = IndexedFiles(arguments.files, terminal.report).refresh()
    summary = files.with_sound_index(lambda: summarise(SnapshotReader(files, options)))
    print(json.dumps(summary) if arguments.json else _as_text(summary))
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
        "files": files[0] if len(files) == 1 else str(len(files)),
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


def check(arguments: Namespace, terminal: Terminal) -> int:
    audit = Audit(arguments.files, options_from(arguments))
    count = 0
    for problem in audit.problems():
        count += 1
        print(f"{'warning' if isinstance(problem, MeshDumpWarning) else 'error'}: {problem}")
    for note in audit.notes[:1]:
        print(f"note: {note}")
    print(f"{audit.steps} step(s) read, {count} problem(s)")
    return 1 if count else 0
