"""The [[corridor]] entries of a study file."""

import math

from shared.model.ties import Corridor, Interconnection, Tie
from tieline.inputs.study_files.reading import StudyFile
from tieline.inputs.study_files.schema import CorridorEntry
from tieline.inputs.what_if import find_tie


def listed_corridors(
    file: StudyFile, public: Interconnection
) -> tuple[tuple[Corridor, ...], list[str]]:
    """The file's corridors, and notices about them."""
    corridors, notices = [], []
    taken = {corridor.name for corridor in public.corridors}
    for index, entry in enumerate(file.entries.corridor):
        keys = ("corridor", index)
        for key, areas in (("from", entry.from_areas), ("to", entry.to_areas)):
            for area in areas or ():
                file.require_area((*keys, key), area, public.areas)
        signs = _signs(file, index, public)
        if entry.name in taken:
            raise file.error((*keys, "name"), f"two corridors are named {entry.name}")
        name = entry.name or _default_name(entry, index, taken)
        taken.add(name)
        low, high = entry.range_mw or (-math.inf, math.inf)
        ties = tuple((public.tie_names[place], sign) for place, sign in signs.items())
        corridors.append(Corridor(name, ties, low, high, entry.ramp_mw_per_min or math.inf))
        if entry.ramp_mw_per_min == 0:
            notices.append(file.notice((*keys, "ramp_mw_per_min"), "a ramp of 0 means unlimited"))
        if opposed := _opposed(public, signs):
            text = (
                f"the ties {' and '.join(opposed)} count in opposite directions between the same"
                " two areas. To count all of them one way, give the corridor `from` and `to` too"
            )
            notices.append(file.notice((*keys, "ties"), text))
    return tuple(corridors), notices


def _signs(file: StudyFile, index: int, public: Interconnection) -> dict[int, int]:
    """The positions of its ties, with 1 for those that point its way and -1 for the others."""
    entry, keys = file.entries.corridor[index], ("corridor", index)
    between = f"from area {_joined(entry.from_areas)} to area {_joined(entry.to_areas)}"
    if entry.ties is None:
        directions = (_direction(entry, tie) for tie in public.ties)
        if signs := {place: sign for place, sign in enumerate(directions) if sign}:
            return signs
        raise file.error(keys, f"no tie runs {between}")
    signs = {}
    for name in entry.ties:
        with file.naming((*keys, "ties")):
            place, sign = find_tie(public, name)
        if place in signs:
            raise file.error((*keys, "ties"), f"the tie {public.tie_names[place]} is listed twice")
        signs[place] = _direction(entry, public.ties[place]) if entry.from_areas else sign
        if not signs[place]:
            raise file.error((*keys, "ties"), f"the tie {name} does not run {between}")
    return signs


def _direction(entry: CorridorEntry, tie: Tie) -> int:
    starts, ends = entry.from_areas or (), entry.to_areas or ()
    first, second = tie.from_end.area, tie.to_end.area
    return (first in starts and second in ends) - (second in starts and first in ends)


def _default_name(entry: CorridorEntry, index: int, taken: set[str]) -> str:
    name = f"corridor {index + 1}"
    if entry.from_areas:
        name = f"{_joined(entry.from_areas)}-{_joined(entry.to_areas)}"
    names = (name, *(f"{name}/{number}" for number in range(2, len(taken) + 2)))
    return next(each for each in names if each not in taken)


def _joined(areas: list[str] | None) -> str:
    return "+".join(areas or ())


def _opposed(public: Interconnection, signs: dict[int, int]) -> tuple[str, ...]:
    counted: dict[tuple[str, ...], str] = {}
    for place, sign in signs.items():
        tie = public.ties[place]
        areas = (tie.from_end.area, tie.to_end.area)[::sign]
        if areas[::-1] in counted:
            return counted[areas[::-1]], public.tie_names[place]
        counted[areas] = public.tie_names[place]
    return ()
