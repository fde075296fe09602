"""Published cases for the method of columns, and Bishop's method on plain square columns in NumPy."""

import math

import numpy as np
from scipy import ndimage

import gslope as gs

FREDLUND = [(0, 60), (60, 60), (140, 20), (220, 20)]
DONALD = [(0, 25), (10.25, 25), (30.25, 35), (51, 35)]
ARAI = [(0, 15), (18.25, 15), (48.25, 35), (66.5, 35)]


def turned(points, turn=0.0, shift=(0, 0, 0)):
    """Clockwise about the vertical, and then moved."""
    cos, sin = math.cos(math.radians(turn)), math.sin(math.radians(turn))
    return np.asarray(points, float) @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) + shift


def extruded(profile, south, north, turn=0.0, shift=(0, 0, 0)):
    """A profile of (east, up) that is the same at every northing."""
    count = len(profile)
    points = [(x, y, z) for y in (south, north) for x, z in profile]
    triangles = [each for i in range(count - 1) for each in ((i, i + 1, count + i), (i + 1, count + i + 1, count + i))]
    return gs.Terrain(turned(points, turn, shift), triangles)


def plain_bishop(ground, centre, radius, half_width, direction, cohesion, friction, unit_weight, across=600):
    """The factor of safety and volume of the deepest mass that an ellipsoid cuts. `ground` is a function."""
    steps = (np.arange(across) + 0.5) / across * 2 - 1
    u, v = (each.ravel() for each in np.meshgrid(steps, steps))
    disc = u**2 + v**2 < 1
    u, v = u[disc], v[disc]
    w, sin, cos = np.sqrt(1 - u**2 - v**2), math.sin(math.radians(direction)), math.cos(math.radians(direction))
    east, north = (
        centre[0] - radius * u * sin + half_width * v * cos,
        centre[1] - radius * u * cos - half_width * v * sin,
    )
    depth = ground(east, north) - (centre[2] - radius * w)
    inside = disc.copy()
    inside[disc] = depth > 0
    masses = ndimage.label(inside.reshape(across, across))[0].ravel()[disc]
    u, v, w, depth = (each[masses == masses[np.nanargmax(depth)]] for each in (u, v, w, depth))
    plan, arm, tan = 4 * radius * half_width / across**2, np.hypot(u, w), math.tan(math.radians(friction))
    weight, upright = unit_weight * depth * plan, w / np.sqrt(arm**2 + (v * radius / half_width) ** 2)
    fos = 1.0
    for _ in range(60):
        fos = np.sum(arm * (cohesion * plan + weight * tan) / (upright + u / arm * tan / fos)) / np.sum(weight * u)
    return fos, depth.sum() * plan
