"""Decide which logs and scripts tell of a dump: those that the user names, or those near it.

A verdict on a step is either a LogMatch, which names the run command that wrote the step, or a
text that says why there is no match. A job is one execution of SPARTA.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...base.errors import MeshDumpError
from ...commands.choosing import drop_continued_histories, has_commands
from ...commands.dump_files import DumpFileFinder
from ...commands.nearby import LOG, detect_source_kind
from ...commands.statements import has_start
from ...itemfile.paths import expand
from .history import History
from .log_matches import DumpSteps, LogMatch, Match, Verdict, is_file_of, match_history
from .program import SPARTA
from .records import NO_END
from .sources import Sources, is_default_log

_FOLDERS_ABOVE = 3

# Assumptions, each with a place for the name of the log or script.
WAS_MOVED = "the dump is that of {}, and was moved since"
IS_ITS_SCRIPT = "{} is of the run that wrote the dump, and has not changed"

# By timestep. A reason here starts with the name of its log.
Verdicts = dict[int, Verdict]


class LogSearchResult(NamedTuple):
    """The result of a search: the log match of each step of a dump, or why it has none."""

    log_matches: dict[int, LogMatch]
    reasons: dict[int, str]  # why a step has no log match
    passed_over: str  # one reason that stands for the whole dump; empty if there is no log at all
    was_named: bool  # whether the user gave a log or script
    other_files: tuple[str, ...]  # the geometry files that are no log or script


def search(dump: DumpSteps, geometry_files: Sequence[str]) -> LogSearchResult:
    """Match the steps of a dump to the logs and scripts in `geometry_files`, or else nearby.

    This raises nothing, since a log must not spoil a dump that opens without it.
    """
    named, others = split_off_sources(geometry_files)
    verdicts, problem = _match_named_sources(dump, named) if named else _match_nearby_sources(dump)
    return summarize_verdicts(dump, verdicts, problem)._replace(
        was_named=bool(named), other_files=others
    )


def summarize_verdicts(dump: DumpSteps, verdicts: Verdicts, problem: str = "") -> LogSearchResult:
    """Split the verdicts into log matches and reasons.

    `problem` is the reason to give for the whole dump if no step has one of its own.
    """
    log_matches = _select_log_matches(verdicts)
    reasons = {step: verdict for step, verdict in verdicts.items() if isinstance(verdict, str)}
    last = max(log_matches, default=dump.timesteps[-1])
    # The dump may go on beyond the end of the last run command that explains a step.
    if last < dump.timesteps[-1] and last == log_matches[last].run.last_step:
        # A later job that no log tells of would have started by writing this step.
        assumed = f"no step was written again after {log_matches[last].run.place.path} ends"
        log_matches[last] = log_matches[last].copy_with_assumption(assumed)
    passed_over = next(iter(reasons.values()), problem)
    return LogSearchResult(log_matches, reasons, passed_over, was_named=False, other_files=())


def _select_log_matches(verdicts: Verdicts) -> dict[int, LogMatch]:
    return {step: verdict for step, verdict in verdicts.items() if isinstance(verdict, LogMatch)}


def _match_named_sources(dump: DumpSteps, named: dict[str, str]) -> tuple[Verdicts, str]:
    """Return the verdicts of the files that the user named, and why they may be of no use.

    `named` has LOG or SCRIPT for each path. The named files are trusted, unless the default log
    contradicts them. If they are all logs with no commands, the scripts nearby are used.
    """
    sources = Sources()
    for path, kind in named.items():
        sources.add(path, kind)
    for path in (*named, dump.path):
        sources.add_folder(os.path.dirname(path))
    histories = sources.build_histories()
    chosen = drop_continued_histories(
        [history for history in histories if history.paths[0] in named]
    )
    problem = next((sources.faults[path] for path in named if path in sources.faults), "")
    if chosen and all(
        history.transcript.is_log and not has_commands(history.transcript) for history in chosen
    ):
        return _match_scripts(dump, histories, Match.NAME), _explain_unrelated_log(chosen[0])
    return match_given_logs(dump, chosen, histories), problem


def match_given_logs(
    dump: DumpSteps, chosen: Sequence[History], histories: Sequence[History]
) -> Verdicts:
    """Return the verdicts of the `chosen` histories, at the closest kind of match that applies.

    Where a default log among the other `histories` wrote a step with other facts, the match is
    marked as an assumption.
    """
    for match in Match:  # The members go from the closest kind of match to the loosest.
        verdicts = _merge_verdicts(_select_writers(chosen, dump, match), dump, match)
        if _select_log_matches(verdicts) or (verdicts and match is not Match.COLUMNS):
            break
    default_logs = [log for log in histories if is_default_log(log.paths[0]) and log not in chosen]
    rivals = _merge_verdicts(_select_writers(default_logs, dump, Match.PATH), dump, Match.PATH)
    for step, rival in _select_log_matches(rivals).items():
        verdict = verdicts.get(step)
        if isinstance(verdict, LogMatch) and verdict.facts != rival.facts:
            assumed = f"{verdict.run.place.path} wrote the dump, and not {rival.run.place.path}"
            verdicts[step] = verdict.copy_with_assumption(assumed)
    return verdicts


def _match_nearby_sources(dump: DumpSteps) -> tuple[Verdicts, str]:
    """Return the verdicts of the files in and above the dump's folder, and why they may fail.

    A log that writes these very files is preferred, then a script that does, and then a log of
    files that have moved.
    """
    sources = Sources()
    for folder in _walk_up(os.path.dirname(dump.path)):
        sources.add_folder(folder)
        histories = sources.build_histories()
        logs = _select_writers(_select_current_logs(histories), dump, Match.PATH)
        if any(has_start(history.transcript) for history in logs):
            break
    if logs:
        verdicts = flag_possibly_rewritten(_merge_verdicts(logs, dump, Match.PATH), logs[-1])
        is_last_step_unexplained = isinstance(verdicts[dump.timesteps[-1]], str)
        if is_last_step_unexplained:
            _extend_by_script(verdicts, _match_scripts(dump, histories, Match.PATH))
        return verdicts, ""
    moved = [
        history
        for history in _select_writers(_select_current_logs(histories), dump, Match.NAME)
        if _has_moved(history, dump)
    ]
    verdicts = _match_scripts(dump, histories, Match.PATH) or mark_as_assumed(
        _merge_verdicts(moved, dump, Match.NAME), WAS_MOVED
    )
    return verdicts, _explain_no_log(histories, list(sources.faults.values()))


def _explain_no_log(histories: Sequence[History], faults: Sequence[str]) -> str:
    """Return why no log explains a dump, or "" if there is no log and no unreadable file.

    The text tells why the likeliest log is unrelated. It adds the first of the `faults`, which are
    the errors of files that could not be read.
    """
    logs = [history for history in histories if history.transcript.is_log]
    reasons = []
    if logs:
        likeliest = next((log for log in logs if is_default_log(log.paths[0])), logs[0])
        reasons.append(_explain_unrelated_log(likeliest))
    return ", and ".join([*reasons, *faults[:1]])


def _match_scripts(dump: DumpSteps, histories: Sequence[History], match: Match) -> Verdicts:
    """Return the verdicts of the scripts among the histories, marked as assumptions."""
    scripts = drop_continued_histories(
        [history for history in histories if not history.transcript.is_log]
    )
    verdicts = _merge_verdicts(_select_writers(scripts, dump, match), dump, match)
    return mark_as_assumed(verdicts, IS_ITS_SCRIPT)


def _merge_verdicts(histories: Sequence[History], dump: DumpSteps, match: Match) -> Verdicts:
    """Return one verdict for each step from those of all histories; none if there is no history."""
    if not histories:
        return {}
    by_path = {history.paths[0]: match_history(history, dump, match) for history in histories}
    return {step: _merge_step(by_path, step) for step in dump.timesteps}


def _merge_step(verdicts_by_path: dict[str, Verdicts], step: int) -> Verdict:
    """Return the log match of a step if all histories with one agree, or else why it has none.

    A proven match is preferred to one that rests on an assumption.

    `verdicts_by_path` has the verdicts of each history, by the path of its log or script.
    """
    log_matches: dict[str, LogMatch] = {}
    reasons = []
    for path, verdicts in verdicts_by_path.items():
        verdict = verdicts.get(step)
        if isinstance(verdict, LogMatch):
            log_matches[path] = verdict
        elif verdict is not None:
            reasons.append(f"{path} {verdict}")
    if not log_matches:
        if reasons:
            return reasons[0]
        return f"{next(iter(verdicts_by_path))} has no run with that dump at timestep {step}"
    best, *others = sorted(log_matches.values(), key=lambda log_match: bool(log_match.assumed))
    if any(other.facts != best.facts for other in others):
        return f"several runs in {' and '.join(reversed(log_matches))} fit the dump"
    return best


def mark_as_assumed(verdicts: Verdicts, what: str) -> Verdicts:
    """Return the verdicts with `what` as an assumption of every log match, beside its own.

    The path of the first match's log or script is put for {} in the text.
    """
    log_matches = _select_log_matches(verdicts)
    first = next(iter(log_matches.values()), None)
    assumed = what.format(first.run.place.path if first else None)
    marked = dict(verdicts)
    for step, log_match in log_matches.items():
        both = f"{assumed}, and that {log_match.assumed}" if log_match.assumed else assumed
        marked[step] = log_match._replace(assumed=both)
    return marked


def _extend_by_script(verdicts: Verdicts, script_verdicts: Verdicts) -> None:
    """Add a script's matches to `verdicts`, for the steps after the last that the log explains.

    This is done only if the script and the log give the same geometry and columns to the first step
    that the log explains.
    """
    log_matches = _select_log_matches(verdicts)
    if not log_matches:
        return
    first_step, last_step = min(log_matches), max(log_matches)
    script_matches = _select_log_matches(script_verdicts)
    start = script_matches.get(first_step)
    if start and start.facts == log_matches[first_step].facts:
        for step, script_match in script_matches.items():
            if step > last_step:
                verdicts[step] = script_match


def flag_possibly_rewritten(verdicts: Verdicts, log: History) -> Verdicts:
    """Return the verdicts with an assumption on each step that may have been written again.

    A job that was killed may have gone on after the end of its log. If its script has
    reset_timestep or clear, any step may have been written again. If the script has undump, a new
    dump may have written the last step again.
    """
    log_matches = _select_log_matches(verdicts)
    doubted: list[int] = []
    if log.unfinished_script & {"reset_timestep", "clear"}:
        doubted += log_matches
    elif "undump" in log.unfinished_script and log_matches:
        last = max(log_matches)
        if log_matches[last].run.is_finished and last == log_matches[last].run.last_step:
            doubted.append(last)
    # A restart from an early file writes anew what the first job had written after that.
    own_runs = [run for run in log.runs if run.place.path in log.transcript.paths]
    reached = own_runs[-1].last_step if own_runs else NO_END
    earlier_jobs = set(log.paths) - set(log.transcript.paths)
    for step, log_match in log_matches.items():
        if step > reached and log_match.run.place.path in earlier_jobs:
            doubted.append(step)
    assumed = f"no step was written again after {log.paths[0]} ends"
    return {
        **verdicts,
        **{step: log_matches[step].copy_with_assumption(assumed) for step in doubted},
    }


def _select_writers(histories: Sequence[History], dump: DumpSteps, match: Match) -> list[History]:
    """Return the histories with a dump command that fits the dump's first or last file."""
    if match is Match.ANY:
        return list(histories)
    paths = {dump.path, dump.get_first_entry(dump.timesteps[-1]).file.path}

    def fits(pattern: str) -> bool:
        return any(is_file_of(pattern, path, match) for path in paths)

    return [history for history in histories if any(map(fits, history.dump_paths))]


