"""Searching a section for its critical surface. Each search is a model, so Monte Carlo repeats it for every draw."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from gslope.core.errors import InputError
from gslope.core.quantities import Acceleration, Depth, Distance, Real, Whole
from gslope.geometry.polyline import Line
from gslope.geometry.surfaces import Circle, Polyline, Surface
from gslope.mechanics.model import Caution, at_most_one, model
from gslope.mechanics.sections.cutting import Loading, SurfaceMode, cut, is_curved, strength
from gslope.mechanics.sections.equilibrium import RIGOROUS, Balance, Method, solve
from gslope.mechanics.sections.section import Lines, Section, Tieback
from gslope.mechanics.stability import Mode
from gslope.models.slices import (
    CAUTIONS,
    SliceCount,
    SlicesStability,
    analyse,
    check_loading,
    factor_of_safety,
    loading,
)
from gslope.numerics.elementary import angle, positive, ratio, root, sincos
from gslope.numerics.search import ELITES, SEARCHES, Best, apart, least_value, minimise

Range = tuple[Distance, Distance]
Effort = Annotated[int, Whole(1, 100)]

_SHALLOWEST = 0.01  # of the section's relief
_CORNERS = 12
_SHARPEST, _MOST_CONCAVE, _STEEPEST_EXIT = 70, 10, 60  # degrees


class SearchStability(SlicesStability):
    """The `SlicesStability` of the weakest surface found.

    Attributes:
        bishop: The least that Bishop's method gave for any circle.
        at_edge: 1 if the surface reaches an end of the section, else 0.
    """

    bishop: Real
    at_edge: Real


class _Limits(NamedTuple):
    entry: Range | None
    exit: Range | None
    depth: Real


class _Search(NamedTuple):
    section: Section
    loading: Loading
    limits: _Limits

    def score(self, lines: Lines, surface: Surface, method: Method, count: int, rough: Real) -> Real:
        """The factor of safety of a trial, by Bishop's method if `rough`; infinite outside the limits."""
        section, (entry, exit_, depth) = self.section, self.limits
        mass, balance = cut(section, lines, surface, self.loading, count, breaks=False), Balance.of(method)
        balance = Balance(balance.force & ~rough, balance.moment | rough)
        solution = solve(mass, Partial(strength, section, mass), is_curved(section), method, balance, trial=True)
        allowed = jnp.max(mass.ground - mass.floor) >= jnp.maximum(depth, _SHALLOWEST * jnp.ptp(lines.ground.y))
        back, front = (
            jnp.where(mass.side > 0, mass.edges[-1], mass.edges[0]),
            jnp.where(mass.side > 0, mass.edges[0], mass.edges[-1]),
        )
        for x, within in ((back, entry), (front, exit_)):
            if within is not None:
                allowed &= (x >= jnp.minimum(*within) - 100 * lines.slack) & (
                    x <= jnp.maximum(*within) + 100 * lines.slack
                )
        return jnp.where(allowed, factor_of_safety(mass, solution, method)[0], jnp.inf)

    def ends(self, lines: Lines, first: Real, second: Real) -> tuple[Real, Real, Real, Real]:
        """Two points of the ground, left then right, from their shares of the way along each range."""
        ground, distances = lines.ground, lines.ground.distances()
        # Steep ground gets more than its share, so that a short face in a wide section is still well searched.
        rises = jnp.pad(jnp.cumsum(jnp.abs(jnp.diff(ground.y))), (1, 0))
        measure = distances + ratio(rises, rises[-1], rises[-1] > 0)
        # Each toe gets a stretch of its own, since the weakest surface so often comes out exactly there.
        bends = jnp.pad(positive(jnp.diff(angle(jnp.diff(ground.y), jnp.diff(ground.x)))), 1)
        dwells = 1e-4 + 0.5 * ratio(bends, bends.sum(), bends.sum() > 0)
        reached = measure + jnp.cumsum(dwells)
        stops = jnp.stack([reached - dwells, reached], axis=1).ravel()
        places = []
        for share, within in ((first, self.limits.exit), (second, self.limits.entry)):
            ends = (ground.x[0], ground.x[-1]) if within is None else within
            low, high = (Line(ground.x, measure).at(x) + jnp.sum(dwells * (ground.x < x)) for x in ends)
            places.append(low + share * (high - low))
        both = jnp.stack([jnp.minimum(*places), jnp.maximum(*places)])
        x, y = (Line(stops, jnp.repeat(values, 2)).at(both) for values in ground)
        return x[0], y[0], x[1], y[1]

    def circle(self, lines: Lines, point: Real, through: Real = None, tangent: Real = None) -> Circle:
        """Through two points of the ground, and bulging by a share of the most that keeps its centre above both."""
        x0, y0, x1, y1 = self.ends(lines, point[0], point[1])
        sin, cos = sincos((0.03 + 0.969 * point[2]) * (90 - jnp.abs(angle(y1 - y0, x1 - x0))))
        lift = ratio(cos, 2 * sin, sin > 0)
        x, y = (x0 + x1) / 2 - lift * (y1 - y0), (y0 + y1) / 2 + lift * (x1 - x0)
        on = (x0, y0) if through is None else through
        return Circle.unchecked(
            x=x, y=y, radius=root((x - on[0]) ** 2 + (y - on[1]) ** 2) if tangent is None else y - tangent
        )

    def polyline(self, lines: Lines, point: Real) -> Polyline:
        """From the two ends, then each corner's share of the way between them and of the way from base to ground."""
        x0, y0, x1, y1 = self.ends(lines, point[0], point[1])
        x = x0 + (x1 - x0) * point[2:_CORNERS]
        y = lines.base.y.min() + (lines.ground.y.max() - lines.base.y.min()) * point[_CORNERS:]
        y = jnp.maximum(y, lines.base.at(x))
        return Polyline.unchecked(points=jnp.stack([jnp.hstack([x0, x, x1]), jnp.hstack([y0, y, y1])], axis=1))

    def polyline_score(self, lines: Lines, point: Real, method: Method, count: int) -> Real:
        """Surfaces that could not slide as one mass are passed over: the methods give them spurious low values."""
        surface = self.polyline(lines, point)
        x, y = surface.line()
        slopes = angle(jnp.diff(y), jnp.diff(x))
        turns, exit_slope = jnp.diff(slopes), jnp.where(y[-1] >= y[0], -slopes[0], slopes[-1])
        sound = jnp.all(jnp.diff(x) > 1e-3 * (x[-1] - x[0])) & jnp.all((turns < _SHARPEST) & (turns > -_MOST_CONCAVE))
        return jnp.where(
            sound & (exit_slope < _STEEPEST_EXIT), self.score(lines, surface, method, count, jnp.bool_(False)), jnp.inf
        )

    def following(self, lines: Lines, ends: Real, shares: Real, levels: Callable[[Real], Real]) -> Real:
        """The point of `polyline` whose corners lie at these shares of the way, at the y that `levels` gives."""
        x0, _, x1, _ = self.ends(lines, ends[0], ends[1])
        low = lines.base.y.min()
        return jnp.concatenate([ends, shares, (levels(x0 + (x1 - x0) * shares) - low) / (lines.ground.y.max() - low)])

    def along_seam(self, lines: Lines, point: Real) -> Real:
        """Down from one end to near the bottom of a layer, along that, and up to the other end; or straight across."""
        x0, y0, x1, y1 = self.ends(lines, point[0], point[1])
        start, stop = 0.01 + 0.9 * jnp.minimum(point[2], point[3]), 0.09 + 0.9 * jnp.maximum(point[2], point[3])
        corners = jnp.hstack([0, start, stop, 1])
        spacing = np.concatenate([[0.5], np.linspace(1, 2, _CORNERS - 6), [7 / 3, 8 / 3, 2.9]]).astype(point.dtype)
        shares = Line(jnp.arange(4, dtype=point.dtype), corners).at(spacing)

        def levels(x: Real) -> Real:
            inner = jnp.clip(x, x0 + (x1 - x0) * start, x0 + (x1 - x0) * stop)
            seam = bottom = lines.base.at(inner)
            for number, line in reversed(list(enumerate(lines.tops))):
                top = jnp.where(
                    (inner >= line.x[0]) & (inner <= line.x[-1]), jnp.maximum(line.at(inner), bottom), bottom
                )
                chosen = number == (point[4] * (len(lines.tops) + 1)).astype(jnp.int32)
                seam, bottom = (
                    jnp.where(chosen, bottom + 0.05 * (jnp.minimum(top, lines.ground.at(inner)) - bottom), seam),
                    top,
                )
            end_x, end_y = jnp.where(x < inner, x0, x1), jnp.where(x < inner, y0, y1)
            straight = point[4] * (len(lines.tops) + 1) >= len(lines.tops)
            bent = seam + (end_y - seam) * ratio(x - inner, end_x - inner, x != inner)
            return jnp.where(straight, y0 + (y1 - y0) * (x - x0) / (x1 - x0), bent)

        return self.following(lines, point[:2], shares, levels)


