"""Turn the columns of compute surf into the load on each element, and tell where that is valid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ..log.records import ElementChange, ElementHistory, Motion, Regrouping
from ..log.tallies import Average, Tally
from ..surface.elements import compute_areas, compute_normals
from .groups import IN, MAYBE, OUT, TRANSPARENT, Groups, Membership, list_changes_since, summarize

# The groups, each with its version, whose common elements a column covers. "all" is left out.
Extent = frozenset[tuple[str, int]]


class Reason(NamedTuple):
    """Why a total is unknown or incomplete, and what the user can do about it."""

    cause: str
    remedy: str = ""


@dataclass
class WallStep:
    """The rows of a wall at one step, and what the log tells of them."""

    timestep: int
    tallies: Mapping[str, Tally]  # by header, of all dumps that are active
    values: Mapping[str, FloatArray]  # by header, of the dumps that have this step
    ids: IntArray  # 0 where it is unknown
    vertices: FloatArray | None
    dimension: int
    is_axisymmetric: bool
    history: ElementHistory
    groups: Groups
    dump_group: str
    dump_change_count: int  # the length of the history when the dump chose its elements

    @cached_property
    def areas(self) -> FloatArray | None:
        if self.vertices is None:
            return self.values.get("area")
        return compute_areas(self.vertices, self.is_axisymmetric)

    @cached_property
    def normals(self) -> FloatArray:
        assert self.vertices is not None
        normals = compute_normals(self.vertices)
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        # Rounding to six digits can shrink a small element to a point, whose normal has length 0.
        return np.asarray(normals / np.where(lengths > 0, lengths, 1))

    @cached_property
    def transparent(self) -> Membership:
        if not self.history.may_be_transparent:
            return np.full(len(self.ids), OUT, np.int8)
        return self.find_members(TRANSPARENT)

    def find_extent(self, group: str, change_count: int | None = None) -> Extent:
        """Return the extent of a group as it is now, or as it was after `change_count` changes.

        An extent is a set of (group, version) that all limit the elements. It is empty for the
        group all, so a subset of an extent covers at least the same elements.
        """
        length = self.history.length if change_count is None else change_count
        if group == "all":
            return frozenset()
        return frozenset([(group, self.groups.find_version(group, length))])

    def find_members(self, group: str, change_count: int | None = None) -> Membership:
        """Return IN, OUT or MAYBE for each row, by whether its element is in a group.

        The group is taken as it is now, or as it was after `change_count` changes to the elements.
        A row with no id gets the answer that holds for all elements of the dump's group.
        """
        now = self.history.length
        members = self.groups.find_members(group, now if change_count is None else change_count)
        rows = np.full(len(self.ids), MAYBE, np.int8)
        if members is not None:
            dumped = self.groups.find_members(self.dump_group, now)
            if dumped is not None and len(dumped) == len(members) and self._is_dump_current:
                rows[self.ids == 0] = summarize(members[dumped != OUT])
            is_known = (self.ids > 0) & (self.ids <= len(members))
            rows[is_known] = members[self.ids[is_known] - 1]
        is_all_or_dumped_group = self.find_extent(group, change_count) <= self._dump_extent
        if is_all_or_dumped_group:
            rows[(rows == MAYBE) | (group == "all")] = IN
        return rows

    def has_all_of(self, group: str) -> bool:
        """Tell whether the dump is proven to have every element of a group."""
        members = self.groups.find_members(group, self.history.length)
        if members is not None:
            # `members` has IN, OUT or MAYBE at the index id - 1. OUT is 0, and so is an unknown id.
            is_missing = ~np.isin(np.arange(len(members)) + 1, self.ids)
            if len(members) == len(self.ids) or not members[is_missing].any():
                return True
            if self.dump_group == "all" or (self.ids.all() and IN in members[is_missing]):
                return False
        # The ids do not decide it. The dump has the group if it is of all, or of this very group.
        return self._dump_extent <= self.find_extent(group)

    @property
    def _dump_extent(self) -> Extent:
        return self.find_extent(self.dump_group, self.dump_change_count)

    @property
    def _is_dump_current(self) -> bool:
        """Whether the dump's group is unchanged since the dump chose its elements."""
        return self._dump_extent == self.find_extent(self.dump_group)


