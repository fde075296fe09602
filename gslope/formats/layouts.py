"""Which cells of a survey's rows hold the plane, and what they mean."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from gslope.core.errors import InputError
from gslope.formats.headers import letter_o
from gslope.formats.notation import (
    AmbiguousError,
    Angle,
    is_side,
    looks_like_angles,
    number,
    of_normal,
    one_angle,
    plane,
    two_angles,
)

Cells = Sequence[str]
Places = Mapping[str, int]

_DIRECTIONS = "dip_direction", "strike", "azimuth"
_GROUPS = (
    *(("dip", direction) for direction in _DIRECTIONS),
    ("pole_plunge", "pole_trend"),
    ("east", "north", "up"),
    ("dip_or_plunge", "strike_or_trend", "type"),
    ("plunge", "trend"),
    ("nx", "ny", "nz"),
    ("orientation",),
)
_OTHER_UNIT = re.compile(r"\b(rad|radians?|gons?|gr|grades?|grads|mils?|percent)\b|%", re.IGNORECASE)


class Layout(NamedTuple):
    read: Callable[[Cells], tuple[float, float] | None]  # the dip and dip direction; None for a row that is a line
    places: Sequence[int]
    words: str
    remarks: Collection[str] = ()  # filled as the rows are read


def angle_roles(roles: Sequence[str]) -> tuple[str, ...]:
    """The first group of these roles that can give a plane, if any."""
    pairs = [(role,) for role in roles if set(role.split("/")) in map(set, _GROUPS) and "/" in role]
    return next((group for group in (*_GROUPS, *pairs) if set(group) <= set(roles)), ())


def _meaning(convention: str | None) -> str | None:
    return next((part for part in (convention or "").split("/") if part in ("dip_direction", "strike", "trend")), None)


def by_header(header: Cells, places: Places, convention: str | None) -> Layout:
    group = angle_roles(list(places))
    used, stated = [places[role] for role in group], _meaning(convention)
    names = " and ".join(repr(header[place]) for place in used)
    for place in used:
        if _OTHER_UNIT.search(header[place]):
            raise InputError(f"column {header[place]!r} must be in degrees; convert it")

    def insist(*allowed: str, needed: str = "") -> None:
        if convention is None and needed:
            raise AmbiguousError(f"{names} {needed}; give convention = {' or '.join(map(repr, allowed))}")
        if convention and convention not in allowed and "/".join(convention.split("/")[::-1]) not in allowed:
            raise InputError(f"convention = {convention!r} contradicts the columns {names}")

    sides = [places["side"]] if "side" in places else []
    match group:
        case ("east", "north", "up"):
            insist("east/north/up")
            return _normals(used, "east/north/up", names)
        case ("nx", "ny", "nz"):
            insist("east/north/up", "north/east/down", needed="do not say which axis is north")
            return _normals(used, convention, names)
        case ("orientation",):
            return _pair(used + sides, convention, stated == "strike", names)
        case (both,):
            if "azimuth" not in both:
                insist(both, needed="may be poles or lineations" * ("trend" in both and "pole" not in both))
            return _pair(
                used + sides,
                both.replace("pole_", "").replace("azimuth", stated or "azimuth"),
                stated == "strike",
                names,
            )
        case ("pole_plunge" | "plunge", _):
            insist("trend/plunge", needed="may be poles or lineations" * (group[0] == "plunge"))
            return _columns(header, {"dip": used[0], "trend": used[1]}, "trend")
        case ("dip_or_plunge", *_):
            insist("strike/dip", needed="do not state the right-hand rule")
            planes = _columns(header, {"dip": used[0], "strike": used[1]}, "strike")
            return planes._replace(read=lambda cells: planes.read(cells) if _is_plane(cells[used[2]]) else None)
    possible = {"dip_direction/dip": ("dip_direction", "azimuth"), "strike/dip": ("strike", "azimuth")}
    insist(*(name for name, roles in possible.items() if set(roles) & set(places)))
    return _columns(header, {role: places[role] for role in ("dip", *_DIRECTIONS, "side") if role in places}, stated)


def _is_plane(kind: str) -> bool:
    if kind.upper() not in ("P", "L"):
        raise InputError(f"Type = {kind!r} must be P for a plane or L for a line")
    return kind.upper() == "P"


def by_position(first: Cells, convention: str | None) -> Layout:
    """The first cells that look like angles, in a file with no header."""
    start = next((i for i, cell in enumerate(first) if looks_like_angles(cell)), 0)
    if convention and convention.count("/") == 2:
        return _normals(range(start, start + 3), convention, f"columns {start + 1} to {start + 3}")
    if (
        not convention
        and len(first) == 3
        and all(abs(number(cell) or 0) < 1 and number(cell) is not None for cell in first)
    ):
        raise AmbiguousError(
            "bare components do not say which axis is north; give convention = 'east/north/up' or 'north/east/down'"
        )
    width = 1 if "/" in first[start] or " " in first[start].strip() or len(first) == start + 1 else 2
    width += width == 2 and len(first) > start + 2 and is_side(first[start + 2])
    names = f"column {start + 1}" if width == 1 else f"columns {start + 1} to {start + width}"
    return _pair(range(start, start + width), convention, _meaning(convention) == "strike", names)


def _normals(places: Sequence[int], convention: str | None, names: str) -> Layout:
    def read(cells: Cells) -> tuple[float, float]:
        x, y, z = (number(cells[place]) for place in places)
        if x is None or y is None or z is None:
            raise InputError(f"{' '.join(cells[place] for place in places)!r} must be three numbers")
        return of_normal(x, y, z) if convention == "east/north/up" else of_normal(y, x, -z)

    return Layout(read, places, f"normals {convention} from {names}")


def _pair(places: Sequence[int], order: str | None, right_hand: bool, names: str) -> Layout:
    meaning, dip_first = _meaning(order), (order or "").split("/")[0] in ("dip", "plunge")
    if order and order.count("/") == 2:
        raise InputError(f"convention = {order!r} contradicts {names}, which holds two angles")

    def read(cells: Cells) -> tuple[float, float]:
        first, second = two_angles(" ".join(cells[place] for place in places).strip(), "O")
        swapped = (
            dip_first if order else bool(first.side or second.bearing or (second.degrees > 90 and not second.side))
        )
        dip, direction = (first, second) if swapped else (second, first)
        return plane(dip, direction, meaning, right_hand, "O")

    return Layout(read, places, f"{order or 'strike and dip with side letters'} from {names}")


def _columns(header: Cells, places: Places, stated: str | None) -> Layout:
    """A dip column, and the first direction column that has a value. "Dip direction" may hold the side's letters."""
    o = letter_o(header[places["dip"]])
    directions = [role for role in (*_DIRECTIONS, "trend") if role in places]
    sides = [places[role] for role in ("side", "dip_direction", "azimuth") if role in places]

    remarks: set[str] = set()
    seen: set[str] = set()

    def angle(cells: Cells, role: str, most: int) -> Angle:
        found = one_angle(cell := cells[places[role]], o)
        # A program's sums can run past north, but a typed direction that does is a slip.
        if found and most == 360 < found.degrees < 720 and round(found.degrees, 2) != found.degrees:
            remarks.add("computed directions past 360 wrapped round")
            return found._replace(degrees=found.degrees - 360)
        if found is None or not 0 <= found.degrees <= most:
            raise InputError(
                f"{header[places[role]]} = {cell!r} must be a number at least 0 and at most {most} degrees"
            )
        return found

    def read(cells: Cells) -> tuple[float, float]:
        dip, role = angle(cells, "dip", 90), directions[0]
        if role == "dip_direction" and directions[1:] and (not cells[places[role]] or is_side(cells[places[role]])):
            # Beside real dip directions, an unnamed bearing is that of something else.
            role = directions[1] if directions[1] == "strike" or not (seen or stated == "dip_direction") else role
        seen.update([role] * (role == "dip_direction"))
        written = cells[places["side"]] if "side" in places else ""
        if role != "dip_direction" or written:
            dip = dip._replace(side=written or next((cells[i] for i in sides if is_side(cells[i])), dip.side))
        return plane(dip, angle(cells, role, 360), stated if role == "azimuth" else role, stated == "strike", o)

    def said(role: str) -> str:
        meaning = stated or "strike" if role == "azimuth" else role
        return f"{meaning.replace('_', ' ').replace('trend', 'pole trend')} from {header[places[role]]!r}"

    words = f"{'pole plunge' if 'trend' in places else 'dip'} from {header[places['dip']]!r}, "
    return Layout(read, [places["dip"]], words + " or else ".join(map(said, directions)), remarks)


def watching_for_sides(layout: Layout, header: Cells, claimed: Collection[int]) -> Layout:
    """Refuse compass letters in a column that is not read, which the right-hand rule would overrule in silence."""
    spare = [i for i in range(len(header)) if i not in claimed and i not in layout.places]

    def read(cells: Cells) -> tuple[float, float] | None:
        for i in spare:
            if is_side(cells[i].replace("-", "")):
                raise AmbiguousError(
                    f"{cells[i]!r} in column {i + 1} may be the side of the dip; name that column as side, or as "
                    "station, with `columns`"
                )
        return layout.read(cells)

    return layout._replace(read=read)
