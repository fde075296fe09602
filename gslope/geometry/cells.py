"""A convex solid, and the convex cells into which discs split it."""

from typing import NamedTuple

import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Real
from gslope.geometry.polygons import Polygons

MOST_CELLS = 250_000

# As fractions of the solid's size: a point this near a plane is on it; a cell must reach this far past a plane to be
# cut; a face must be this wide to join two cells; and joints this near each other are one.
_ON_PLANE, THINNEST, NARROWEST, SAME_PLANE = 2e-15, 1e-11, 1e-9, 1e-6
SPECK = 1e-14  # of its square: an area that is only rounding


class Solid(NamedTuple):
    """Where every `normals` . x is at least its offset, within the box from the origin to `corner`."""

    normals: Real
    offsets: Real
    corner: Real

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.corner))

    def sections(self, points: Real, normals: Real) -> Polygons:
        """By the plane through each point."""
        middles = self.corner / 2 + normals * np.sum(normals * (points - self.corner / 2), axis=1, keepdims=True)
        return Polygons.squares(middles, normals, self.size).within(self.normals, self.offsets, _ON_PLANE * self.size)

    def disc_areas(self, centres: Real, normals: Real, radii: Real) -> Real:
        """Of each disc, within the solid."""
        areas = self.sections(centres, normals).areas_in_discs(centres, normals, np.minimum(radii, 1e6 * self.size))
        return np.where(areas > SPECK * np.maximum(self.size, np.minimum(radii, 1e3 * self.size)) ** 2, areas, 0)


def expected_cells(areas: Real, normals: Real, volume: float, lines: bool = True) -> int:
    """Roughly how many cells discs with these areas in a solid make: from how often two and three of them meet.

    Args:
        lines: False counts only the points where three meet, which do not depend on how the area is shared out.
    """
    if not (total := areas.sum()):
        return 1
    a, b, c = normals[np.random.default_rng(0).choice(len(areas), (3, 2000), p=areas / total)]
    edges = np.cross(a, b)
    pairs = (
        np.linalg.norm(edges, axis=1).mean()
        * np.sqrt(areas).sum()
        * total
        / (2 * volume ** (1 / 3))
        / volume ** (2 / 3)
    )
    triples = np.abs(np.sum(edges * c, axis=1)).mean() * total**3 / (6 * volume**2)
    return int(1 + lines * len(areas) + 2 * (lines * pairs + triples))  # cuts run past their discs, which doubles it


