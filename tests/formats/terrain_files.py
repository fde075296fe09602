"""One small wall, written in each format."""

import json
import struct
import zlib

import numpy as np

MAP = np.array([478_000.125, 6_771_000.375, 300.0])
PROFILE = [(0, 0), (10, 0), (13, 12), (19, 12), (22, 24), (40, 24)]  # east and up
NORTHS = (0, 25, 50)
AREA = 50 * (34 + 2 * np.hypot(3, 12))


def wall(origin=MAP):
    vertices = np.array([(x, y, z) for x, z in PROFILE for y in NORTHS], float) + origin
    quads = [(i, i + 3, i + 4, i + 1) for i in range(15) if i % 3 < 2]
    return vertices, np.array([t for a, b, c, d in quads for t in ((a, b, c), (a, c, d))]), quads


def rows(array, between=" ", before=""):
    return "".join(before + between.join(map(repr, row)) + "\n" for row in np.asarray(array).tolist())


def obj(path, vertices, faces):
    path.write_text(rows(vertices, before="v ") + rows(np.asarray(faces) + 1, before="f "))


def drawing(path, draw, units=0, form="asc"):
    import ezdxf

    document = ezdxf.new(units=units)
    draw(document.modelspace())
    document.saveas(path, fmt=form)


def faces(path, vertices, triangles, **options):
    drawing(path, lambda space: [space.add_3dface(vertices[each]) for each in triangles], **options)


def surpac(path, vertices, triangles, binary=False):
    """A string for every three vertices. The records between strings take numbers too."""
    records = [
        r for line in vertices.reshape(-1, 3, 3).tolist() for r in [*((7, y, x, z) for x, y, z in line), (0,) * 4]
    ]
    numbers, name = (triangles + triangles // 3 + 1).tolist(), path.with_suffix(".str").name
    head = "wall,01-Jan-24,,\r\n0, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000\r\n"
    if binary:
        end = struct.pack(">i3d", 0, 0, 0, 0) + b"END\0"
        strings = head.encode() + bytes(5) + b"".join(struct.pack(">i3d", *r) + b"a,b\0" for r in records) + end
        dtm = f"{name},1\r\n".encode() + bytes(5) + end + struct.pack(">2ix2i", 1, 1, 2, 1) + b"closed=no\0"
        dtm += b"".join(struct.pack(">8ix", 3, i, *each, 0, 0, 0) for i, each in enumerate(numbers, 1)) + b"\xff" * 8
    else:
        end = "0, 0.000, 0.000, 0.000, END\n"
        strings = (head + "".join("{}, {}, {}, {},\n".format(*r) for r in records) + end).encode()
        facets = rows([(i, *each, 0, 0, 0) for i, each in enumerate(numbers, 1)], ", ")
        dtm = f"{name},1\n{end}OBJECT, 1,\nTRISOLATION, 1, closed=no\n{facets}END\n".encode()
    path.with_suffix(".str").write_bytes(strings)
    path.with_suffix(".dtm").write_bytes(dtm)


def by_meshio(path, vertices, triangles, binary):
    import meshio

    meshio.write_points_cells(path, vertices, [("triangle", triangles.astype(np.int32))], binary=binary)


def omf(path, elements, origin=(0, 0, 0), units=""):
    """`elements` gives each name's geometry, in which arrays are packed."""
    objects, blobs = {}, b""
    for name, geometry in elements.items():
        for key, array in [(key, value) for key, value in geometry.items() if isinstance(value, np.ndarray)]:
            packed = zlib.compress(array.tobytes())
            index = {"start": 60 + len(blobs), "length": len(packed), "dtype": array.dtype.str}
            objects[name + key], blobs = {"__class__": "Array", "array": index}, blobs + packed
            geometry = geometry | {key: name + key}
        objects[f"{name} shape"] = {"origin": [0, 0, 0]} | geometry
        objects[name] = {"__class__": "Element", "name": name, "geometry": f"{name} shape"}
    objects["project"] = {"__class__": "Project", "elements": list(elements), "origin": list(origin), "units": units}
    head = struct.pack("<4s32s16sQ", b"\x84\x83\x82\x81", b"OMF-v0.9.0", b"", 60 + len(blobs))
    path.write_bytes(head + blobs + json.dumps(objects).encode())


def omf_surface(vertices, triangles):
    return {"__class__": "SurfaceGeometry", "vertices": vertices, "triangles": triangles}


def las(path, points, classes=0, system=None):
    import laspy

    header = laspy.LasHeader(point_format=0, version="1.2")
    header.scales, header.offsets = [0.001] * 3, points.min(axis=0)
    header.vlrs.extend([system] if system else [])
    file = laspy.LasData(header)
    file.xyz = points
    file.classification = np.broadcast_to(classes, len(points))
    file.write(path)


def ascii_grid(path, levels, cell=2.0, corner=MAP[:2]):
    head = f"ncols {levels.shape[1]}\nnrows {len(levels)}\nxllcorner {corner[0]}\nyllcorner {corner[1]}\n"
    path.write_text(f"{head}cellsize {cell}\nNODATA_value -1\n{rows(levels)}")


def geotiff(path, levels, cell=2.0, corner=MAP[:2], keys=((1024, 1), (3072, 32750)), compression="tiff_lzw"):
    """Pillow knows nothing of maps, so the tags are set as the GeoTIFF standard has them."""
    from PIL import Image

    directory = [1, 1, 0, len(keys), *(n for key, value in sorted(keys) for n in (key, 0, 1, value))]
    top = (0.0, 0.0, 0.0, float(corner[0]), float(corner[1] + cell * len(levels)), 0.0)
    tags = {33550: (cell, cell, 0.0), 33922: top, 34735: tuple(directory), 42113: "-1"}
    Image.fromarray(levels.astype(np.float32)).save(path, tiffinfo=tags, compression=compression)
