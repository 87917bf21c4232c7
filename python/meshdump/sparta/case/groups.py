"""Work out which elements are in each group, and which are transparent, from a run's commands."""

from __future__ import annotations

import operator
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Callable, Optional

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import FloatArray, IntArray
from ...commands.statements import parse_integer
from ..log.records import (
    Addition,
    ElementChange,
    ElementHistory,
    Regrouping,
    Removal,
    Reset,
    SurfaceHistory,
)
from ..log.regions import Region
from ..surface.elements import Surface

# Whether an element is in a group. In this order, the maximum is a union, the minimum is an
# intersection, and IN minus a value is its complement.
OUT, MAYBE, IN = 0, 1, 2
Membership = NDArray[np.int8]
TRANSPARENT = "transparent elements"  # They count as a group, whose name no real one can have.

# Returns the surface that some commands build, by rising id, or None if it is unknown.
Replay = Callable[[SurfaceHistory], Optional[Surface]]

_ROUNDING = 1e-12  # the error of a replayed vertex, relative to the largest coordinate
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class Groups:
    """The members of each group after each change of an ElementHistory.

    A point in that history is given by its `length`, which is the number of changes so far.
    A group's version is the index of the last change that has affected it.
    Members that a type or a region has chosen are MAYBE if the surface cannot be built.
    """

    def __init__(self, changes: Sequence[ElementChange], replay: Replay) -> None:
        """Apply all changes. `replay` is called only for counts, types and positions."""
        self._replay = replay
        self._counts: list[int | None] = [None]  # of the elements, by length
        self._resets: list[int] = []  # the indices of the changes that affect every group
        self._versions: dict[str, list[int]] = {}  # the indices of those that affect each group
        self._members: dict[tuple[str, int], Membership] = {}  # by group and version
        for index, change in enumerate(changes):
            self._counts.append(self._apply(index, change))

    def get_count(self, length: int) -> int | None:
        """Return the number of elements, or None if it is unknown."""
        return self._counts[length]

    def find_version(self, group: str, length: int) -> int:
        """Return a number that is equal at two points only if the group has not changed between."""
        versions = self._versions.get(group, [])
        return max(_find_last_below(versions, length), _find_last_below(self._resets, length))

    def find_members(self, group: str, length: int) -> Membership | None:
        """Return the membership of each element by rising id, or None if the count is unknown.

        Each value is IN, OUT or MAYBE. The group is taken as it was after `length` changes.
        """
        count = self._counts[length]
        if count is None:
            return None
        if group == "all":
            return np.full(count, IN, np.int8)
        if "$" in group:  # The name has a variable whose value is unknown.
            return np.full(count, MAYBE, np.int8)
        members = np.full(count, OUT, np.int8)
        stored = self._members.get((group, self.find_version(group, length)), members)
        members[: len(stored)] = stored  # Elements that were added later are not in the group.
        return members

    def _apply(self, index: int, change: ElementChange) -> int | None:
        """Apply one change, and return the number of elements after it."""
        if isinstance(change, Addition):
            return self._add(index, change)
        if isinstance(change, Removal):
            return self._remove(index, change)
        if isinstance(change, Reset):
            self._resets.append(index)
            return 0 if change.is_empty else None
        if isinstance(change, Regrouping):
            self._store(change.group, index, self._regroup(index, change))
        return self._counts[index]

    def _store(self, group: str, index: int, members: Membership | None) -> None:
        """Note that the change at `index` affects a group. `members` is None if unknown."""
        self._versions.setdefault(group, []).append(index)
        if members is not None:
            self._members[group, index] = members

    def _add(self, index: int, change: Addition) -> int | None:
        """Append the elements of a read_surf, and return the new count, if it is known."""
        command, before = change.command, self._counts[index]
        added = command.printed.count
        if added is None and before is not None and (surface := self._replay(change.surface)):
            added = len(surface.ids) - before
        for group in filter(None, [command.group, TRANSPARENT if command.is_transparent else ""]):
            members = self.find_members(group, index)
            if members is not None:
                members = np.append(members, np.full(added or 0, IN, np.int8))
            self._store(group, index, members)
        return None if before is None or added is None else before + added

    def _remove(self, index: int, change: Removal) -> int | None:
        """Drop a group's elements, and return the number that remain, or None if it is unknown.

        SPARTA deals the elements out to its ranks in turn, and renumbers them rank by rank. If the
        new order is unknown, an element is certainly in (or out of) a group only if all remaining
        elements are. `index` is the position of the change in the history.
        """
        removed = self.find_members(change.group, index)
        before = {group: self.find_members(group, index) for group in self._versions}
        self._resets.append(index)
        rows = None  # the old indices of the remaining elements, in their new order
        count = change.remaining
        if removed is not None and MAYBE not in removed:
            kept = np.flatnonzero(removed == OUT)
            if count in (None, len(kept)):
                count = len(kept)
                if change.ranks:
                    rows = kept[np.argsort(kept % change.ranks, kind="stable")]
        if removed is None or count is None:
            return None
        for group, members in before.items():
            assert members is not None
            if rows is None:
                members = np.full(count, summarize(members[removed != IN]), np.int8)
            elif count < len(members):
                members = members[rows]
            self._store(group, index, members)
        return count

    def _regroup(self, index: int, change: Regrouping) -> Membership | None:
        """Return a group's members after a group command, or None if the count is unknown."""
        old_members = self.find_members(change.group, index)
        if old_members is None:
            return None
        try:
            style, *arguments = change.words
            if style == "clear":
                return np.full_like(old_members, OUT)
            if style == "subtract":  # It takes the later groups away from the old members too.
                first, *later = self._stack_members(arguments, index)
                return np.asarray(
                    np.minimum(np.maximum(old_members, first), IN - np.max(later, axis=0))
                )
            return np.maximum(old_members, self._select(index, change, len(old_members)))
        except (ValueError, LookupError):
            return np.full_like(old_members, MAYBE)

    def _select(self, index: int, change: Regrouping, element_count: int) -> Membership:
        """Return the elements that a group command adds to its group.

        The result has IN, OUT or MAYBE for each element. `index` is the position of the command in
        the history.
        """
        style, *arguments = change.words
        if style in ("union", "intersect"):
            operands = self._stack_members(arguments, index)
            return np.asarray(operands.max(axis=0) if style == "union" else operands.min(axis=0))
        if style == "id":
            return _match_numbers(np.arange(element_count) + 1, arguments)
        surface = self._replay(change.surface) if style == "type" or change.region else None
        if surface is None or len(surface.ids) != element_count:
            return np.full(element_count, MAYBE, np.int8)
        if change.region:
            _, rule = arguments
            return _match_region(surface.vertices, change.region, rule)
        return _match_numbers(surface.types, arguments)

    def _stack_members(self, groups: Sequence[str], length: int) -> Membership:
        """Return the memberships of several groups, with a row for each group."""
        return np.array([self.find_members(group, length) for group in groups])


