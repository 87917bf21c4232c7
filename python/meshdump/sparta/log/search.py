"""Decide which logs and scripts tell of a dump: those that the user names, or those near it."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...base.errors import MeshDumpError
from ...itemfile.paths import expand
from .history import History
from .log_matches import DumpSteps, LogMatch, Match, Verdict, is_file_of, verdicts_of
from .nearby import LOG, kind_of
from .records import NO_END
from .sources import Sources, has_commands, has_start, is_default_log

_FOLDERS_ABOVE = 3

# Assumptions, each with a place for the name of the log or script.
WAS_MOVED = "the dump is that of {}, and was moved since"
IS_ITS_SCRIPT = "{} is of the run that wrote the dump, and has not changed"

# By timestep. A reason here starts with the name of its log.
Verdicts = dict[int, Verdict]


class Search(NamedTuple):
    """What was found for each step of a dump."""

    witnesses: dict[int, LogMatch]
    reasons: dict[int, str]  # why a step has no witness
    passed_over: str  # the same for all steps; empty if there is no log at all
    was_named: bool  # whether the user gave a log or script
    other_files: tuple[str, ...]  # the geometry files that are neither


def search(dump: DumpSteps, geometry_files: Sequence[str]) -> Search:
    """Raises nothing, since a log must not spoil a dump that opens without it."""
    named, others = _split_off_sources(geometry_files)
    verdicts, problem = _by_named(dump, named) if named else _by_nearby(dump)
    return search_result(dump, verdicts, problem)._replace(
        was_named=bool(named), other_files=others
    )


def search_result(dump: DumpSteps, verdicts: Verdicts, problem: str = "") -> Search:
    witnesses = {step: each for step, each in verdicts.items() if isinstance(each, LogMatch)}
    reasons = {step: each for step, each in verdicts.items() if isinstance(each, str)}
    last = max(witnesses, default=dump.timesteps[-1])
    if last < dump.timesteps[-1] and last == witnesses[last].run.last_step:
        # A later job that no log tells of would have started by writing this step.
        path = witnesses[last].run.place.path
        witnesses[last] = witnesses[last].assuming(f"no step was written again after {path} ends")
    return Search(witnesses, reasons, next(iter(reasons.values()), problem), False, ())


def _by_named(dump: DumpSteps, named: dict[str, str]) -> tuple[Verdicts, str]:
    """What the user names needs no proof, unless the default log says otherwise."""
    sources = Sources()
    for path, kind in named.items():
        sources.add(path, kind)
    for path in (*named, dump.path):
        sources.add_folder(os.path.dirname(path))
    histories = sources.histories()
    chosen = without_parents([each for each in histories if each.paths[0] in named])
    problem = next((sources.faults[path] for path in named if path in sources.faults), "")
    if chosen and all(
        each.transcript.is_log and not has_commands(each.transcript) for each in chosen
    ):
        return _by_scripts(dump, histories, Match.NAME), _why_unrelated(chosen[0])
    return by_chosen(dump, chosen, histories), problem


def by_chosen(dump: DumpSteps, chosen: Sequence[History], histories: Sequence[History]) -> Verdicts:
    """Among all the histories, that of the default log may say otherwise."""
    for match in Match:
        verdicts = _weighed(_naming(chosen, dump, match), dump, match)
        fits = any(isinstance(each, LogMatch) for each in verdicts.values())
        if fits or (verdicts and match is not Match.COLUMNS):
            break
    newest = [each for each in histories if is_default_log(each.paths[0]) and each not in chosen]
    for step, other in _weighed(_naming(newest, dump, Match.PATH), dump, Match.PATH).items():
        witness = verdicts.get(step)
        if (
            isinstance(witness, LogMatch)
            and isinstance(other, LogMatch)
            and witness.facts != other.facts
        ):
            paths = witness.run.place.path, other.run.place.path
            verdicts[step] = witness.assuming("{} wrote the dump, and not {}".format(*paths))
    return verdicts


def _by_nearby(dump: DumpSteps) -> tuple[Verdicts, str]:
    """A log that writes these files comes first, then a script, then a log of files that moved."""
    sources = Sources()
    for folder in _folders_from(os.path.dirname(dump.path)):
        sources.add_folder(folder)
        histories = sources.histories()
        logs = _naming(_current_logs(histories), dump, Match.PATH)
        if any(has_start(each.transcript) for each in logs):
            break
    if logs:
        verdicts = doubting_the_end(_weighed(logs, dump, Match.PATH), logs[-1])
        if isinstance(verdicts[dump.timesteps[-1]], str):
            _go_on_by_script(verdicts, _by_scripts(dump, histories, Match.PATH))
        return verdicts, ""
    moved = [
        each
        for each in _naming(_current_logs(histories), dump, Match.NAME)
        if _has_moved(each, dump)
    ]
    verdicts = _by_scripts(dump, histories, Match.PATH) or assuming(
        _weighed(moved, dump, Match.NAME), WAS_MOVED
    )
    all_logs = [each for each in histories if each.transcript.is_log]
    all_logs.sort(key=lambda each: not is_default_log(each.paths[0]))
    return verdicts, ", and ".join(
        [*map(_why_unrelated, all_logs[:1]), *list(sources.faults.values())[:1]]
    )


def _by_scripts(dump: DumpSteps, histories: Sequence[History], match: Match) -> Verdicts:
    scripts = without_parents([each for each in histories if not each.transcript.is_log])
    verdicts = _weighed(_naming(scripts, dump, match), dump, match)
    return assuming(verdicts, IS_ITS_SCRIPT)


def _weighed(histories: Sequence[History], dump: DumpSteps, match: Match) -> Verdicts:
    """A step gets a witness if all histories that have one agree."""
    by_path = {each.paths[0]: verdicts_of(each, dump, match) for each in histories}
    verdicts: Verdicts = {}
    for step in dump.timesteps if histories else ():
        no_run = f"has no run with that dump at timestep {step}"
        found = {path: each.get(step, no_run) for path, each in by_path.items()}
        fitting = {path: each for path, each in found.items() if isinstance(each, LogMatch)}
        witnesses = sorted(fitting.values(), key=lambda each: bool(each.assumed))
        if not witnesses:
            path = min(found, key=lambda path: found[path] == no_run)
            verdicts[step] = f"{path} {found[path]}"
        elif any(each.facts != witnesses[0].facts for each in witnesses[1:]):
            verdicts[step] = f"several runs in {' and '.join(reversed(fitting))} fit the dump"
        else:
            verdicts[step] = witnesses[0]
    return verdicts


def assuming(verdicts: Verdicts, what: str) -> Verdicts:
    """The text has a place for the name of the log or script."""
    first = next((each for each in verdicts.values() if isinstance(each, LogMatch)), None)
    assumed = what.format(first and first.run.place.path)
    return {
        step: each._replace(assumed=assumed) if isinstance(each, LogMatch) else each
        for step, each in verdicts.items()
    }


def _go_on_by_script(verdicts: Verdicts, of_script: Verdicts) -> None:
    """For steps after the log's last, if the script agrees with the log on how the dump began."""
    witnesses = {step: each for step, each in verdicts.items() if isinstance(each, LogMatch)}
    start = of_script.get(min(witnesses, default=-1))
    if isinstance(start, LogMatch) and start.facts == witnesses[min(witnesses)].facts:
        last = max(witnesses)
        later = ((step, each) for step, each in of_script.items() if step > last)
        verdicts.update((step, each) for step, each in later if isinstance(each, LogMatch))