def _select_current_logs(histories: Sequence[History]) -> list[History]:
    """Return the logs that no restart goes on from, and that no newer run has superseded."""
    logs = drop_continued_histories([history for history in histories if history.transcript.is_log])
    return [history for history in logs if not find_later_run(history, logs)]


def find_later_run(log: History, histories: Sequence[History]) -> History | None:
    """Return the history of a job that has begun in the same folder after `log`, or None.

    The sign of such a job is a default log that is empty, unfinished or lacks commands.
    """
    if is_default_log(log.paths[0]):
        return None
    for other in histories:
        is_complete = other.has_ended and not any(run.has_unknown_dumps for run in other.runs)
        if is_default_log(other.paths[0]) and other.folder == log.folder and not is_complete:
            return other
    return None


def _has_moved(log: History, dump: DumpSteps) -> bool:
    """Return whether the log's files with the dump's name are gone from the folder of its run.

    If they are still in their place, the dump is more likely of an older run.
    """
    finder = DumpFileFinder(log.folder)
    for pattern in log.dump_paths:
        is_named_so = is_file_of(pattern, dump.path, Match.NAME) and pattern.startswith(log.folder)
        if is_named_so and any(
            is_file_of(pattern, path, Match.PATH) for path in finder.find(pattern)
        ):
            return False
    return True


