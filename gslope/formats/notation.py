"""The ways in which people write the orientation of a plane."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from gslope.core.errors import InputError

#: The order of the angles matters only where no header names them. A strike follows the right-hand rule, a trend
#: and plunge are those of the pole, and three components are those of a normal.
Convention = Literal[
    "dip/dip_direction", "dip_direction/dip", "strike/dip", "dip/strike", "trend/plunge", "plunge/trend",
    "east/north/up", "north/east/down",
]  # fmt: skip

_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_DEGREES = r"\s*[°º˚ø¡]?"  # the last two are the degree signs of DOS and old Macs, read as Windows-1252
_PLAIN = r"(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)"
_NUMBER = re.compile(rf"([+-]?{_PLAIN}(?:[eE][+-]?[0-9]+)?){_DEGREES}")
_ANGLE = (
    rf"(?:([NS])\s*({_PLAIN}){_DEGREES}\s*([EWO])"
    rf"|({_PLAIN}(?:E[+-][0-9]+)?){_DEGREES}(?:\s*(?![NS]\s*{_PLAIN}{_DEGREES}\s*[EWO])([NSEWO]{{1,3}}))?)"
)
_ONE, _TWO = (re.compile(pattern, re.IGNORECASE) for pattern in (_ANGLE, rf"{_ANGLE}(?:\s*[/;]\s*|,?\s+){_ANGLE}"))
_SIDE = re.compile("[NSEWO]{1,3}", re.IGNORECASE)
_WIDEST_SIDE = 68  # degrees from the dip direction


class AmbiguousError(InputError):
    """The file could mean two things."""


class Angle(NamedTuple):
    degrees: float
    side: str = ""  # compass letters after it
    bearing: bool = False


def number(cell: str) -> float | None:
    match = _NUMBER.fullmatch(cell)
    return float(match[1].replace(",", ".")) if match else None


def is_side(cell: str) -> bool:
    return bool(_SIDE.fullmatch(cell))


def looks_like_angles(text: str) -> bool:
    return number(text) is not None or bool(_ONE.fullmatch(text) or _TWO.fullmatch(text))


def one_angle(cell: str, o: str) -> Angle | None:
    """Degrees, a quadrant bearing, or a dip with its side. `o` is what the letter O stands for."""
    if (value := number(cell)) is not None:
        return Angle(value)
    match = _ONE.fullmatch(cell)
    return _angle(match.groups(), o) if match else None


def two_angles(cell: str, o: str) -> tuple[Angle, Angle]:
    if not (match := _TWO.fullmatch(cell)):
        raise InputError(f"{cell!r} must be two angles, such as 120/45 or N30E/45SE")
    return _angle(match.groups()[:5], o), _angle(match.groups()[5:], o)


def _angle(groups: Sequence[str], o: str) -> Angle:
    pole, turn, towards, plain, side = groups
    if not pole:
        return Angle(float(plain.replace(",", ".")), side or "")
    if (degrees := float(turn.replace(",", "."))) > 90:
        raise InputError(f"the bearing {pole}{turn}{towards} must turn by at most 90 degrees")
    degrees *= 1 if compass(towards, o) == 90 else -1
    return Angle((degrees if pole.upper() == "N" else 180 - degrees) % 360, bearing=True)


def compass(letters: str, o: str) -> float:
    point = letters.upper().replace("O", o)
    if point not in _POINTS:
        raise InputError(f"{letters!r} must be a point of the compass" + ", with E or W for O" * ("O" in point))
    return 22.5 * _POINTS.index(point)


def plane(dip: Angle, direction: Angle, meaning: str | None, right_hand: bool, o: str) -> tuple[float, float]:
    """The dip and dip direction. `meaning` is that of the direction, or None if nothing has said.

    Side letters make an unnamed direction a strike, and outrank the right-hand rule.
    """
    if dip.bearing or direction.side or not (0 <= dip.degrees <= 90 and 0 <= direction.degrees <= 360):
        raise InputError(
            f"the {'plunge' if meaning == 'trend' else 'dip'} is {dip.degrees:g} and the direction "
            f"{direction.degrees:g}{direction.side}, but they must be 0 to 90 and 0 to 360 degrees"
        )
    if meaning == "trend":
        return 90 - dip.degrees, (direction.degrees + 180) % 360
    if dip.side:
        side = compass(dip.side, o)
        for turn in (0,) if meaning == "dip_direction" else (90, -90):
            if abs((direction.degrees + turn - side + 180) % 360 - 180) < _WIDEST_SIDE or dip.degrees in (0, 90):
                return dip.degrees, (direction.degrees + turn) % 360
        raise InputError(f"a plane cannot dip to {dip.side} with a {meaning or 'strike'} of {direction.degrees:g}")
    if meaning == "dip_direction":
        return dip.degrees, direction.degrees
    if (meaning == "strike" and right_hand) or (dip.degrees in (0, 90) and (meaning or direction.bearing)):
        return dip.degrees, (direction.degrees + 90) % 360
    if meaning == "strike":
        raise AmbiguousError('the strike has no side letters; give convention = "strike/dip" for the right-hand rule')
    raise AmbiguousError(
        "nothing says whether the direction is a dip direction, a strike or a pole's trend; give convention = "
        '"dip/dip_direction", "dip_direction/dip", "strike/dip" or "trend/plunge"'
    )


def of_normal(east: float, north: float, up: float) -> tuple[float, float]:
    if not 0 < math.hypot(east, north, up) < math.inf:
        raise InputError("the normal must have a length")
    sense = -1 if up < 0 else 1
    dip, direction = math.atan2(math.hypot(east, north), abs(up)), math.atan2(sense * east, sense * north)
    return math.degrees(dip), math.degrees(direction) % 360