class Load:
    """One component of a load, as the sum of some columns that cover the same elements."""

    def __init__(self, wall: WallStep, headers: Sequence[str], axis: int) -> None:
        """Take the columns with these headers. A pressure among them acts along `axis`."""
        self._wall, self._headers, self._axis = wall, headers, axis
        self.tallies = [wall.tallies[header] for header in headers]
        self.extent = _find_extent(wall, self.tallies[0])
        self.samplings = frozenset(map(_get_samplings, self.tallies))
        self.is_averaged = all(tally.averages for tally in self.tallies)
        self.centre = self.tallies[0].centre

    @property
    def source(self) -> str:
        """The fixes or computes that give the columns, in words."""
        return " and ".join(dict.fromkeys(map(_name_source, self.tallies)))

    @property
    def description(self) -> str:
        """The groups and the source, in words."""
        groups = " within ".join(sorted({group for group, _ in self.extent})) or "all"
        return f"the group {groups} ({self.source})"

    @cached_property
    def members(self) -> Membership:
        """Which rows the columns cover."""
        wall, tally = self._wall, self.tallies[0]
        of_fixes = [wall.find_members(fix.group, fix.change_count) for fix in tally.averages]
        return np.asarray(np.min([wall.find_members(tally.group), *of_fixes], axis=0))

    @property
    def is_dumped(self) -> bool:
        """Whether this very step has all the columns."""
        return all(header in self._wall.values for header in self._headers)

    @property
    def is_ready(self) -> bool:
        """Whether all averages have had a whole period. Before that, SPARTA dumps zeros."""
        return all(
            average.defined_at is None or average.defined_at <= step
            for tally in self.tallies
            for average, step in _list_first_samples(tally, self._wall.timestep)
        )

    @cached_property
    def fault(self) -> Reason | None:
        """Why the columns do not give the load, or None if they do."""
        faults = (fault for tally in self.tallies for fault in self._list_faults(tally))
        return next(faults, None) or self._explain_missing_species()

    def compute_values(self) -> FloatArray:
        """Return the load on each element. The load must be dumped, and have no fault."""
        wall = self._wall
        total = np.zeros(len(wall.ids))
        for header, tally in zip(self._headers, self.tallies):
            values = wall.values[header]
            if tally.is_per_area:
                assert wall.areas is not None
                values = values * wall.areas
            if tally.keyword == "press":  # Pressure pushes against the normal.
                values = -values * wall.normals[:, self._axis]
            total += values
        return total

    def _list_faults(self, tally: Tally) -> Iterator[Reason]:
        """Yield each reason why one of the columns does not give its share of the load."""
        wall, source = self._wall, _name_source(tally)
        needs_normals = tally.keyword == "press"
        remedy = "Dump etot with norm flow." if tally.keyword == "etot" else "Dump fx fy fz."
        if tally.is_mixed_up:
            cause = f"SPARTA mixes up the columns of compute {tally.compute} from echem on"
            yield Reason(cause, "Make echem its last value.")
        if (needs_normals and wall.vertices is None) or (tally.is_per_area and wall.areas is None):
            yield Reason(f"{tally.keyword} of {source} needs the shape of the wall", remedy)
        for fix in tally.averages:
            if fix.is_spoilt_since(self._find_first_sample(tally)):
                cause = f"a compute or a mixture is defined again while fix {fix.name} averages"
                yield Reason(cause, "Define the fix again after such a change.")
        for change in self._list_changes_while_sampling(tally):
            if isinstance(change, Motion):
                matters = needs_normals or (change.changes_areas and tally.is_per_area)
                if matters and np.minimum(wall.find_members(change.group), self.members).any():
                    what = "changes its shape" if change.changes_areas else "turns"
                    cause = f"the wall {what} while {source} samples {tally.keyword}"
                    yield Reason(cause, remedy)
            elif tally.averages and (
                not isinstance(change, Regrouping) or change.group == tally.group
            ):
                cause = f"the elements of the group {tally.group} change while {source} averages"
                yield Reason(cause, "Define the fix again after such a change.")

    def _find_first_sample(self, tally: Tally) -> float:
        """Return the first timestep whose collisions count in a column, or -inf if unknown."""
        first_step: float = self._wall.timestep
        for _, step in _list_first_samples(tally, self._wall.timestep):
            first_step = min(first_step, step)
        if any(not fix.sampling or fix.sampling.is_running for fix in tally.averages):
            first_step = -np.inf
        if tally.averages and (defined_at := tally.averages[0].defined_at) is not None:
            first_step = max(first_step, defined_at + 1)  # The fix samples nothing before its run.
        return first_step

    def _list_changes_while_sampling(self, tally: Tally) -> Iterator[ElementChange]:
        """Yield what has happened to the elements since the column's first sample."""
        history = self._wall.history
        yield from (motion for _, motion in history.moving_fixes)
        changes_before_fix = tally.averages[0].change_count if tally.averages else 0
        yield from list_changes_since(history, changes_before_fix, self._find_first_sample(tally))

    def _explain_missing_species(self) -> Reason | None:
        """Return a reason that names the species that the columns leave out, or None if none is."""
        for keyword in dict.fromkeys(tally.keyword for tally in self.tallies):
            tallies = [tally for tally in self.tallies if tally.keyword == keyword]
            if missing := _find_missing_species(tallies):
                cause = (
                    f"the columns of the mixture {tallies[0].mixture} "
                    f"lack the species {' '.join(sorted(missing))}"
                )
                return Reason(cause, "Dump a compute surf of the mixture all.")
        return None


