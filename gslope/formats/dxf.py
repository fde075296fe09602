"""The linework of a DXF drawing."""

import contextlib
import functools
import io
import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gslope.core.errors import InputError
from gslope.core.files import read_bytes
from gslope.core.quantities import Real

MOST_BYTES = 20 * 2**20
MOST_ENTITIES = 50_000

LINEWORK = "LINE", "LWPOLYLINE", "POLYLINE", "ARC", "SPLINE", "CIRCLE", "ELLIPSE"
_FINENESS = 1e-4  # of a curve's size: how far its chords may stray


def linework(path: Path) -> dict[str, list[Real]]:
    """The pieces on each of its layers, as arrays of x, y and z. Text, dimensions and hatching are passed over."""
    return _linework(path, read_bytes(path, MOST_BYTES))


@functools.lru_cache(maxsize=1)  # a study names one drawing for each of its lines
def _linework(path: Path, data: bytes) -> dict[str, list[Real]]:
    found: dict[str, list[Real]] = {}
    with drawing_of(path, data) as drawing:
        for layer, entity in entities(path, drawing, LINEWORK, MOST_ENTITIES, "export the section alone"):
            if len(points := points_of(entity)) > 1:
                found.setdefault(layer, []).append(points)
    return found


@contextlib.contextmanager
def drawing_of(path: Path, data: bytes) -> Iterator[Any]:
    """Whatever goes wrong with the drawing while it is in use is put down to the file."""
    import ezdxf.document
    import ezdxf.filemanagement
    import ezdxf.lldxf.tagger

    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    with damaged(path, "DXF"):
        if data.startswith(b"AutoCAD Binary DXF"):
            yield ezdxf.document.Drawing.load(ezdxf.lldxf.tagger.binary_tags_loader(data))
        else:
            if b"SECTION " in data:  # spaces at the ends of lines would hide every keyword
                data = b"\n".join(line.rstrip() for line in data.splitlines())
            encoding = ezdxf.filemanagement.dxf_stream_info(io.StringIO(data.decode("utf-8", "ignore"), None)).encoding
            yield ezdxf.filemanagement.read(io.StringIO(data.decode(encoding, "replace"), None))


@contextlib.contextmanager
def damaged(path: Path, form: str) -> Iterator[None]:
    """A damaged file can raise nearly anything in a library."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{path} cannot be read as {form} ({cause}); save it again from its program") from None


def entities(path: Path, drawing: Any, kinds: Sequence[str], most: int, remedy: str) -> Iterator[tuple[str, Any]]:
    """Those of these kinds, with their layers. Blocks are opened where they are inserted."""
    import ezdxf.disassemble

    drawn = drawing.modelspace().query(" ".join([*kinds, "INSERT"]))
    parts = ((whole, part) for whole in drawn for part in ezdxf.disassemble.recursive_decompose([whole]))
    found, spellings = list(itertools.islice(parts, most + 1)), dict[str, str]()
    if len(found) > most:
        raise InputError(f"{path} has more than the limit of {most:,} entities; {remedy}")
    for whole, entity in found:
        if entity.dxftype() in kinds:
            # As in CAD, case does not tell layers apart, and a block's layer 0 is that on which it is inserted.
            layer = (whole if entity.dxf.layer == "0" else entity).dxf.layer
            yield spellings.setdefault(layer.casefold(), layer), entity


def points_of(entity: Any) -> Real:
    import ezdxf.path

    if entity.dxftype() == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline):
        return np.zeros((0, 3))  # a mesh
    course = ezdxf.path.make_path(entity)
    corners = np.array([each.xyz for each in course.control_vertices()]).reshape(-1, 3)
    if not np.isfinite(corners).all():
        raise ValueError("a coordinate is not a number")
    if not course.has_curves:
        return corners
    return np.array([each.xyz for each in course.flattening(max(_FINENESS * np.ptp(corners, axis=0).max(), 1e-9))])
