"""What the headers of a survey mean, in English, Spanish, French, Portuguese, Italian and German."""

import functools
import re
import unicodedata
from collections.abc import Sequence

_GERMAN_DIP = "fallen, einfallen, fallwinkel, einfallwinkel, einfallswinkel, neigung"
_ROMANCE_DIP = "buzamiento, buz, manteo, echado, inclinación, pendage, inclinaison, mergulho, inclinação, inclinazione"
_WORDS = {
    "dip": f"dip, dip angle, {_GERMAN_DIP}, {_ROMANCE_DIP}",
    "dip_direction": "dip direction, dip dir, dip azimuth, dip azi, ddir, dd, dirección de buzamiento, dir buz, "
    "dirección del buzamiento, dirección buzamiento, dirección de manteo, dirección del echado, azimut de buzamiento, "
    "direction de pendage, direction du pendage, azimut de pendage, azimut du pendage, sens du pendage, "
    "direção de mergulho, direção do mergulho, rumo do mergulho, azimute do mergulho, sentido do mergulho, "
    "immersione, direzione di immersione, fallrichtung, einfallrichtung, einfallsrichtung",
    "strike": "strike, rumbo, streichen, streichrichtung",
    "azimuth": "azimuth, azimut, azimute, acimut, bearing, direction, dirección, direção, direzione, richtung, rumo",
    "side": "side, dip side, dip quad, sentido, sens, dip quadrant, quadrant, cuadrante, quadrante",
    "trend": "trend",
    "plunge": "plunge",
    "pole_trend": "pole trend, trend of pole, pole azimuth",
    "pole_plunge": "pole plunge, plunge of pole",
    "strike_or_trend": "trd/strk",
    "dip_or_plunge": "plg/dip",
    "type": "type",
    "orientation": "orientation, attitude, orientación, orientação, atitude, giacitura, raumlage",
    "nx": "nx, normal x",
    "ny": "ny, normal y",
    "nz": "nz, normal z",
    "east": "normal east",
    "north": "normal north",
    "up": "normal up",
    "set": "set, joint set, set id, set no, set number, family, familia, famille, família, famiglia, schar, kluftschar",
    "weight": "weight, quantity, peso, cantidad, poids, quantité, quantidade, quantità, gewicht, anzahl",
    "station": "station, locality, locality name, traverse, estación, estação, stazione, aufschluss",
    "date": "date, timedate, fecha, data, datum",
    "x": "x, easting",
    "y": "y, northing",
    "z": "z, elevation, altitude",
    "size": "size, length, trace length, persistence, radius, longitud, persistencia, longueur, comprimento, "
    "persistência, lunghezza, persistenza, länge",
    "spacing": "spacing, espaciado, espaciamiento, espacement, espaçamento, spaziatura, abstand, kluftabstand",
}
ROLES = tuple(_WORDS)

_UNITS = re.compile(r"[(\[][^)\]]*[)\]]|(?<=[\W_])(deg|degrees|grados|degr.s|graus|gradi|grad)\W*$")


def key(header: str) -> str:
    """Without case, punctuation, units or accented letters, which a legacy code page may have garbled."""
    return re.sub(r"[^a-z0-9]", "", _UNITS.sub("", unicodedata.normalize("NFC", header).lower()))


def _keys(words: str) -> set[str]:
    bare = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode()
    return {key(word) for word in f"{words},{bare}".split(",")}


_ROLE_OF = {each: role for role, words in _WORDS.items() for each in _keys(words)}


@functools.lru_cache(4096)
def role_of(header: str) -> str | None:
    """The role of a column. Two angles in one cell give their two roles, as "dip/dip_direction"."""
    if role := _ROLE_OF.get(key(header)):
        return role
    pair = [_ROLE_OF.get(key(part), "") for part in header.split("/")]
    return "/".join(pair) if len(pair) == 2 and all(pair) else None


def rejoined(words: Sequence[str]) -> list[str]:
    """The headers of a line that was split at every space."""
    headers, start = [], 0
    while start < len(words):
        ends = range(min(start + 4, len(words)), start, -1)
        end = next((end for end in ends if role_of(" ".join(words[start:end]))), start + 1)
        headers.append(" ".join(words[start:end]))
        start = end
    return headers


def letter_o(dip_header: str) -> str:
    """The compass letter that O stands for: east in German, west in the other languages, and unknown in English."""
    return "E" if key(dip_header) in _keys(_GERMAN_DIP) else "W" if key(dip_header) in _keys(_ROMANCE_DIP) else "O"