def doubting_the_end(verdicts: Verdicts, log: History) -> Verdicts:
    """A job that was killed may have written steps again, after the end of its log."""
    witnesses = {step: each for step, each in verdicts.items() if isinstance(each, LogMatch)}
    doubted: list[int] = []
    if log.unfinished_script & {"reset_timestep", "clear"}:
        doubted += witnesses
    elif "undump" in log.unfinished_script and witnesses:
        last = max(witnesses)
        if witnesses[last].run.is_finished and last == witnesses[last].run.last_step:
            doubted.append(last)
    # A restart from an early file writes anew what the first job had written after that.
    own_runs = [run for run in log.runs if run.place.path in log.transcript.paths]
    reached = own_runs[-1].last_step if own_runs else NO_END
    earlier_jobs = set(log.paths) - set(log.transcript.paths)
    doubted += (t for t in witnesses if t > reached and witnesses[t].run.place.path in earlier_jobs)
    assumed = f"no step was written again after {log.paths[0]} ends"
    return {**verdicts, **{step: witnesses[step].assuming(assumed) for step in doubted}}


def _naming(histories: Sequence[History], dump: DumpSteps, match: Match) -> list[History]:
    """Those with a dump command for the first or the last file."""
    paths = {dump.path, dump.first(dump.timesteps[-1]).file.path}
    return [
        each
        for each in histories
        if match is Match.ANY
        or any(is_file_of(written, path, match) for written in each.dump_paths for path in paths)
    ]


def _current_logs(histories: Sequence[History]) -> list[History]:
    logs = without_parents([each for each in histories if each.transcript.is_log])
    return [each for each in logs if not run_begun_after(each, logs)]


def run_begun_after(log: History, histories: Sequence[History]) -> History | None:
    """A default log that is empty, unfinished or incomplete shows that another run has begun."""
    for other in () if is_default_log(log.paths[0]) else histories:
        is_whole = other.has_ended and not any(run.has_unknown_dumps for run in other.runs)
        if is_default_log(other.paths[0]) and other.folder == log.folder and not is_whole:
            return other
    return None


def without_parents(histories: Sequence[History]) -> list[History]:
    """A restart's history has the runs of the one that it goes on from."""
    parents = {path for each in histories for path in each.paths[1:]}
    return [each for each in histories if each.paths[0] not in parents]


def _has_moved(log: History, dump: DumpSteps) -> bool:
    """If the run's own files are still in their place, these are more likely of an older run."""
    written = [each for each in log.dump_paths if is_file_of(each, dump.path, Match.NAME)]
    patterns = (
        glob.escape(each).replace("[*]", "*").replace("%", "*")
        for each in written
        if each.startswith(log.folder)
    )
    return not any(next(glob.iglob(pattern), None) for pattern in patterns)


def _why_unrelated(log: History) -> str:
    if not log.transcript.statements:
        return f"{log.paths[0]} is still empty"
    if not has_commands(log.transcript):
        return f"{log.paths[0]} has no commands"
    return f"{log.paths[0]} has no dump command that writes this file"


def _folders_from(folder: str) -> Iterator[str]:
    for _ in range(1 + _FOLDERS_ABOVE):
        yield folder
        folder = os.path.dirname(folder)


def _split_off_sources(patterns: Sequence[str]) -> tuple[dict[str, str], tuple[str, ...]]:
    """The kinds of the logs and scripts. A file that is gone counts as a log if it is named so."""
    sources: dict[str, str] = {}
    others: list[str] = []
    for pattern in patterns:
        try:
            kinds = {path: kind_of(path) for path in expand([pattern])}
        except MeshDumpError:
            is_log = os.path.basename(pattern).startswith("log.")
            kinds = {os.path.abspath(pattern): LOG if is_log else ""}
        found = {path: kind for path, kind in kinds.items() if kind}
        sources.update(found)
        others += [path for path in kinds if path not in found] if found else [pattern]
    return sources, tuple(others)