def _circles(
    search: _Search, method: Method, count: int, effort: int, through: Real = None, tangent: Real = None
) -> Best:
    lines = search.section.lines()

    def score(point: Real, exact: Real) -> Real:
        return search.score(lines, search.circle(lines, point, through, tangent), method, count, ~exact)

    best = minimise(score, jnp.zeros((ELITES, 3), lines.slack.dtype), 10 * effort, 18 + 6 * effort, 0.05, rough=12)
    # Passing over a weaker circle only because the method has no root for it would be unsafe.
    rootless = (best.rough.exact == jnp.inf) & (best.rough.value < best.value)
    point, value = (jnp.where(rootless, a, b) for a, b in zip(best.rough[:2], best[:2], strict=True))
    return Best(point, value, best.rough)


def _polylines(search: _Search, method: Method, count: int, effort: int) -> Best:
    lines = search.section.lines()
    circles = _circles(search, "bishop", count, effort)
    shares = ((1 - np.cos(np.linspace(0, np.pi, _CORNERS))) / 4 + np.linspace(0, 0.5, _CORNERS))[1:-1].astype(
        circles.point.dtype
    )
    arc = search.following(lines, circles.point[:2], shares, search.circle(lines, circles.point).at)

    def seam_score(point: Real, _: Real) -> Real:
        return search.polyline_score(lines, search.along_seam(lines, point), method, count)

    seams = minimise(seam_score, jnp.zeros((ELITES, 5), arc.dtype), 20 * effort * (len(lines.tops) + 1), 40, 0.05)
    seam = search.along_seam(lines, seams.point)
    best = minimise(
        lambda point, _: search.polyline_score(lines, point, method, count),
        jnp.stack([arc, arc, seam, seam]),
        0,
        400 * effort,
        0.01,
    )
    return best._replace(rough=circles.rough._replace(value=circles.value))


