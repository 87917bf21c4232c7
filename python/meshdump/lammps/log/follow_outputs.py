"""Follow the commands that define dumps, the computes in their columns, and balance files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...commands.dump_schedule import DumpSchedule
from ...commands.rules import Rule
from ...commands.statements import parse_integer
from .computes import select_computes
from .job import Job
from .records import NO_END, Compute, Content, FileOutput, Unknown

_CONTENT_OF_STYLE = {
    **dict.fromkeys(("atom", "atom/gz", "atom/mpiio"), Content.ATOMS),
    **dict.fromkeys(("custom", "custom/gz", "custom/mpiio"), Content.ATOMS),
    **dict.fromkeys(("local", "local/gz"), Content.LINKS),
    **dict.fromkeys(("custom/vtk", "vtk"), Content.ATOMS_AS_VTK),
    **dict.fromkeys(("mesh/stl", "stl", "mesh/vtk", "mesh/gran/VTK"), Content.WALL),
}
_BINARY_SUFFIXES = (".bin", ".lammpsbin")
_TRUE = ("yes", "on", "true", "1")
_UNKNOWN_INTERVAL = "?"


class OutputFollower:
    """Keeps the active dumps and balance files, and tells what they write in each run."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.clear()

    def get_rules(self) -> Mapping[str, Rule]:
        return {
            "dump": Rule(self._add_dump, self.note_unread_command),
            "dump_modify": Rule(self._modify_dump, self.note_unread_command),
            "undump": Rule(self._remove_dump, self.note_unread_command),
            "compute": Rule(self._add_compute),
            "uncompute": Rule(self._remove_compute),
            "fix": Rule(self._add_fix, self.note_unread_command),
            "unfix": Rule(self._remove_fix),
        }

    def clear(self, why_more: Unknown | None = None) -> None:
        """Drop all definitions. `why_more` is set if there may be others that were not seen."""
        self.why_more = why_more
        self._schedule = DumpSchedule()
        self._dumps: dict[str, FileOutput] = {}
        self._delays: dict[str, int] = {}  # the first step that a dump may write
        self._computes: dict[str, Compute] = {}
        self._balance_files: dict[str, FileOutput] = {}

    def note_unread_command(self) -> None:
        command = " ".join(self._job.statement.words[:2])
        self.why_more = self._job.explain(f"the command '{command} ...' could not be read")

    def advance(self, first: int | None, last: int | None, command: str) -> tuple[FileOutput, ...]:
        """Return what is written in a run from step `first` to `last`, and remember it.

        A step of None is unknown. `command` is the name of the command that takes the steps, such
        as run or minimize, or "" if the log lacks it.
        """
        is_plain_run = command.startswith("run") and first is not None and last is not None
        end = NO_END - 1 if last is None else last
        # A minimization that stops early writes its last step, whatever the interval.
        final_steps = (last,) if command == "minimize" and last is not None else ()
        outputs = []
        for writing in self._schedule.advance(first, end):
            dump = self._dumps.get(writing.command.kind)  # `_add_dump` stores the ID as the kind.
            if not dump:
                continue
            steps, delay = writing.steps, self._delays.get(dump.name, 0)
            if delay > steps.start:
                steps_before_delay = range(steps.start, delay, steps.step)
                steps = steps[len(steps_before_delay) :]
            first_steps = () if writing.extra_step is None else (writing.extra_step,)
            extra_steps = {step for step in first_steps + final_steps if step not in steps}
            outputs.append(
                dump._replace(
                    computes=select_computes(dump.columns, self._computes),
                    starts_file=writing.starts_file,
                    steps=steps,
                    extra_steps=tuple(sorted(step for step in extra_steps if step >= delay)),
                    is_exact=dump.is_exact and is_plain_run and bool(writing.command.interval),
                )
            )
        for name, file in self._balance_files.items():
            outputs.append(file._replace(steps=range(first or 0, end + 1)))
            self._balance_files[name] = file._replace(starts_file=False)
        return tuple(outputs)

    def read_write_dump(self, words: list[str]) -> FileOutput:
        """Return the output of 'write_dump group style file columns [modify ...]'."""
        stop = words.index("modify") if "modify" in words else len(words)
        group, style, file_name, *columns = words[:stop]
        dump = self._make_dump("write_dump", group, style, file_name, columns)
        dump = dump._replace(computes=select_computes(columns, self._computes))
        return _apply_settings(dump, words[stop + 1 :])

    def read_balance(self, name: str, arguments: Sequence[str]) -> FileOutput | None:
        """Return the output of balance or fix balance, or None if it has no keyword out."""
        if "out" not in arguments:
            return None
        path = self._job.resolve_path(arguments[arguments.index("out") + 1])
        return FileOutput(
            self._job.place, name, "balance", Content.SUBDOMAINS, path, is_exact=False
        )

    def _make_dump(
        self, name: str, group: str, style: str, file_name: str, columns: Sequence[str]
    ) -> FileOutput:
        content = _CONTENT_OF_STYLE.get(style, Content.OTHER)
        if content in (Content.ATOMS, Content.LINKS) and file_name.endswith(_BINARY_SUFFIXES):
            content = Content.BINARY
        path = self._job.resolve_path(file_name)
        return FileOutput(self._job.place, name, style, content, path, group, tuple(columns))

    def _add_dump(self, words: list[str]) -> None:
        name, group, style, interval, file_name, *columns = words
        dump = self._dumps[name] = self._make_dump(name, group, style, file_name, columns)
        # The schedule hands the kind back with each writing, so the ID is given as the kind.
        self._schedule.add(name, name, group, interval, dump.path, columns)

    def _modify_dump(self, words: list[str]) -> None:
        name, *settings = words
        if name not in self._dumps:
            return
        self._dumps[name] = _apply_settings(self._dumps[name], settings)
        for keyword, value in zip(settings, settings[1:]):
            if keyword == "delay":
                self._delays[name] = parse_integer(value)
            elif keyword == "every":
                self._schedule.modify(name, ["every", value])
            elif keyword == "every/time":
                self._schedule.modify(name, ["every", _UNKNOWN_INTERVAL])
            elif keyword == "first":
                self._schedule.modify(name, ["first", "yes" if value in _TRUE else "no"])

    def _remove_dump(self, words: list[str]) -> None:
        self._schedule.remove(words[0])
        self._dumps.pop(words[0], None)
        self._delays.pop(words[0], None)

    def _add_compute(self, words: list[str]) -> None:
        self._remove_compute(words)
        name, _, style, *arguments = words
        self._computes[name] = Compute(style, tuple(arguments))

    def _remove_compute(self, words: list[str]) -> None:
        self._computes.pop(words[0], None)

    def _add_fix(self, words: list[str]) -> None:
        self._remove_fix(words)
        name, _, style, *arguments = words
        if style == "balance" and (file := self.read_balance(name, arguments)):
            self._balance_files[name] = file

    def _remove_fix(self, words: list[str]) -> None:
        self._balance_files.pop(words[0], None)


def _apply_settings(dump: FileOutput, settings: Sequence[str]) -> FileOutput:
    """Return a dump with those keywords of dump_modify applied that do not set its interval."""
    for index, (keyword, value) in enumerate(zip(settings, settings[1:])):
        if keyword == "append":
            dump = dump._replace(appends=value in _TRUE)
        elif keyword == "time":
            dump = dump._replace(has_time=value in _TRUE)
        elif keyword in ("skip", "maxfiles"):
            dump = dump._replace(is_exact=False)
        elif keyword == "colname" and value == "default":
            dump = dump._replace(renamed={})
        elif keyword == "colname":
            new_name = settings[index + 2]  # colname column new_name
            dump = dump._replace(renamed={**dump.renamed, value: new_name})
    return dump
