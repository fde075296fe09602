"""The faces, meshes, lines and points of a DXF drawing."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from gslope.core.files import read_bytes
from gslope.formats import dxf
from gslope.formats.terrain.content import Content, Request, Units, within
from gslope.geometry.terrain_meshing import Mesh, from_polygons

MOST_BYTES = 150 * 2**20
MOST_ENTITIES = 500_000

_KINDS = (*dxf.LINEWORK, "3DFACE", "MESH", "POINT")
_METRES = {2: 0.3048, 6: 1.0, 21: 0.3048}  # by $INSUNITS
_TEMPLATES = {1: "inches", 4: "millimetres"}  # which new drawings have, whatever is then drawn in them
_REMEDY = "export the surface alone, or as OBJ or PLY"


def read_dxf(path: Path, request: Request) -> Content:
    data = read_bytes(path, MOST_BYTES)
    within(path, data.count(b"3DFACE") + data.count(b"VERTEX"), MOST_ENTITIES, "faces and vertices", _REMEDY)
    corners, faces = defaultdict[str, list[Any]](list), defaultdict[str, list[list[int]]](list)
    lines, points = defaultdict[str, list[np.ndarray]](list), defaultdict[str, list[Any]](list)
    with dxf.drawing_of(path, data) as drawing:
        for layer, entity in dxf.entities(path, drawing, _KINDS, MOST_ENTITIES, _REMEDY):
            if entity.dxftype() == "POINT":
                points[layer].append(entity.dxf.location.xyz)
            elif surface := _surface(entity):
                faces[layer] += ([len(corners[layer]) + i for i in face] for face in surface[1])
                corners[layer] += surface[0]
            elif len(line := dxf.points_of(entity)) > 1:
                lines[layer].append(line)
        vertices = {layer: np.array(each, float) for layer, each in corners.items() if faces[layer]}
        meshes = {layer: Mesh(each, from_polygons(each, faces[layer])) for layer, each in vertices.items()}
        code = drawing.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
    notes = (
        [f"its header says {_TEMPLATES[code]}, as a new drawing's does, and was not followed"]
        if code in _TEMPLATES
        else []
    )
    spots = {layer: np.array(each, float) for layer, each in points.items()}
    return Content("DXF", meshes, dict(lines), spots, Units(_METRES.get(code)), notes)


def _surface(entity: Any) -> tuple[list[Any], list[Any]] | None:
    """The corners of a face or mesh, and the corners of each of its faces by number."""
    from ezdxf.render import MeshBuilder

    kind = entity.dxftype()
    if kind == "3DFACE":
        corners = list(dict.fromkeys(corner.xyz for corner in entity.wcs_vertices()))
        return corners, [range(len(corners)) if len(corners) > 2 else (0, 0, 0)]
    if kind == "MESH":
        mesh = MeshBuilder.from_mesh(entity)
    elif kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        mesh = MeshBuilder.from_polyface(entity)
    else:
        return None
    if not all(0 <= corner < len(mesh.vertices) for face in mesh.faces for corner in face):
        raise ValueError("a face of a mesh names a vertex that it lacks")
    return [corner.xyz for corner in mesh.vertices], [list(dict.fromkeys(face)) for face in mesh.faces]
