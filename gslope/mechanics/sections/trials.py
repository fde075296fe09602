"""The trial surfaces of a search, each named by a point: its kind, and then coordinates from 0 to 1.

The coordinates are measured from the section's own lines, so a trial moves with them. Where the factor of safety has a
crease, as at a toe or along the bottom of a seam, a whole range of a coordinate gives that place.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Distance, Real
from gslope.geometry.polyline import Crossings, Line
from gslope.geometry.surfaces import Circle, Polyline, Surface
from gslope.mechanics.sections.cutting import Loading, Mass, cut
from gslope.mechanics.sections.section import Section
from gslope.numerics.elementary import angle, once, positive, ratio, root, sincos

Range = tuple[Distance, Distance]

CORNERS = 12  # of a polyline
#: A polyline's coordinates that shape it as a whole. Two more for each inner corner move that alone.
COARSE = 5
#: The numbers in a point of each shape.
CIRCLE, POLYLINE = 4, 1 + COARSE + 2 * (CORNERS - 2)

_SHALLOWEST = 0.01  # of the section's relief
_SHARPEST, _MOST_CONCAVE, _STEEPEST_EXIT = 70, 10, 60  # degrees
_FLATTEST, _ROUNDEST = 0.008, 0.999  # of the most that an arc can bulge
_CLEAR = 2  # slacks by which a trial clears a line that it follows
_OFF_A_HEAD, _AT_A_HEAD = 30, 1.02  # slacks; and the penalty within them, where limits may leave no other trial
_CREST = 15  # degrees by which the ground flattens at a crest
_FACE = 0.3  # the least gradient of a face
_MOST_TIPS = 12
_NEAR = 0.93  # of the bulge that touches a line
_ALONG_AN_ARC = ((1 - np.cos(np.linspace(0, np.pi, CORNERS))) / 4 + np.linspace(0, 0.5, CORNERS))[1:-1]
# From the lower end at 0 to the seam at 1, along it to 2, and up to the higher end at 3.
_ALONG_A_SEAM = np.concatenate([[0.5], np.linspace(1, 2, CORNERS - 6), [7 / 3, 8 / 3, 2.9]])


class Limits(NamedTuple):
    entry: Range | None
    exit: Range | None
    depth: Real
    through: Real = None
    tangent: Real = None


Setting = tuple[Section, Loading, Limits]


class Outcrops(NamedTuple):
    """For each layer's top, at its first and last outcrops, and at those on faces. Places are coordinates.

    Attributes:
        place: NaN if it has none.
        uphill: 1 or -1.
        crest, behind: The next crest above it, and as far behind that as it is higher.
    """

    place: Real
    uphill: Real
    crest: Real
    behind: Real


class _Chord(NamedTuple):
    """Between two points of the ground, from left to right."""

    x0: Real
    y0: Real
    x1: Real
    y1: Real
    half: Real  # of its length
    most: Real  # half the angle of the roundest arc whose centre is above both ends

    @classmethod
    def of(cls, x: Real, y: Real) -> "_Chord":
        run, rise = x[1] - x[0], y[1] - y[0]
        return cls(x[0], y[0], x[1], y[1], once(root(run**2 + rise**2) / 2), once(90 - jnp.abs(angle(rise, run))))

    def local(self, x: Real, y: Real) -> tuple[Real, Real]:
        """Along it from its middle, and below it."""
        cos, sin = (ratio(each, 2 * self.half, self.half > 0) for each in (self.x1 - self.x0, self.y1 - self.y0))
        x, y = x - (self.x0 + self.x1) / 2, y - (self.y0 + self.y1) / 2
        return x * cos + y * sin, x * sin - y * cos

    def rise_through(self, along: Real, below: Real, counts: Real = True) -> Real:
        """How far above it the centre of an arc through each point lies; far below, for points that do not count."""
        return ratio(self.half**2 - along**2 - below**2, 2 * below, counts & (below > 0), -self.half)

    def rise_to_touch(self, line: Line) -> Real:
        """The same for the flattest arc that touches a line, leaving out segments that point across the chord."""
        u, v = map(once, self.local(*line))
        length = root(jnp.diff(line.x) ** 2 + jnp.diff(line.y) ** 2)
        du, dv, u, v = ratio(jnp.diff(u), length, length > 0), ratio(jnp.diff(v), length, length > 0), u[:-1], v[:-1]
        rest = 2 * v * (u * du + v * dv) + dv * (self.half**2 - u**2 - v**2)
        depth = root(v**2 - dv * rest)  # of the point where it touches, if the segment went on
        way = jnp.clip(ratio(-rest, v + depth, v > 0, ratio(depth - v, dv, dv != 0)), 0, length)
        return self.rise_through(u + way * du, v + way * dv, (depth > 0) & (length > 0)).max()


class Trials:
    """Those of one section, within some limits."""

    def __init__(self, section: Section, loading: Loading, limits: Limits) -> None:
        self.section, self.loading, self.limits, self.lines = section, loading, limits, section.lines()
        self.tips = [anchor for anchor in loading.anchors if anchor.length is not None][:_MOST_TIPS]
        ground = self.lines.ground
        # Steep ground gets more than its share, so that a short face in a wide section is still well searched.
        rises = jnp.pad(jnp.cumsum(jnp.abs(jnp.diff(ground.y))), (1, 0))
        self._measure = Line(ground.x, ground.distances() + ratio(rises, rises[-1], rises[-1] > 0))
        self._turns = jnp.pad(jnp.diff(angle(jnp.diff(ground.y), jnp.diff(ground.x))), 1)
        toes = positive(self._turns) ** 2
        x, dwells = ground.x, 0.5 * ratio(toes, toes.sum(), toes.sum() > 0)
        if len(self.lines.outcrops):
            found = jnp.isfinite(self._outcrops)
            x = jnp.append(x, jnp.where(found, self._outcrops, x[0]))
            dwells = jnp.append(dwells, 0.4 * found.astype(x.dtype) / jnp.maximum(found.sum(dtype=x.dtype), 4))
            x, dwells = x[order := jnp.argsort(x)], dwells[order]
        self._x, self._dwells = x, dwells + 2e-4  # half of that parts stops that are at one place
        reached = self._measure.at(x) + jnp.cumsum(self._dwells)
        stops = jnp.stack([reached - self._dwells + 1e-4, reached], axis=1).ravel()
        self._x_at, self._y_at = (Line(stops, jnp.repeat(values, 2)).at for values in (x, ground.at(x)))
        ranges = (
            ground.x[np.array([0, -1])] if each is None else jnp.stack(each) for each in (limits.exit, limits.entry)
        )
        ends = jnp.stack(list(ranges), axis=1)
        self._low, self._high = self._before(ends)

    def _before(self, x: Real) -> Real:
        """The measure of the ground up to these x."""
        return self._measure.at(x) + jnp.sum(self._dwells * (self._x < x[..., None]), axis=-1)

    def coordinate(self, x: Real) -> Real:
        """Of the two ends of trials at these x, along a last axis."""
        return jnp.clip((self._before(x) - self._low) / jnp.maximum(self._high - self._low, 1e-9), 0, 1)

    def uphill(self, x: Real) -> Real:
        """At each of a row of x, 1 if the ground about it rises to the right, else -1."""
        ground = self.lines.ground
        behind, ahead = ground.at(x + 0.02 * (ground.x[-1] - ground.x[0]) * np.array([[-1], [1]], x.dtype))
        return jnp.where(ahead >= behind, 1, -1).astype(x.dtype)

    def outcrops(self) -> Outcrops:
        found = jnp.isfinite(self._outcrops)
        x, ground = jnp.where(found, self._outcrops, 0), self.lines.ground
        places = self._before(x) + 0.2 / jnp.maximum(found.sum(dtype=x.dtype), 4)
        shares = jnp.where(found, (places - self._low[0]) / (self._high[0] - self._low[0]), np.nan)
        uphill = self.uphill(x)
        ways = uphill[:, None] * (ground.x - x[:, None])
        crests = jnp.where((ways > 0) & (self._turns < -_CREST), ways, ways.max(axis=1, keepdims=True))
        crest = x + uphill * crests.min(axis=1)
        above = self._before(jnp.stack([crest, crest + uphill * positive(ground.at(crest) - ground.at(x))]))
        above = (above - self._low[0]) / (self._high[0] - self._low[0])
        return Outcrops._make(each.reshape(-1, 4) for each in (shares, uphill, *above))

    @functools.cached_property
    def _outcrops(self) -> Real:
        """The first and last x at which the ground is just above each layer's top, and then those on faces.

        One that is missing is infinite. A dipping seam may well cross both the floor and the top, with faces between.
        """
        lines, ground = self.lines, self.lines.ground

        def of(top: Line, crops_out: Real) -> Real:
            x, found = crossings = ground.crossings(top)
            steep = jnp.repeat(jnp.abs(ground.slopes()) > _FACE, len(top.x) - 1)
            ends, faces = crossings.ends(), Crossings(x, found & steep).ends()
            ends = jnp.where(jnp.isinf(ends) & crops_out, top.x[np.array([0, -1])], ends)
            return jnp.append(ends, jnp.where(jnp.isinf(faces), ends, faces))

        return jax.vmap(of)(lines.tops.lowered(-2 * _CLEAR * lines.slack), lines.outcrops).ravel()

    def _chord(self, point: Real) -> _Chord:
        """From the shares of the way along the range of exits, and that of entries."""
        first, second = self._low + point[1:3] * (self._high - self._low)
        both = jnp.stack([jnp.minimum(first, second), jnp.maximum(first, second)])
        return _Chord.of(self._x_at(both), self._y_at(both))

    def bulge(self, point: Real) -> Real:
        """Of a circle, as a share of the most. Its last coordinate gives this, between limits that its kind sets.

        Kind 0 has none. Then for each boundary is a kind that touches it or nearly, and for each anchor one that passes
        just behind its tip.
        """
        return self._bulge(self._chord(point), point)

    def _bulge(self, chord: _Chord, point: Real) -> Real:
        clear, kind, boundaries = _CLEAR * self.lines.slack, point[0], self.lines.boundaries
        touches, count = jax.vmap(chord.rise_to_touch)(boundaries.lowered(-clear)), len(boundaries.x)
        roundest = jnp.max(jnp.where(kind == np.arange(1, 1 + count, dtype=kind.dtype), touches, -chord.half))
        flattest = 1e3 * chord.half
        for number, anchor in enumerate(self.tips, 1 + count):
            (x, y), (down, inward), reach = anchor.head, sincos(anchor.plunge), anchor.length + 4 * clear
            tip = chord.local(x + jnp.where(chord.y1 > chord.y0, reach, -reach) * inward, y - reach * down)
            flattest = jnp.where((kind == number) & (tip[1] > 0), chord.rise_through(*tip), flattest)
        angles = angle(chord.half, once(jnp.stack([flattest, roundest])))
        low, high = once(jnp.clip(ratio(angles, chord.most, chord.most > 0), _FLATTEST, _ROUNDEST))
        # A walker that could go far from its crease would slide into the same hollow as all the others.
        low = jnp.where((kind > 0) & (kind <= count), _NEAR * high, low)
        return low + point[3] * (jnp.where(kind > count, jnp.minimum(low / _NEAR, high), high) - low)

    def surface(self, point: Real) -> Surface:
        return self.circle(point) if len(point) == CIRCLE else self.polyline(point)

    def circle(self, point: Real) -> Circle:
        """From its kind, its two ends, and its `bulge`."""
        return self._arc(chord := self._chord(point), self._bulge(chord, point))

    def _arc(self, chord: _Chord, bulge: Real) -> Circle:
        (x0, y0, x1, y1), (through, tangent) = chord[:4], self.limits[3:]
        sin, cos = sincos(bulge * chord.most)
        lift = ratio(cos, 2 * sin, sin > 0)
        x, y = once((x0 + x1) / 2 - lift * (y1 - y0)), once((y0 + y1) / 2 + lift * (x1 - x0))
        on = (x0, y0) if through is None else through
        radius = root((x - on[0]) ** 2 + (y - on[1]) ** 2) if tangent is None else y - tangent
        return Circle.unchecked(x=x, y=y, radius=once(radius))

    def polyline(self, point: Real) -> Polyline:
        """From its kind, its two ends, where it joins and leaves a layer, its height in that, and each corner's shift.

        Kind 0 follows an arc, whose bulge stands in place of that height. Each other kind runs along one layer.
        """
        x0, y0, x1, y1, *_ = chord = self._chord(point)
        across, up = (point[1 + COARSE :].reshape(2, -1) - 0.5) * 2 * chord.half
        start, stop = 0.01 + 0.9 * jnp.minimum(point[3], point[4]), 0.09 + 0.9 * jnp.maximum(point[3], point[4])
        way = Line(jnp.arange(4, dtype=point.dtype), jnp.hstack([0, start, stop, 1]))
        forward, back = (way.at(each.astype(point.dtype)) for each in (_ALONG_A_SEAM, 3 - _ALONG_A_SEAM[::-1]))
        shares = jnp.where(point[0] == 0, _ALONG_AN_ARC.astype(point.dtype), jnp.where(y1 >= y0, forward, back))
        x = once(x0 + (x1 - x0) * shares + across)
        # The corners that are not in the layer lie on straight lines from it to the ends.
        inner = jnp.clip(x, x0 + (x1 - x0) * start, x0 + (x1 - x0) * stop)
        level = self._within_layer(point[0] - 1, inner, point[5])
        end_x, end_y = jnp.where(x < inner, x0, x1), jnp.where(x < inner, y0, y1)
        y = level + (end_y - level) * ratio(x - inner, end_x - inner, (x != inner) & (end_x != inner))
        y = jnp.where(point[0] == 0, self._arc(chord, jnp.clip(point[5], _FLATTEST, _ROUNDEST)).at(x), y)
        y = jnp.maximum(y + up, self.lines.base.at(x))
        return Polyline.unchecked(points=once(jnp.stack([jnp.hstack([x0, x, x1]), jnp.hstack([y0, y, y1])], axis=1)))

    def _within_layer(self, chosen: Real, x: Real, share: Real) -> Real:
        lines = self.lines
        ground, level = lines.ground.at(x), lines.base.at(x)
        bottom, tops = level, [*jnp.where(lines.covers(x, x) > 0, lines.levels(x, ground), level)]
        for number, own in reversed([*enumerate([ground] * lines.bare + tops)]):
            top = jnp.maximum(own, bottom)
            within = bottom + _CLEAR * lines.slack + share * positive(jnp.minimum(top, ground) - bottom)
            level, bottom = jnp.where(chosen == number, within, level), top
        return level

    def off_heads(self, mass: Mass, fos: Real) -> Real:
        """The weakest mass often ends just above an anchor. This score keeps off, lest rounding give it that help."""
        ends = np.array([0, -1])
        for x, y in (anchor.head for anchor in self.loading.anchors):
            gaps = (mass.edges[ends] - x) ** 2 + (mass.floor[ends] - y) ** 2
            fos *= jnp.where(gaps.min() > (_OFF_A_HEAD * self.lines.slack) ** 2, 1, _AT_A_HEAD)
        return fos

    def cut(self, surface: Surface, count: int) -> tuple[Mass, Real]:
        """The mass above a trial, and whether it is within the limits."""
        lines, (entry, exit_, depth, *_) = self.lines, self.limits
        mass = cut(self.section, lines, surface, self.loading, count, breaks=False)
        allowed = mass.depth >= jnp.maximum(depth, _SHALLOWEST * jnp.ptp(lines.ground.y))
        left, right, near = mass.edges[0], mass.edges[-1], 100 * lines.slack
        for on_right, within in ((mass.side > 0, entry), (mass.side < 0, exit_)):
            if within is not None:
                x = jnp.where(on_right, right, left)
                allowed &= (x >= jnp.minimum(*within) - near) & (x <= jnp.maximum(*within) + near)
        return mass, allowed & (_slides_as_one(surface) if isinstance(surface, Polyline) else True)


def _slides_as_one(surface: Polyline) -> Real:
    """The methods give spurious low values to surfaces that could not."""
    x, y = surface.line()
    slopes = once(angle(jnp.diff(y), jnp.diff(x)))
    turns, exit_slope = jnp.diff(slopes), jnp.where(y[-1] >= y[0], -slopes[0], slopes[-1])
    sound = jnp.all(jnp.diff(x) > 1e-3 * (x[-1] - x[0])) & jnp.all((turns < _SHARPEST) & (turns > -_MOST_CONCAVE))
    return sound & (exit_slope < _STEEPEST_EXIT)
