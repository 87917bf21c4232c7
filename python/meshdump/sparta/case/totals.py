"""Sum up the force, the moment and the heat load on a wall, and say what each total covers."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, freeze
from ..log.tallies import Tally
from .groups import IN, MAYBE, OUT, Membership
from .loads import Load, Reason, WallStep, list_loads


class Quantity(NamedTuple):
    """A kind of total.

    For each component, `components` lists the alternative sets of keywords of compute surf that add
    up to it. For the force in x these are (fx), (px, shx) and (press, shx).
    """

    name: str
    label: str
    components: tuple[tuple[tuple[str, ...], ...], ...]


FORCE = Quantity(
    "total_force",
    "Total force",
    tuple(((f"f{axis}",), (f"p{axis}", f"sh{axis}"), ("press", f"sh{axis}")) for axis in "xyz"),
)
MOMENT = Quantity("total_moment", "Total moment", tuple(((f"t{axis}",),) for axis in "xyz"))
HEAT = Quantity("heat_load", "Heat load", ((("etot",),),))
_QUANTITIES = (FORCE, MOMENT, HEAT)


class Total(NamedTuple):
    """A quantity that is summed over one group, or over the whole wall."""

    quantity: Quantity
    group: str = "all"

    @property
    def name(self) -> str:
        return self.quantity.name + ("" if self.group == "all" else f"_{self.group}")

    def make_array(self, components: Sequence[float] | float = np.nan) -> FloatArray:
        """Return the total as field data, whose shape is (1, 3) or (1,)."""
        shape = (1, 3) if len(self.quantity.components) == 3 else (1,)
        return freeze(np.full(shape, components, np.float64))


class Sums(NamedTuple):
    """The totals of one step, sentences on them for the summary, and what to warn of."""

    arrays: Mapping[str, FloatArray]
    findings: list[str]
    warnings: list[Reason]


class _Component(NamedTuple):
    """One component of a total. The `problem` is a clause that follows the name of the total."""

    value: float
    note: str = ""
    problem: Reason | None = None


def list_totals(tally_sets: Iterable[Collection[Tally]]) -> list[Total]:
    """Return the totals that any of these sets of columns is meant to give.

    A total is listed if the set has all keywords for at least one of its components. The totals of
    the whole wall come first, and then those of each group.
    """
    found: set[Total] = set()
    for tallies in tally_sets:
        for group in {"all", *map(_find_own_group, tallies)}:
            keywords = {each.keyword for each in tallies if group in ("all", _find_own_group(each))}
            for quantity in _QUANTITIES:
                alternatives = (each for component in quantity.components for each in component)
                if any(map(keywords.issuperset, alternatives)):
                    found.add(Total(quantity, group))
    return sorted(
        found,
        key=lambda total: (total.group != "all", total.group, _QUANTITIES.index(total.quantity)),
    )


def compute_totals(wall: WallStep, totals: Sequence[Total]) -> Sums:
    """Return the totals of a step. Each element counts once, and transparent ones do not count."""
    arrays = {}
    findings = [f"On the wall at timestep {wall.timestep}:"]
    names_by_note: dict[str, list[str]] = {}
    names_by_problem: dict[Reason, list[str]] = {}
    for total in totals:
        components, centre = _compute_components(wall, total)
        arrays[total.name] = total.make_array([component.value for component in components])
        label = total.quantity.label + ("" if total.group == "all" else f" on {total.group}")
        numbers = ", ".join(f"{component.value:.5g}" for component in components)
        findings.append(f"{label} about {centre}: {numbers}" if centre else f"{label}: {numbers}")
        for note in dict.fromkeys(each.note for each in components if each.note):
            names_by_note.setdefault(note, []).append(total.name)
        for problem in dict.fromkeys(each.problem for each in components if each.problem):
            names_by_problem.setdefault(problem, []).append(total.name)
    warnings = [
        Reason(f"{', '.join(names)}: {cause}", remedy)
        for (cause, remedy), names in names_by_problem.items()
    ]
    if not wall.has_all_of("all"):
        findings.append(f"The totals are of the dumped group {wall.dump_group} alone.")
    if not wall.has_all_of(wall.dump_group):
        cause = f"the totals may lack elements that the group {wall.dump_group} has by now"
        warnings.append(Reason(cause, "After a change of the elements, undump and dump again."))
    if count := np.count_nonzero(wall.transparent == IN):
        findings.append(f"The totals leave out {count:,} transparent element(s).")
    findings += [f"{', '.join(names)}: {note}." for note, names in names_by_note.items()]
    findings += [f"{cause}. {remedy}".strip() for cause, remedy in warnings]
    return Sums(arrays, findings, warnings)


def _find_own_group(tally: Tally) -> str:
    """Return the group of a column's compute, or if that is all, the group of its fix."""
    groups = [tally.group, *(average.group for average in tally.averages)]
    return next((group for group in groups if group != "all" and "$" not in group), "all")