def list_loads(wall: WallStep, alternatives: Sequence[Sequence[str]], axis: int) -> list[Load]:
    """Return the ways to get a component of a load, the best first.

    Each of the `alternatives` has keywords whose columns add up to the component, such as (fx) or
    (px, shx). `axis` is the index of the component. Earlier alternatives are preferred, then
    averages over time, and then earlier columns.
    """
    loads = []
    for keywords in alternatives:
        found = []
        # Each term is the list of headers for one keyword. All must cover the same elements.
        for terms in product(*(_gather_species(wall, keyword) for keyword in keywords)):
            if len({_find_extent(wall, wall.tallies[term[0]]) for term in terms}) == 1:
                found.append(Load(wall, [header for term in terms for header in term], axis))
        loads += sorted(found, key=lambda load: (not load.is_averaged, len(load.samplings)))
    return loads


def _gather_species(wall: WallStep, keyword: str) -> list[list[str]]:
    """Return the sets of columns with this keyword that can be added up, as lists of headers.

    A column may count only some species. Each list covers as many species as it can, and no species
    twice. The columns of one list cover the same elements and steps, but may be of several
    computes.
    """
    alike: dict[object, dict[str, Tally]] = {}
    for header, tally in wall.tallies.items():
        if tally.keyword == keyword:
            centre = tally.centre if keyword in ("tx", "ty", "tz") else ""
            key = _find_extent(wall, tally), _get_samplings(tally), centre
            alike.setdefault(key, {})[header] = tally
    gathered: dict[frozenset[str], list[str]] = {}
    for tallies in alike.values():
        # Each column starts a list. Columns of its own compute are the first to fill the gaps.
        for first, tally in tallies.items():
            headers, missing = [first], tally.other_species
            is_foreign = {name: other.compute != tally.compute for name, other in tallies.items()}
            for header in sorted(tallies, key=is_foreign.__getitem__):
                if missing and tallies[header].species <= missing:
                    headers.append(header)
                    missing -= tallies[header].species
            gathered.setdefault(frozenset(headers), headers)
    return list(gathered.values())


def _find_missing_species(tallies: Sequence[Tally]) -> frozenset[str]:
    return frozenset.intersection(*(tally.other_species for tally in tallies))


def _find_extent(wall: WallStep, tally: Tally) -> Extent:
    """Return the groups that limit a column: that of its compute, and those of its fixes."""
    of_fixes = (wall.find_extent(fix.group, fix.change_count) for fix in tally.averages)
    return wall.find_extent(tally.group).union(*of_fixes)


def _get_samplings(tally: Tally) -> tuple[object, ...]:
    """Return a value that is equal for columns that are averaged over the same steps."""
    return tuple(
        (fix.sampling, fix.defined_at if fix.sampling.is_running else 0) if fix.sampling else fix
        for fix in tally.averages
    )


def _list_first_samples(tally: Tally, timestep: int) -> Iterator[tuple[Average, int]]:
    """Yield each fix of a column, with the first step of its period that counts at `timestep`.

    A fix may average the output of another fix. The outermost fix comes first, and its first sample
    is the step at which the next fix is asked.
    """
    for average in reversed(tally.averages):
        if average.sampling:
            timestep = average.sampling.find_first_sample(timestep)
            yield average, timestep


def _name_source(tally: Tally) -> str:
    return f"fix {tally.averages[-1].name}" if tally.averages else f"compute {tally.compute}"
