"""OBJ, STL and PLY, none of which says its unit or which way is up."""

import io
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from gslope.core.encodings import decode
from gslope.core.errors import InputError
from gslope.core.files import read_bytes
from gslope.formats.dxf import damaged
from gslope.formats.terrain.clouds import count_points
from gslope.formats.terrain.content import MOST_BYTES, MOST_TEXT, Content, Request, library, within
from gslope.geometry.terrain import MOST_TRIANGLES
from gslope.geometry.terrain_meshing import Mesh, from_polygons

_STL_HEADER, _STL_FACET = 84, 50  # bytes
_COARSE = 0.02  # the step between neighbouring coordinates past which the faces of a scan turn by degrees
_UNNAMED = "default"


def read_obj(path: Path, request: Request) -> Content:
    """Its objects are its layers, or if it names none, its groups."""
    text = decode(read_bytes(path, MOST_TEXT), path)[0]
    naming = "o" if re.search(r"^\s{0,9}o[ \t]", text, re.MULTILINE) else "g"
    vertices, name, held = list[tuple[float, float, float]](), _UNNAMED, ""
    found = {kind: defaultdict[str, list[list[int]]](list) for kind in "fl"}
    for number, line in enumerate(text.split("\n"), 1):
        if (line := held + line.partition("#")[0].rstrip()).endswith("\\"):
            held = f"{line[:-1]} "
            continue
        (kind, *cells), held = line.split() or [""], ""
        try:
            if (kind := kind.lower()) == "v":
                x, y, z = map(float, cells[:3])
                vertices.append((x, y, z))
            elif kind in found:
                corners = [int(cell.partition("/")[0]) for cell in cells]
                if len(corners) < (3 if kind == "f" else 2):
                    raise ValueError
                found[kind][name].append([i - 1 if i >= 0 else len(vertices) + i for i in corners])
            elif kind == naming:
                name = " ".join(cells) or _UNNAMED
        except ValueError:
            wanted = "three coordinates" if kind == "v" else "the numbers of its vertices"
            raise InputError(f"{path}, line {number}: expected {wanted}, but found {line[:80]!r}") from None
    places = np.array(vertices, float).reshape(-1, 3)
    for face in (face for parts in found.values() for faces in parts.values() for face in faces):
        if min(face) < 0 or max(face) >= len(places):
            raise InputError(f"{path} has {len(places):,} vertices, but a face or line names one that it lacks")
    meshes = {name: Mesh(places, from_polygons(places, faces)) for name, faces in found["f"].items()}
    lines = {name: [places[line] for line in each] for name, each in found["l"].items()}
    return Content("OBJ", meshes, lines, {} if meshes or lines else {_UNNAMED: places}, any_up=True)


def read_stl(path: Path, request: Request) -> Content:
    data = read_bytes(path, MOST_BYTES)
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    stl = library("trimesh.exchange.stl", path)
    if binary := len(data) == _STL_HEADER + count * _STL_FACET:
        within(path, count, MOST_TRIANGLES, "triangles")
    elif b"\0" * 2 in data[: _STL_HEADER + _STL_FACET]:
        raise InputError(f"{path} says that it has {count:,} triangles, but is not of that length; save it again")
    else:
        within(path, len(data), MOST_TEXT, "bytes of text", "save it as binary")
        data = decode(data, path)[0].encode()
        count = len(re.findall(rb"(?i)\bfacet\s+normal\b", data))
    with damaged(path, "STL"):
        loaded = (stl.load_stl_binary if binary else stl.load_stl_ascii)(io.BytesIO(data))
        solids = loaded.get("geometry", {_UNNAMED: loaded})
        meshes = {name: Mesh(np.asarray(each["vertices"], float), each["faces"]) for name, each in solids.items()}
        if (read := sum(len(mesh.triangles) for mesh in meshes.values())) != count:
            raise ValueError(f"only {read:,} of its {count:,} facets are whole, and in a solid that ends")
    doubts = _rounding(path, loaded["vertices"]) if binary and count else []
    return Content("binary STL" if binary else "text STL", meshes, doubts=doubts, any_up=True)


def read_ply(path: Path, request: Request) -> Content:
    data = read_bytes(path, MOST_BYTES)
    if binary := b"format binary" in data[:200]:
        header, mark, body = data.partition(b"end_header")
    else:
        within(path, len(data), MOST_TEXT, "bytes of text", "save it as binary")
        header, mark, body = re.sub(r"\s*\n\s*", "\n", decode(data, path)[0].strip()).encode().partition(b"end_header")
        header = re.sub(rb"(property\s+)float(32)?\b", rb"\1double", header)  # text keeps every digit that it has
    if not (mark and header.lower().startswith(b"ply")):
        raise InputError(f"{path} is not a PLY file: it has no header from 'ply' to 'end_header'")
    counts = {name: int(count) for name, count in re.findall(rb"(?m)^element\s+(\w+)\s+(\d{1,18})", header)}
    within(path, counts.get(b"face", 0), MOST_TRIANGLES, "faces")
    if not counts.get(b"face"):
        count_points(path, counts.get(b"vertex", 0), request)
    ply = library("trimesh.exchange.ply", path)
    with damaged(path, "PLY"):
        if not binary and body.count(b"\n") != sum(counts.values()):
            raise ValueError(f"its header promises {sum(counts.values()):,} lines, which is not what follows")
        loaded = ply.load_ply(io.BytesIO(header + mark + body), fix_texture=False, skip_materials=True)
        vertices, faces = np.asarray(loaded["vertices"], float), np.asarray(loaded.get("faces", []), int)
        if faces.size and not 0 <= faces.min() <= faces.max() < len(vertices):
            raise ValueError("a face names a vertex that it lacks")
        triangles = faces if faces.shape[1:] == (3,) else from_polygons(vertices, faces)
    content = Content("binary PLY" if binary else "text PLY", doubts=_rounding(path, loaded["vertices"]), any_up=True)
    if faces.size:
        return content._replace(meshes={_UNNAMED: Mesh(vertices, triangles)})
    return content._replace(points={_UNNAMED: vertices})


def _rounding(path: Path, vertices: np.ndarray) -> list[str]:
    if vertices.dtype.itemsize != 4 or not (step := float(np.spacing(np.abs(vertices).max()))) > _COARSE:
        return []
    return [
        f"{path} holds map coordinates in single precision, which rounds them to {step:.2g} and turns small faces. "
        "Export it as OBJ or DXF, or about a local origin"
    ]