def _result(search: _Search, surface: Surface, best: Best, method: Method, count: int) -> SearchStability:
    stand_in: Method = "bishop" if isinstance(surface, Circle) else "janbu_corrected"
    fields = analyse(
        search.section, surface, search.loading, method, count, None, stand_in if method in RIGOROUS else None
    )
    ground = search.section.lines().ground
    found, margin = best.value < jnp.inf, 1e-3 * (ground.x[-1] - ground.x[0])
    fos = least_value(fields["fos"])
    fields |= {"fos": jnp.where(found, fos, jnp.nan), "mode": jnp.where(found, fields["mode"], Mode.UNSOLVED)}
    at_edge = (fields["edges"][0] < ground.x[0] + margin) | (fields["edges"][-1] > ground.x[-1] - margin)
    return SearchStability(**fields, bishop=best.rough.value, at_edge=at_edge & found)


def _check(inputs: Mapping[str, Any], result: SearchStability) -> None:
    inputs["section"].check_water_spans()
    if result.mode == Mode.UNSOLVED and result.bishop == np.inf:
        limits = [name for name in ("through", "tangent", "entry_range", "exit_range", "min_depth") if inputs.get(name)]
        raise InputError(f"no surface slides in this section{' within ' + ', '.join(limits) if limits else ''}")
    check_loading(inputs, result)