def _compute_components(wall: WallStep, total: Total) -> tuple[list[_Component], str]:
    """Return the components of a total, and for a moment its centre.

    Components that a plane or axisymmetric body cannot have are 0.
    """
    quantity = total.quantity
    axes = _list_possible_axes(wall, quantity)
    loads = {axis: _list_candidates(wall, total, axis) for axis in axes}
    centre = ""
    if quantity == MOMENT:
        candidates = [load for axis in axes for load in loads[axis]]
        best = min(candidates, key=lambda load: _rank(wall, load), default=None)
        centre = best.centre if best else ""
        is_on_x_axis = centre.endswith(", 0, 0)")
        if wall.is_axisymmetric and centre and not is_on_x_axis:
            reason = Reason(f"the centre {centre} is off the axis", "Give com a point on the axis.")
            return [_give_up(reason)] * 3, centre
    components = [_Component(0.0)] * len(quantity.components)
    for axis in axes:
        if loads[axis]:
            components[axis] = _sum_loads(wall, total, loads[axis], centre)
        else:
            preferred_keywords, *_ = quantity.components[axis]
            keyword = preferred_keywords[0]
            reason = Reason(f"no dumped column gives {keyword}", f"Dump {keyword} of compute surf.")
            components[axis] = _give_up(reason)
    return components, centre


def _list_possible_axes(wall: WallStep, quantity: Quantity) -> list[int]:
    """Return the indices of the components that symmetry does not make 0."""
    x, y, z = range(3)
    if quantity == HEAT:
        return [0]  # its only component
    if wall.is_axisymmetric:
        return [x]
    if wall.dimension == 2:
        return [x, y] if quantity == FORCE else [z]
    return [x, y, z]


def _list_candidates(wall: WallStep, total: Total, axis: int) -> list[Load]:
    """Return the loads for one component. A group's total takes only loads of that group."""
    loads = list_loads(wall, total.quantity.components[axis], axis)
    return [load for load in loads if total.group in ("all", _find_own_group(load.tallies[0]))]


def _rank(wall: WallStep, load: Load) -> tuple[bool, bool]:
    """Return a sort key that puts sound loads first, and of those the ones on the whole wall."""
    return bool(load.fault), not _covers(wall, load.members)


def _covers(wall: WallStep, members: Membership) -> bool:
    """Tell whether every dumped element is certainly either among `members` or transparent."""
    return bool(((members == IN) | (wall.transparent == IN)).all())


def _give_up(reason: Reason) -> _Component:
    return _Component(np.nan, problem=Reason(f"NaN, because {reason.cause}", reason.remedy))


def _sum_loads(wall: WallStep, total: Total, loads: Sequence[Load], centre: str) -> _Component:
    """Choose among the loads, sum the chosen ones over the elements, and say what that covers.

    A load is a set of columns that gives one component on each element. `loads` are the candidates,
    the best first. `centre` is the centre of a moment, and is otherwise empty.
    """
    chosen = _choose_loads(wall, total, loads, centre)
    if isinstance(chosen, Reason):
        return _give_up(chosen)
    values = _merge_loads(wall, chosen)
    if isinstance(values, Reason):
        return _give_up(values)
    # A particle keeps its momentum in a transparent element, but its energy is tallied there.
    if total.quantity == HEAT and values[wall.transparent == MAYBE].any():
        cause = "it is unknown which elements are transparent"
        return _give_up(Reason(cause, "Dump id, and keep the logs of the whole run."))
    value = float(values[wall.transparent != IN].sum())
    if not np.isfinite(value):
        return _give_up(Reason("an element has no finite value"))
    described = " and ".join(load.description for load in chosen)
    # A value other than 0 proves that an element is covered, even if its groups are unknown.
    covered = np.max([np.where(values != 0, IN, OUT), *(load.members for load in chosen)], axis=0)
    if total.group == "all" and not _covers(wall, covered):
        is_certain = OUT in covered[wall.transparent == OUT]
        cause = f"only of {described}, which {'is' if is_certain else 'may be'} less than the wall"
        return _Component(value, problem=Reason(cause, "Dump a compute surf of the group all."))
    samplings = {load.samplings for load in chosen}
    others = dict.fromkeys(load.source for load in loads if load.samplings not in samplings)
    note = f"of {described}, and not of {' or '.join(others)}" if others else f"of {described}"
    # With one load from one fix on the whole wall, there was no choice to tell of.
    is_plain = len(loads) == len(chosen[0].samplings) == 1 and not chosen[0].extent
    return _Component(value, "" if is_plain else note)


