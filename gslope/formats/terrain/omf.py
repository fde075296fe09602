"""Version 1 of the Open Mining Format: compressed arrays, and then JSON that describes them."""

import json
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from gslope.core.errors import InputError
from gslope.core.files import read_bytes
from gslope.formats.dxf import damaged
from gslope.formats.headers import length_unit
from gslope.formats.terrain.content import MOST_BYTES, Content, Request, Units, listed, within
from gslope.geometry.terrain import MOST_TRIANGLES
from gslope.geometry.terrain_meshing import Mesh, from_grid
from gslope.rockmass.survey import METRES

MOST_UNPACKED = 500 * 2**20

_HEADER = struct.Struct("<4s32s16sQ")  # its mark, version, project, and where the JSON starts
_MARK = b"\x84\x83\x82\x81"
_SURFACES, _OTHERS = ("SurfaceGeometry", "SurfaceGridGeometry"), ("LineSetGeometry", "PointSetGeometry")


def read_omf(path: Path, request: Request) -> Content:
    data = read_bytes(path, MOST_BYTES)
    if not data.startswith(_MARK):
        kind = "is OMF 2; export it as OMF 1" if data.startswith(b"PK") else "is not an OMF 1 file"
        raise InputError(f"{path} {kind}")
    with damaged(path, "OMF 1"):
        archive = _Archive(path, data)
        project = next(each for each in archive.objects.values() if each["__class__"] == "Project")
        shapes: dict[str, Any] = {}
        for element in (archive.objects[key] for key in project["elements"]):
            name = element.get("name") or "unnamed"
            if (geometry := archive.objects[element["geometry"]])["__class__"] in (*_SURFACES, *_OTHERS):
                shapes[f"{name} ({len(shapes) + 1})" if name in shapes else name] = geometry
        # Nothing is unpacked until it has been chosen.
        names = list(Content("", meshes=shapes).only(path, request.layers).meshes)
        if not request.layers:
            names = [name for name in names if shapes[name]["__class__"] in _SURFACES] or names
            if names[1:]:
                raise InputError(f"{path} holds {listed(names)}; choose with `layer`")
        parts: dict[str, Any] = {"meshes": {}, "lines": {}, "points": {}}
        for name in names:
            kind, part = archive.part(shapes[name], np.add(project["origin"], shapes[name]["origin"]))
            parts[kind][name] = part
        unit = str(project.get("units", "")).lower()
    units = Units(1.0 if unit.startswith("met") else METRES.get(length_unit(unit)))
    return Content("OMF 1", **parts, units=units, numbered=True)


class _Archive:
    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.data, self.room = path, data, MOST_UNPACKED
        self.objects = json.loads(data[_HEADER.unpack_from(data)[3] :])

    def array(self, key: str) -> np.ndarray:
        index, stream = self.objects[key]["array"], zlib.decompressobj()
        unpacked = stream.decompress(self.data[index["start"] : index["start"] + index["length"]], self.room + 1)
        if len(unpacked) > self.room:
            raise InputError(f"{self.path} unpacks to more than the limit of {MOST_UNPACKED:,} bytes; export a part")
        if not stream.eof or index["dtype"] not in ("<f8", "<i8"):
            raise ValueError("an array is cut short, or of an unknown type")
        self.room -= len(unpacked)
        return np.frombuffer(unpacked, index["dtype"])

    def part(self, geometry: dict[str, Any], origin: np.ndarray) -> tuple[str, Any]:
        if (kind := geometry["__class__"]) == "SurfaceGridGeometry":
            return "meshes", self.grid(geometry, origin)
        vertices = self.array(geometry["vertices"]).reshape(-1, 3) + origin
        if kind == "PointSetGeometry":
            return "points", vertices
        corners = self.array(geometry["triangles" if kind == "SurfaceGeometry" else "segments"])
        if not 0 <= corners.min() <= corners.max() < len(vertices):
            raise ValueError("an element names a vertex that it lacks")
        if kind == "SurfaceGeometry":
            return "meshes", Mesh(vertices, corners.reshape(-1, 3))
        return "lines", list(vertices[corners.reshape(-1, 2)])

    def grid(self, geometry: dict[str, Any], origin: np.ndarray) -> Mesh:
        """Its offsets are square to its plane, and run along u first."""
        u, v = (np.cumsum([0, *geometry[f"tensor_{axis}"]]) for axis in "uv")
        within(self.path, len(u) * len(v), MOST_TRIANGLES // 2, "nodes in a grid")
        along, across = (np.array(geometry[f"axis_{axis}"], float) for axis in "uv")
        nodes = origin + u[:, None] * along + v[:, None, None] * across
        if geometry.get("offset_w"):
            nodes += self.array(geometry["offset_w"]).reshape(len(v), len(u), 1) * np.cross(along, across)
        return from_grid(nodes)