class Cells:
    """Convex cells, known by the faces between them. A face lies on one of the `normals`, and has a cell behind it and
    a cell in front. Cell 0 is the outside."""

    def __init__(self, solid: Solid, normals: Real, offsets: Real) -> None:
        self.normals, self.offsets = np.vstack([solid.normals, normals]), np.append(solid.offsets, offsets)
        self.tolerance, self.size, sides = _ON_PLANE * solid.size, solid.size, len(solid.offsets)
        self.points, self.counts = np.zeros((1024, 6, 3)), np.zeros(1024, int)
        self.plane, self.sides = np.zeros(1024, int), np.zeros((2, 1024), int)
        self.boxes = np.zeros((2, 3, 1024))
        self.faces, self.cells, self.boxes[1, :, 1] = 0, 2, solid.corner
        outline = solid.sections(solid.normals * solid.offsets[:, None], solid.normals)
        self._add(outline, np.arange(sides), np.tile([[0], [1]], sides))

    def polygons(self, faces: Real) -> Polygons:
        return Polygons(self.points, self.counts).take(faces)

    def _store(self, faces: Real, polygons: Polygons) -> None:
        if polygons.points.shape[1] > self.points.shape[1]:
            self.points = Polygons(self.points, self.counts).widened(polygons.points.shape[1])
        self.points[faces], self.counts[faces] = polygons.widened(self.points.shape[1]), polygons.counts

    def _add(self, polygons: Polygons, planes: Real, sides: Real) -> Real:
        faces = self.faces + np.arange(len(polygons.counts))
        self.faces += len(faces)
        if (lack := self.faces - len(self.counts)) > 0:
            more = (0, lack + self.faces // 2)
            self.points, self.sides = np.pad(self.points, [more, (0, 0), (0, 0)]), np.pad(self.sides, [(0, 0), more])
            self.counts, self.plane = np.pad(self.counts, more), np.pad(self.plane, more)
        self._store(faces, polygons)
        self.plane[faces], self.sides[:, faces] = planes, sides
        return faces

    def _faces_of(self, cells: Real) -> tuple[Real, Real]:
        """The faces of these cells, and for each of their two sides its cell's place in the list, or -1."""
        place = np.full(self.cells, -1, np.int32)
        place[cells] = np.arange(len(cells))
        chosen = place >= 0
        faces = np.flatnonzero(chosen[self.sides[0, : self.faces]] | chosen[self.sides[1, : self.faces]])
        return faces, place[self.sides[:, faces]]

    def split(self, plane: int, centre: Real, radius: float) -> None:
        """Cut every cell that this disc enters. The part behind the plane keeps the cell's number."""
        normal, offset = self.normals[plane], self.offsets[plane]
        low, high = self.boxes[..., 1 : self.cells]
        reach = (radius * np.sqrt(np.maximum(1 - normal**2, 0)) + SAME_PLANE * self.size)[:, None]
        near = np.flatnonzero(np.all((low < centre[:, None] + reach) & (high > centre[:, None] - reach), axis=0))
        low, high = low[:, near], high[:, near]
        cells = 1 + near[np.abs(normal @ (low + high) - 2 * offset) < np.abs(normal) @ (high - low)]
        faces, places = self._faces_of(cells)
        heights = self.polygons(faces).heights(normal, offset, self.tolerance)
        lowest, highest = heights.min(axis=1), heights.max(axis=1)

        behind, ahead = np.zeros((2, len(cells) + 1), bool)  # the last place takes the cells that are not listed
        behind[places[:, lowest < -THINNEST * self.size]] = ahead[places[:, highest > THINNEST * self.size]] = True
        crossed = np.flatnonzero((behind & ahead)[:-1])
        if not len(crossed):
            return
        meeting = (lowest <= 0) & (highest >= 0)
        sections = self._sections(plane, cells, crossed, self.plane[faces[meeting]], places[:, meeting])
        shared = sections.areas_in_discs(centre, normal, min(radius, 1e3 * self.size + np.linalg.norm(centre)))
        entered = np.flatnonzero(shared > SPECK * self.size**2)
        if not len(entered):
            return

        old, new = cells[crossed[entered]], self.cells + np.arange(len(entered))
        self.cells += len(new)
        if self.cells > 2 * MOST_CELLS:
            raise InputError(f"the joints cut more than {2 * MOST_CELLS:,} cells; use a smaller bench or fewer joints")
        front = np.zeros(len(cells) + 1, int)
        front[crossed[entered]] = new
        renamed = np.where(front[places] > 0, front[places], self.sides[:, faces])
        affected = np.any(front[places] > 0, axis=0)
        cut, moved = affected & (lowest < 0) & (highest > 0), affected & (lowest >= 0)
        self.sides[:, faces[moved]] = renamed[:, moved]
        polygons = self.polygons(faces[cut])
        heights = heights[cut, : polygons.points.shape[1]]
        self._store(faces[cut], polygons.clipped(-heights))
        added = self._add(polygons.clipped(heights), self.plane[faces[cut]], renamed[:, cut])
        between = self._add(sections.take(entered), plane, np.array([old, new]))
        self._bound(np.append(old, new), np.concatenate([faces[affected], added, between]))

    def _sections(self, plane: int, cells: Real, chosen: Real, planes: Real, places: Real) -> Polygons:
        """Of the chosen cells: a square in the plane, clipped by the planes of their faces in turn."""
        row = np.full(len(cells) + 1, -1)
        row[chosen] = np.arange(len(chosen))
        keys = np.unique((row[places] * len(self.offsets) + planes) * 2 + [[0], [1]])
        (rows, walls), side = np.divmod(keys[keys >= 0] // 2, len(self.offsets)), keys[keys >= 0] % 2
        turn = np.arange(len(rows)) - np.searchsorted(rows, rows)
        normals, offsets = (
            np.zeros((turn.max(initial=0) + 1, len(chosen), 3)),
            np.zeros((turn.max(initial=0) + 1, len(chosen))),
        )
        normals[turn, rows], offsets[turn, rows] = (
            self.normals[walls] * (2 * side - 1)[:, None],
            self.offsets[walls] * (2 * side - 1),
        )

        normal, (low, high) = self.normals[plane], self.boxes[..., cells[chosen]]
        middles = (low + high).T / 2
        middles -= np.outer(middles @ normal - self.offsets[plane], normal)
        squares = Polygons.squares(middles, normal[None], np.linalg.norm(high - low, axis=0))
        return squares.within(normals, offsets, self.tolerance)

    def _bound(self, cells: Real, faces: Real) -> None:
        """Fit the boxes of these cells to these faces, which include all of theirs."""
        if self.cells > self.boxes.shape[-1]:
            self.boxes = np.pad(self.boxes, [(0, 0), (0, 0), (0, self.cells)])
        self.boxes[0][:, cells], self.boxes[1][:, cells] = np.inf, -np.inf
        points = self.polygons(faces).points
        for box, extreme in zip(self.boxes, (np.minimum, np.maximum), strict=True):
            for row, ends in zip(box, extreme.reduce(points, axis=1).T, strict=True):
                extreme.at(row, self.sides[:, faces].ravel(), np.tile(ends, 2))