def _choose_loads(
    wall: WallStep, total: Total, loads: Sequence[Load], centre: str
) -> list[Load] | Reason:
    """Return the loads to sum for a total, or the reason why it cannot be given.

    A group's total takes only the best load. For the wall's, further loads are added from the best
    to the worst, as long as each may cover more elements. If a load that is needed has a fault,
    that is the reason. `centre` is that of a moment, and is otherwise empty.
    """
    faults = {load: load.fault or _check_fit(wall, total, load, centre) for load in loads}
    chosen: list[Load] = []
    covered = wall.transparent == IN
    for load in sorted(loads, key=lambda load: (bool(faults[load]), _rank(wall, load))):
        is_within_chosen = any(other.extent <= load.extent for other in chosen)
        if chosen and (total.group != "all" or is_within_chosen):
            continue
        # This holds if all elements that are still uncovered are certainly outside the load.
        adds_nothing = not covered.all() and not load.members[~covered].any()
        if total.group == "all" and adds_nothing:
            continue
        if chosen and covered.all():
            break
        if fault := faults[load]:
            return fault
        if not load.is_dumped:
            cause = f"{load.source} is not dumped at every step of the wall"
            return Reason(cause, "Give the surface dumps the same interval.")
        # Where no average has a result yet, the totals are 0 as the columns are.
        if not load.is_ready and any(other.is_ready and other.is_averaged for other in loads):
            return Reason(f"{load.source} has no average yet at the first steps")
        chosen.append(load)
        covered = covered | (load.members == IN)
    return chosen or Reason("no dumped column covers the dumped elements", "Dump their group.")


def _check_fit(wall: WallStep, total: Total, load: Load, centre: str) -> Reason | None:
    """Return why a load is of no use for this total, or None if the load can be used.

    `centre` is the centre that a moment must be about, and is empty for other totals.
    """
    if centre and load.centre != centre:
        cause = f"the moments are about different centres, {centre} and {load.centre}"
        return Reason(cause, "Give the computes the same com.")
    group = total.group
    if group == "all":
        return None
    if not wall.has_all_of(group):
        return Reason(f"the dump may lack elements of the group {group}", "Dump the group all.")
    members = wall.find_members(group)
    is_same = MAYBE not in members and np.array_equal(members, load.members)
    if load.extent != wall.find_extent(group) and not is_same:
        cause = f"{load.source} may cover other elements than the group {group} has by now"
        return Reason(cause, "Give the fix the group all, and the compute this group.")
    return None


def _merge_loads(wall: WallStep, loads: Sequence[Load]) -> FloatArray | Reason:
    """Return for each element the value of the first load that covers it.

    Where the members of a load's group are unknown, a value other than 0 proves that the element
    is a member, and a 0 proves nothing. That doubt matters only if a later load covers the element
    too and is averaged over other steps. Then the reason is returned instead of values.
    """
    merged = np.zeros(len(wall.ids))
    is_taken = np.zeros(len(wall.ids), bool)
    earlier: list[tuple[Load, FloatArray]] = []
    for load in loads:
        values = load.compute_values()
        is_new = ~is_taken & (values != 0)
        for other, other_values in earlier:
            overlaps = ((values != 0) & (other_values != 0)).any()
            if other.samplings != load.samplings and overlaps and MAYBE in other.members[is_new]:
                cause = f"{other.description} overlaps {load.description}, which is of other steps"
                return Reason(cause, "Dump a compute surf of the group all.")
        merged[is_new] = values[is_new]
        is_taken |= is_new | (load.members == IN)
        earlier.append((load, values))
    return merged
