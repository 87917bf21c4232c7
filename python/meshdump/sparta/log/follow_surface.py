"""Follow the commands that make or change the surface, and what SPARTA prints of it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from ...commands.rules import Rule
from ...commands.statements import parse_float, require_literal, split_fix_command
from . import geometry_commands
from .job import Follower, Job
from .records import (
    Addition,
    ElementChange,
    ElementHistory,
    Motion,
    MoveSurf,
    NotReproduced,
    ReadSurf,
    Regrouping,
    Removal,
    RemoveSurf,
    Reset,
    SurfaceCommand,
    SurfaceHistory,
)
from .regions import parse_region

_NUMBERS_SURFACES_BY_RANK_SINCE = 2024
_CLIPS_AS_TODAY_SINCE = 2022  # Until October 2021, clip's fraction moved no point from outside.
_EXTENT_COUNT = 6  # xlo xhi ylo yhi zlo zhi
_Y = 1  # the place of y among the numbers of trans


class SurfaceFollower(Follower):
    """Records the job's surface commands, so that they can be replayed on the surface files.

    It also records what becomes of the elements and their groups, which totals depend on.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._rank_count: int | None = None  # None until the log prints it; a script never does
        self._count_before_read: int | None = 0  # of the elements, before the latest read_surf

    def get_command_rules(self) -> Mapping[str, Rule]:
        return {
            # A surface cannot be placed if the dimension is unreadable.
            "dimension": Rule(lambda words: None, self._forget_surface),
            "create_box": Rule(self._rule_out_earlier_surface),
            "global": Rule(self._note_global),
            "region": Rule(self._define_region),
            "read_surf": Rule(self._read_surface, self._forget_elements),
            "move_surf": Rule(self._move_surface, self._forget_elements),
            "remove_surf": Rule(self._remove_surface, self._forget_elements),
            "read_isurf": Rule(self._make_implicit_surface),
            "create_isurf": Rule(self._make_implicit_surface),
            "group": Rule(self._note_group, self._forget_elements),
            "fix": Rule(self._add_fix, self._forget_surface),
            "unfix": Rule(self._remove_fix),
            "surf_collide": Rule(self._note_collision_model),
            "read_restart": Rule(self._note_restart),
        }

    def get_output_rules(self) -> Mapping[str, Rule]:
        return {
            "ranks": Rule(self._note_rank_count),
            "elements": Rule(self._note_elements_read),
            "remaining_elements": Rule(self._note_remaining_elements),
            "extents": Rule(self._note_extents),
            "smallest_area": Rule(self._note_smallest_area),
            "flow_volume": Rule(self._note_flow_volume),
        }

    def mark_unknown(self, cause: str) -> None:
        """Record that the surface cannot be reproduced from the current statement on."""
        self._append(NotReproduced(self._job.place, cause))

    @property
    def _surface(self) -> SurfaceHistory:
        return self._job.state.geometry.surface

    @property
    def _elements(self) -> ElementHistory:
        return self._job.state.geometry.elements

    @property
    def _timestep(self) -> int | None:
        return self._job.state.timestep

    @property
    def _is_old_release(self) -> bool:
        return self._job.release_year < _NUMBERS_SURFACES_BY_RANK_SINCE

    def _rule_out_earlier_surface(self, words: list[str]) -> None:
        """Start an empty history, since no surface, seen or unseen, can precede create_box."""
        self._job.state.set_surface(SurfaceHistory([]))
        self._set_elements(self._elements._replace(may_be_transparent=False))
        self._record(Reset(self._timestep, is_empty=True))

    def _read_surface(self, words: list[str]) -> None:
        """Record a read_surf command. If its keywords or group are unknown, so are the groups."""
        self._count_before_read = self._surface.element_count
        place, path = self._job.place, self._job.resolve_path(words[0])
        ranks = self._count_clipping_ranks(has_several_files="%" in words[0])
        command = geometry_commands.parse_read_surf(place, path, words[1:], ranks)
        self._append(command)
        if isinstance(command, ReadSurf) and "$" not in command.group:
            self._record(Addition(self._timestep, command, self._surface))
        else:
            self._record(Reset(self._timestep, is_empty=False))

    def _count_clipping_ranks(self, has_several_files: bool) -> int | None:
        """Return how many ranks share out the elements for a clip, or None if that is unknown.

        Before 2024, every rank clipped the whole surface, unless it was distributed. Several files
        were gathered in an order that depends on the ranks.
        """
        if not self._is_old_release:
            return self._rank_count
        may_be_distributed = self._job.state.geometry.may_be_distributed
        if may_be_distributed or self._job.release_year < _CLIPS_AS_TODAY_SINCE:
            return None
        return None if has_several_files and self._rank_count != 1 else 1

    def _note_global(self, words: list[str]) -> None:
        """Follow 'global surfs'. Only its value explicit gives every rank the whole surface."""
        state = self._job.state
        for keyword, value in zip(words, words[1:]):
            if keyword == "surfs":
                state.geometry = state.geometry._replace(may_be_distributed=value != "explicit")

    def _define_region(self, words: list[str]) -> None:
        """Record a region, or drop the one of that ID if it is deleted or cannot be read."""
        name, *definition = words
        regions = self._job.regions
        if "$" in name:  # Any region may be meant.
            regions.clear()
            return
        regions.pop(name, None)
        with suppress(ValueError, LookupError):
            regions[name] = parse_region(definition, regions)

    def _move_surface(self, words: list[str]) -> None:
        group, *movement = words
        self._append_for_group(geometry_commands.parse_move_surf(self._job.place, words), group)
        if motion := self._parse_motion(group, movement):
            self._record(motion)

    def _parse_motion(self, group: str, words: list[str]) -> Motion | None:
        """Return the motion that words such as 'rotate ...' or 'trans dx dy dz' give a group.

        Return None for a shift that changes neither normals nor areas. Any other style, or 'connect
        yes', may deform elements outside the group too.
        """
        style, *arguments = words
        if style not in ("trans", "rotate") or ("connect", "yes") in zip(words, words[1:]):
            return Motion(self._timestep, "all", changes_areas=True)
        is_revolved = self._job.state.geometry.may_be_axisymmetric
        if style == "rotate" or (is_revolved and not _is_zero(arguments[_Y])):
            # The area of a ring depends on its distance from the axis.
            return Motion(self._timestep, group, changes_areas=is_revolved)
        return None

    def _remove_surface(self, words: list[str]) -> None:
        group = words[0]
        ranks = None if self._is_old_release else self._rank_count
        self._record(Removal(self._timestep, group, ranks))
        if self._is_old_release:
            self.mark_unknown("remove_surf of a release before 2024 changes the surface")
        else:
            self._append_for_group(RemoveSurf(self._job.place, group, self._rank_count), group)

    def _make_implicit_surface(self, words: list[str]) -> None:
        cause = "read_isurf or create_isurf makes an implicit surface"
        self._append(NotReproduced(self._job.place, cause, is_implicit=True))

    def _note_group(self, words: list[str]) -> None:
        """Record a command such as 'group nose surf region front all'. Grid groups are ignored."""
        group, kind, style, *arguments = words
        if kind == "surf":
            self._job.state.regrouped |= {require_literal(group)}
            region = self._job.regions.get(arguments[0]) if style == "region" else None
            selection = (style, *arguments)
            self._record(Regrouping(self._timestep, group, selection, self._surface, region))

    def _add_fix(self, words: list[str]) -> None:
        name, style, arguments = split_fix_command(words)
        self._remove_fix(words)
        if style == "move/surf":
            cause = "fix move/surf moves the surface"
            self._append(NotReproduced(self._job.place, cause, is_moving=True))
            group, _nevery, _nlarge, *movement = arguments
            if motion := self._parse_motion(group, movement):
                fixes = (*self._elements.moving_fixes, (name, motion))
                self._set_elements(self._elements._replace(moving_fixes=fixes))

    def _remove_fix(self, words: list[str]) -> None:
        """If the fix turns elements, record that they have moved until now."""
        fixes = dict(self._elements.moving_fixes)
        if motion := fixes.pop(words[0], None):
            self._set_elements(self._elements._replace(moving_fixes=tuple(fixes.items())))
            self._record(motion._replace(timestep=self._timestep))

    def _note_collision_model(self, words: list[str]) -> None:
        """Note a surf_collide model that is transparent, or whose style is an unknown variable."""
        _, style, *_ = words
        if style.startswith("transparent") or "$" in style:
            self._set_elements(self._elements._replace(may_be_transparent=True))

    def _note_restart(self, words: list[str]) -> None:
        """Follow read_restart, whose file has the groups, but no fix and no collision model."""
        self._set_elements(self._elements._replace(moving_fixes=(), may_be_transparent=False))

    def _note_rank_count(self, words: list[str]) -> None:
        self._rank_count = int(words[0]) or None

    def _note_elements_read(self, words: list[str]) -> None:
        """Record how many elements read_surf has added.

        `words` has the count from a line of output. If read_surf prints several such lines, the
        last has the count after clipping. In the first line, releases before 2024 print the count
        of all elements so far, including those of earlier commands.
        """
        command, count_before = self._find_open_read_surf(), self._count_before_read
        if not command:
            return
        count = int(words[0])
        if self._is_old_release and command.printed.count is None:
            if count_before is None:
                return
            count -= count_before
        command.printed.count = count
        self._set_element_count(None if count_before is None else count_before + count)

    def _note_remaining_elements(self, words: list[str]) -> None:
        """Record the count of elements that remove_surf has printed as remaining."""
        self._set_element_count(int(words[0]))
        changes, length = self._elements.changes, self._elements.length
        if length and isinstance(latest := changes[length - 1], Removal):
            latest.remaining = int(words[0])

    def _note_extents(self, words: list[str]) -> None:
        """Add a printed pair of bounds to the open read_surf, until it has those of x, y and z."""
        command = self._find_open_read_surf()
        if command and len(command.printed.extents) < _EXTENT_COUNT:
            command.printed.extents += map(parse_float, words)

    def _note_smallest_area(self, words: list[str]) -> None:
        if command := self._find_open_read_surf():
            command.printed.smallest_area = parse_float(words[0])

    def _note_flow_volume(self, words: list[str]) -> None:
        if command := self._find_open_read_surf():
            command.printed.volume_of_cells, command.printed.flow_volume = map(parse_float, words)

    def _find_open_read_surf(self) -> ReadSurf | None:
        """Return the latest surface command, if it is a read_surf whose output has not ended.

        That output ends with the flow volume.
        """
        surface = self._surface
        latest = surface.commands[surface.length - 1] if surface.length else None
        if isinstance(latest, ReadSurf) and latest.printed.flow_volume is None:
            return latest
        return None

    def _set_element_count(self, count: int | None) -> None:
        self._job.state.set_surface(self._surface._replace(element_count=count))

    def _append_for_group(self, command: MoveSurf | RemoveSurf | NotReproduced, group: str) -> None:
        """Record a command on a group, unless a group command has made its members unknown."""
        if require_literal(group) in self._job.state.regrouped:
            self.mark_unknown("a group command chooses the elements that are moved or removed")
        else:
            self._append(command)

    def _append(self, command: SurfaceCommand) -> None:
        self._job.state.set_surface(self._surface.extend_with(command))

    def _set_elements(self, elements: ElementHistory) -> None:
        state = self._job.state
        state.geometry = state.geometry._replace(elements=elements)

    def _record(self, change: ElementChange) -> None:
        self._set_elements(self._elements.extend_with(change))

    def _forget_elements(self) -> None:
        self._forget_surface()
        self._record(Reset(self._timestep, is_empty=False))

    def _forget_surface(self) -> None:
        self.mark_unknown(f"this {self._job.statement.name} command cannot be read")


def _is_zero(word: str) -> bool:
    """Tell whether a word is a plain spelling of zero, such as 0 or -0.0."""
    return not word.strip("+-.0")
