"""Published cases for the method of columns, and Bishop's method on plain square columns in NumPy."""

import math
from typing import NamedTuple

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


def without_floor(terrain):
    """Its ground as a function, with none at the level 0. Plain columns would join a mass to the floor at a toe."""
    return lambda east, north: np.where((up := terrain.elevation(east, north)) > 1e-6, up, -1e3)


def plain_bishop(ground, centre, radius, half_width, direction, cohesion, friction, unit_weight, across=600, neck=0):
    """The factor of safety and volume of the deepest mass that an ellipsoid cuts. `ground` is a function.

    Parts that are joined only by a `neck` so thin count as apart, and thinner columns go with the nearest part.
    """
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

    def parts(thinnest):
        inside[disc] = depth > thinnest
        return ndimage.label(inside.reshape(across, across))[0]

    masses = parts(0).ravel()[disc]
    if neck and (thick := parts(neck)).any():
        nearest = thick[tuple(ndimage.distance_transform_edt(thick == 0, return_indices=True)[1])].ravel()[disc]
        masses = masses * (nearest == nearest[np.nanargmax(depth)])
    u, v, w, depth = (each[masses == masses[np.nanargmax(depth)]] for each in (u, v, w, depth))
    plan, arm, tan = 4 * radius * half_width / across**2, np.hypot(u, w), math.tan(math.radians(friction))
    weight, upright = unit_weight * depth * plan, w / np.sqrt(arm**2 + (v * radius / half_width) ** 2)
    fos = 1.0
    for _ in range(60):
        fos = np.sum(arm * (cohesion * plan + weight * tan) / (upright + u / arm * tan / fos)) / np.sum(weight * u)
    return fos, depth.sum() * plan


class Slab(NamedTuple):
    """A long wall that faces west, with a weak plane that comes out so far up its face."""

    height: float
    face: float
    dip: float
    up: float
    half_length: float
    joint: gs.MohrCoulomb
    rock: gs.MohrCoulomb

    @classmethod
    def random(cls, seed):
        """The plane of every third one comes out at the very toe, and that of the next just above it."""
        random = np.random.default_rng(seed)
        height, face = random.uniform(20, 100), random.uniform(50, 80)
        dip, up = random.uniform(20, face - 12), height * random.uniform(0, [0, 0.08, 0.6][seed % 3])
        joint = gs.MohrCoulomb(random.uniform(0, 0.4) * height, random.uniform(18, 35))
        rock = gs.MohrCoulomb(random.uniform(3, 12) * height, random.uniform(30, 45))
        return cls(height, face, dip, up, height * random.uniform(2, 6), joint, rock)

    @property
    def outcrops(self):
        """The eastings of the plane on the face, and behind the crest."""
        front = self.up / math.tan(math.radians(self.face))
        return front, front + (self.height - self.up) / math.tan(math.radians(self.dip))

    @property
    def profile(self):
        crest = self.height / math.tan(math.radians(self.face)), self.height
        return [(-2 * self.height, 0), (0, 0), crest, (self.outcrops[1] + self.height, self.height)]

    def site(self):
        plane = gs.WeakPlane(gs.Incline((self.outcrops[0], 0, self.up), gs.Plane(self.dip, 270)), self.joint)
        return gs.Site(extruded(self.profile, -self.half_length, self.half_length), 25, self.rock, weak_planes=[plane])

    def planar(self):
        """The factor of safety of the slab in section."""
        depth, dip = self.height - self.up, math.radians(self.dip)
        weight = 25 * depth * (self.outcrops[1] - self.profile[2][0]) / 2
        friction = weight * math.cos(dip) * math.tan(math.radians(self.joint.friction))
        return (self.joint.cohesion * depth / math.sin(dip) + friction) / (weight * math.sin(dip))

    def janbu(self, centre, radius, half_width, across=500):
        """The factor of safety and volume of what an ellipsoid cuts from the slab, on columns even in its angles."""
        turns = np.pi * ((np.arange(across) + 0.5) / across - 0.5)
        along, side = np.meshgrid(turns, turns)
        east, down = centre[0] + radius * np.sin(along) * np.cos(side), np.cos(along) * np.cos(side)
        plan = radius * half_width * down * np.cos(side) * (np.pi / across) ** 2
        rise = math.tan(math.radians(self.dip))
        bowl, plane = centre[2] - radius * down, self.up + rise * (east - self.outcrops[0])
        depth = np.interp(east, *np.transpose(self.profile)) - np.maximum(bowl, plane)
        own = (depth > 0) & (east > self.outcrops[0])
        depth, plan, on = depth[own], plan[own], (plane > bowl)[own]
        slope = np.where(on, rise, np.tan(along)[own])
        tilt = np.where(on, 0, (np.sin(side) / down)[own] * radius / half_width)
        cohesion = np.where(on, self.joint.cohesion, self.rock.cohesion)
        tan = np.tan(np.radians(np.where(on, self.joint.friction, self.rock.friction)))
        weight, upright, fos = 25 * depth * plan, 1 / np.sqrt(1 + slope**2 + tilt**2), 1.0
        for _ in range(30):
            shear = (cohesion * plan + weight * tan) / (upright + slope / np.hypot(1, slope) * tan / fos)
            fos = np.sum(shear * np.hypot(1, slope)) / np.sum(weight * slope)
        return fos, np.sum(depth * plan)

    def ellipsoid(self, seed):
        """One that takes in the slab's whole section, and goes on into the floor."""
        random, (front, back) = np.random.default_rng(seed), self.outcrops
        east, up = random.uniform(0.1, 0.5) * back, self.height * random.uniform(1.02, 1.4)
        radius = random.uniform(1, 1.3) * max(math.hypot(east - front, up - self.up), 0.8 * (back - east))
        return (east, 0, up), radius, self.half_length * random.uniform(0.4, 0.9)