_CAUTIONS = (
    *CAUTIONS,
    Caution(
        "the method has no admissible root on the weakest surface, so Bishop's (for a polyline, Janbu's) stands in",
        possible=None,
        found=lambda result: result.mode == SurfaceMode.SIMPLIFIED,
    ),
    Caution(
        "the critical surface reaches the end of the section, so a wider section may hold a weaker one",
        possible=None,
        found=lambda result: result.at_edge > 0,
    ),
    Caution(
        "a circle is over 5 % weaker by Bishop's method, and this one may have no root for it; try that method",
        possible=None,
        found=lambda result: result.bishop < 0.95 * result.fos,
    ),
)


@model(_check, _CAUTIONS, along=["section"], width=SEARCHES)
def critical_circle(
    section: Section,
    method: Method = "spencer",
    seismic: Acceleration = 0,
    *,
    through: tuple[Distance, Distance] | None = None,
    tangent: Distance | None = None,
    entry_range: Range | None = None,
    exit_range: Range | None = None,
    min_depth: Depth = 0,
    crack_depth: Depth | None = None,
    crack_water_depth: Depth = 0,
    anchors: Sequence[Tieback] = (),
    count: SliceCount = 50,
    effort: Effort = 1,
) -> SearchStability:
    """The circle with the least factor of safety, with no starting guess. Other arguments are as for `slices`.

    Args:
        through, tangent: Only circles through this point, or only those whose lowest point is at this level.
        entry_range, exit_range: The x between which it must start at the back of the mass, and come out.
        min_depth: Passes over shallower masses. Those under a hundredth of the ground's relief always are.
        effort: Multiplies the number of trials. No search proves that it has found the least; raise this to check.
    """
    at_most_one(through=through, tangent=tangent)
    search = _Search(
        section,
        loading(seismic, crack_depth, crack_water_depth, anchors, section),
        _Limits(entry_range, exit_range, min_depth),
    )
    best = apart(_circles, search, method, count, effort, through, tangent)
    return _result(search, search.circle(section.lines(), best.point, through, tangent), best, method, count)


@model(_check, _CAUTIONS, along=["section"], width=SEARCHES)
def critical_surface(
    section: Section,
    method: Method = "spencer",
    seismic: Acceleration = 0,
    *,
    entry_range: Range | None = None,
    exit_range: Range | None = None,
    min_depth: Depth = 0,
    crack_depth: Depth | None = None,
    crack_water_depth: Depth = 0,
    anchors: Sequence[Tieback] = (),
    count: SliceCount = 50,
    effort: Effort = 1,
) -> SearchStability:
    """The weakest polyline of twelve points. Arguments are as for `critical_circle`.

    It starts from the critical circle and from surfaces laid along each layer, so it finds a seam however thin.
    """
    if method == "bishop":
        raise InputError("method = 'bishop' balances moments about a circle's centre; use 'spencer' for any shape")
    search = _Search(
        section,
        loading(seismic, crack_depth, crack_water_depth, anchors, section),
        _Limits(entry_range, exit_range, min_depth),
    )
    best = apart(_polylines, search, method, count, effort)
    return _result(search, search.polyline(section.lines(), best.point), best, method, count)
