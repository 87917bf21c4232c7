"""Follow the commands that define dumps."""

from __future__ import annotations

from collections.abc import Mapping

from ...commands.dump_schedule import DumpSchedule
from ...commands.rules import Rule
from .job import Follower, Job


class DumpFollower(Follower):
    """Keeps the job's schedule of dumps up to date, and collects the paths that they write."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.paths: set[str] = set()  # with their wildcards

    def get_command_rules(self) -> Mapping[str, Rule]:
        return {
            "dump": Rule(self._add_dump, self._forget_dumps),
            "dump_modify": Rule(self._modify_dump, self._forget_dumps),
            "undump": Rule(self._remove_dump, self._forget_dumps),
            "create_box": Rule(self._rule_out_earlier_dumps),
        }

    def _add_dump(self, words: list[str]) -> None:
        job = self._job
        name, kind, group, interval, file_name, *columns = words
        path = job.resolve_path(file_name)
        columns = job.definitions.expand_wildcards(columns, job.state.mixtures)
        job.dumps.add(name, kind, group, interval, path, columns)
        self.paths.add(path)

    def _modify_dump(self, words: list[str]) -> None:
        self._job.dumps.modify(words[0], words[1:])

    def _remove_dump(self, words: list[str]) -> None:
        self._job.dumps.remove(words[0])

    def _rule_out_earlier_dumps(self, words: list[str]) -> None:
        """Start an empty schedule, since no dump, seen or unseen, can precede create_box."""
        self._job.dumps = DumpSchedule()

    def _forget_dumps(self) -> None:
        self._job.dumps = DumpSchedule(may_have_others=True)