def summarize(members: Membership) -> int:
    """Return IN if all these elements are in a group, OUT if none is, and otherwise MAYBE."""
    if not members.any():
        return OUT
    return IN if (members == IN).all() else MAYBE


def list_changes_since(
    history: ElementHistory, first_index: int, timestep: float
) -> Iterator[ElementChange]:
    """Yield the changes from `first_index` on that may have come after a step, the latest first."""
    for index in reversed(range(first_index, history.length)):
        change = history.changes[index]
        if change.timestep is not None and change.timestep < timestep:
            return
        yield change


def _find_last_below(rising: Sequence[int], limit: int) -> int:
    """Return the largest of the `rising` numbers that is below `limit`, or -1 if none is."""
    index = bisect_left(rising, limit)
    return rising[index - 1] if index else -1


def _match_numbers(numbers: IntArray, words: Sequence[str]) -> Membership:
    """Tell which ids or types fit words such as '<= 5', '<> 2 6' or '1 4:7'."""
    members = np.full(len(numbers), OUT, np.int8)
    first_word, *other_words = words
    if compare := _COMPARISONS.get(first_word):
        members[compare(numbers, parse_integer(other_words[0]))] = IN
        return members
    ranges = [other_words] if first_word == "<>" else [word.split(":") for word in words]
    for bounds in ranges:
        lowest, highest = parse_integer(bounds[0]), parse_integer(bounds[-1])
        members[(numbers >= lowest) & (numbers <= highest)] = IN
    return members


def _match_region(vertices: FloatArray, region: Region, rule: str) -> Membership:
    """Tell which elements a region has. Those that rounding could decide are MAYBE.

    `vertices` has the shape (element, corner, axis). By the `rule` all, one or center, the region
    must have all corners of an element, one of them, or their mean.
    """
    points = np.zeros((*vertices.shape[:2], 3))  # In 2D, z is 0.
    points[:, :, : vertices.shape[2]] = vertices
    if rule == "center":
        depths = region.measure_depth(points.mean(axis=1))
    elif rule == "all":
        depths = region.measure_depth(points).min(axis=1)
    elif rule == "one":
        depths = region.measure_depth(points).max(axis=1)
    else:
        raise ValueError(rule)
    margin = _ROUNDING * np.abs(vertices).max(initial=0)
    members = np.full(len(vertices), MAYBE, np.int8)
    members[depths > margin] = IN
    members[depths < -margin] = OUT
    return members