def _explain_unrelated_log(log: History) -> str:
    if not log.transcript.statements:
        return f"{log.paths[0]} is still empty"
    if not has_commands(log.transcript):
        return f"{log.paths[0]} has no commands"
    return f"{log.paths[0]} has no dump command that writes this file"


def _walk_up(folder: str) -> Iterator[str]:
    for _ in range(1 + _FOLDERS_ABOVE):
        yield folder
        folder = os.path.dirname(folder)


def split_off_sources(patterns: Sequence[str]) -> tuple[dict[str, str], tuple[str, ...]]:
    """Return the kind of each log and script by its path, and the other geometry files.

    A pattern with no log or script is returned unexpanded. A file that is gone counts as a log if
    its name starts with "log.".
    """
    sources: dict[str, str] = {}
    others: list[str] = []
    for pattern in patterns:
        try:
            kinds = {path: detect_source_kind(path, SPARTA) for path in expand([pattern])}
        except MeshDumpError:
            is_log = os.path.basename(pattern).startswith("log.")
            kinds = {os.path.abspath(pattern): LOG if is_log else ""}
        new_sources = {path: kind for path, kind in kinds.items() if kind}
        sources.update(new_sources)
        others += [path for path in kinds if path not in new_sources] if new_sources else [pattern]
    return sources, tuple(others)
