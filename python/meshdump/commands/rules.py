"""Rules say how the code that follows a log treats each command and each line of output."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Callable, NamedTuple


class Rule(NamedTuple):
    """How a follower treats one command, or one kind of output line.

    `follow` takes the words after the name, and raises ValueError or LookupError if it cannot read
    them. In that case `forget` is called, to make unknown what the statement may have changed.
    """

    follow: Callable[[list[str]], None]
    forget: Callable[[], None] | None = None


def merge_rules(tables: Iterable[Mapping[str, Rule]]) -> dict[str, list[Rule]]:
    """Return all rules for each name, in the order of the tables."""
    rules: dict[str, list[Rule]] = {}
    for table in tables:
        for name, rule in table.items():
            rules.setdefault(name, []).append(rule)
    return rules


def apply_rules(rules: Sequence[Rule], words: list[str]) -> None:
    """Follow a statement with each rule. If one cannot read it, all forget what it may change."""
    try:
        for rule in rules:
            rule.follow(words)
    except (ValueError, LookupError):
        for rule in rules:
            if rule.forget:
                rule.forget()
