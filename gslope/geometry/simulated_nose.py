"""A simulated wall of a pit, with a nose."""

import math
from typing import Annotated

import numpy as np

from gslope.core.quantities import Distance, FaceDip, Length, Whole
from gslope.core.record import conform_all, single
from gslope.geometry.terrain import Terrain
from gslope.geometry.terrain_meshing import from_grid

_STATIONS = 121


def simulated_nose(
    *,
    height: Length = 15.0,
    face_dip: FaceDip = 65.0,
    berm_width: Length = 8.0,
    benches: Annotated[int, Whole(1, 100)] = 6,
    length: Length = 600.0,
    reach: Distance = 90.0,
    width: Length = 220.0,
    centre: tuple[Distance, Distance, Distance] = (0.0, 0.0, 0.0),
) -> Terrain:
    """A benched wall that faces south, with level ground above and below. Its middle juts into the pit.

    Args:
        length: Of the wall, from west to east.
        reach, width: How far the nose juts out, and its width at half of that. A negative reach makes a bay.
        centre: East, north and elevation of the middle of the toe, if it were straight.
    """
    given = conform_all(simulated_nose, locals())
    height, face_dip, berm_width, length, reach, width = (
        float(single(given[name], name)) for name in ("height", "face_dip", "berm_width", "length", "reach", "width")
    )
    east, whole = np.linspace(-length / 2, length / 2, _STATIONS), height * given["benches"]
    toe = -reach * 0.5 ** ((2 * east / width) ** 2)
    corners = np.arange(2 * given["benches"])
    levels = (corners + 1) // 2 * height
    behind = levels / math.tan(math.radians(face_dip)) + corners // 2 * berm_width
    # Measured square to the toe, the benches are the same all along.
    north = toe + behind[:, None] * np.hypot(1, np.gradient(toe, east))
    north = np.vstack([0 * east + north.min() - whole, north, 0 * east + north.max() + 2 * whole])
    points = np.stack(np.broadcast_arrays(east, north, np.array([0, *levels, whole])[:, None]), axis=-1)
    return Terrain(
        *from_grid(points + [float(single(each, "centre")) for each in given["centre"]]), reading="A simulated nose"
    )
