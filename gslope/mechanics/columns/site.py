"""The ground in three dimensions: a terrain, with layers, water, weak planes and a firm base."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.precision import is_traced
from gslope.core.quantities import ANYWHERE, Distance, Quantity, Real, UnitWeight, Whole
from gslope.core.record import Named, Record, Uncertain, Varying, keys_of, single, static
from gslope.core.typed import Amount
from gslope.geometry.grid import Grid
from gslope.geometry.relief import Height, Incline, Relief
from gslope.geometry.terrain import Terrain
from gslope.mechanics.ponds import Pond
from gslope.mechanics.sections.materials import Clay
from gslope.mechanics.sections.section import check_name
from gslope.mechanics.strength import Strength

#: A level, a plane or a surface of triangles.
Horizon = Distance | Incline | Terrain | Relief
Ru = Annotated[Amount, Quantity(0, 1, workable=ANYWHERE)]

MOST_LAYERS, MOST_PLANES = 12, 4
_PROPERTIES = "unit_weight", "strength", "ru"
_CHECKED = 65  # places a side, at which a surface must cover the terrain


class SiteLayer(Record):
    """The material below one surface, down to the next layer.

    Args:
        top: A level, an `Incline`, or a `Terrain` that covers the site. It may rise above the ground.
        ru: As for a `Site`.
        shift: Raises the whole top, so that one distribution can move it.
        name: Stands for its position in dotted names, and in `cut_by`.
    """

    top: Horizon
    unit_weight: UnitWeight
    strength: Strength | Clay
    ru: Ru = 0.0
    shift: Distance = 0.0
    name: str | None = static(None)

    def check(self) -> None:
        check_name(self.name)


class WeakPlane(Record):
    """A fault or a seam of no thickness, along which a slip surface may run.

    Args:
        surface: A level, an `Incline`, or a `Terrain` that covers the site.
        name: Stands for its position in dotted names, and in `cut_by`.
    """

    surface: Horizon
    strength: Strength | Clay
    name: str | None = static(None)

    def check(self) -> None:
        check_name(self.name)


class Site(Record):
    """A terrain and what lies under it. Places are east, north and up, in map coordinates.

    Args:
        terrain: It is kept as a `Relief`, on a grid of `nodes` a side. So is any other surface of triangles.
        unit_weight, strength: Of the ground above all `layers`.
        water_table: A level, an `Incline` or a `Terrain`. Pressure is `water_unit_weight` times the head below it.
        ru: Pore pressure over the weight of the ground above. Ground that has none follows the water table.
        layers: From the top down. Where one rises through another, the lower one prevails.
        base: Firm ground. A surface that reaches it runs along it, with the strength of what lies above.
        water_shift: Raises the whole water table.
        ponded: Water stands on the ground wherever the table is above it. False makes the head artesian.
        beyond: "level" states that the ground carries on level past the edge of the terrain, and over any holes in
            it. Left out, a search takes it so, but no pass may rest on that; and a given surface must stay within it.
    """

    terrain: Terrain | Relief
    unit_weight: UnitWeight
    strength: Strength | Clay
    water_table: Horizon | None = None
    ru: Ru = 0.0
    layers: Sequence[SiteLayer] = ()
    weak_planes: Sequence[WeakPlane] = ()
    base: Horizon | None = None
    water_shift: Distance = 0.0
    ponded: bool = static(True)
    water_unit_weight: UnitWeight = 9.81
    nodes: Annotated[int, Whole(16, 4096)] = static(512)
    beyond: Literal["level"] | None = static(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            self._lay_out()
        except InputError as error:
            raise error.of(Site) from None

    def _lay_out(self) -> None:
        for items, name, most in ((self.layers, "layers", MOST_LAYERS), (self.weak_planes, "weak_planes", MOST_PLANES)):
            if len(items) > most:
                raise InputError(f"{name} lists {len(items):,}, past the limit of {most}")
        names = self.cutters
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two layers or weak planes have the name {twice[0]!r}; give each its own")
        own = vars(self)
        own["terrain"] = Relief.of(self.terrain, self.nodes) if isinstance(self.terrain, Terrain) else self.terrain
        own.update({name: self._gridded(own[name], name) for name in ("water_table", "base")})
        for name, field in (("layers", "top"), ("weak_planes", "surface")):
            items = [
                each.unchecked(
                    **vars(each)
                    | {field: self._gridded(getattr(each, field), f"{name}.{key}.{field}")}
                    | self._placed(each)
                )
                for key, each in zip(keys_of(Named(own[name])), own[name], strict=True)
            ]
            own[name] = Named(items) if any(each.name for each in items) else tuple(items)
        own.update(self._placed(self))

    def _gridded(self, surface: Any, name: str) -> Any:
        if not isinstance(surface, Terrain | Relief):
            return surface if isinstance(surface, Uncertain) else single(surface, name)
        relief = Relief.of(surface, self.nodes) if isinstance(surface, Terrain) else surface
        if not is_traced((relief, self.ground)):
            places = self.ground.nodes(_CHECKED).reshape(-1, 3)
            places = places[np.isfinite(places[:, 2]), :2]
            for east, north in places[~relief.holds(*places.T)][:1]:
                raise InputError(f"{name} does not reach ({east:.8g}, {north:.8g}), which is on the terrain; extend it")
        return relief

    def _placed(self, material: Any) -> dict[str, Any]:
        """Its properties, with each uncertain one told where the site lies."""

        concrete = not is_traced(self.ground)

        def placed(leaf: Any) -> Any:
            if isinstance(leaf, Grid):
                raise InputError("a grid lies in a section; in a site, use a spatial field")
            return leaf.within(self.ground, self._lowest) if hasattr(leaf, "within") and concrete else leaf

        properties = {name: getattr(material, name) for name in _PROPERTIES if hasattr(material, name)}
        for name, value in (*properties.items(), *vars(material.strength).items()):
            if name != "by_inclination" and not isinstance(value, Uncertain):
                single(value, name)
        return jax.tree.map(placed, properties, is_leaf=lambda leaf: isinstance(leaf, Uncertain | Varying))

    @property
    def _lowest(self) -> float:
        """The level down to which fields are drawn: half the relief below the lowest ground, or a level base."""
        low, high = (float(each(self.ground.heights) + self.ground.origin[2]) for each in (np.min, np.max))
        return min(self.base, low) if isinstance(self.base, float) else low - (high - low) / 2

    @property
    def ground(self) -> Relief:
        assert isinstance(self.terrain, Relief)
        return self.terrain

    def carried_on(self) -> Self:
        """With level ground past its edge."""
        return self.unchecked(**vars(self) | {"beyond": "level"})

    @property
    def materials(self) -> list[Any]:
        """From the top down."""
        return [self, *self.layers]

    @property
    def cutters(self) -> list[str]:
        """The names of what can cut a surface off: each weak plane, and then the top of each layer."""
        groups: Any = ("weak_planes", self.weak_planes), ("layers", self.layers)
        return [each.name or f"{group}.{i}" for group, items in groups for i, each in enumerate(items)]

    def pond(self, mass: Any = None) -> Pond:
        """For a site with nothing uncertain: over all of it, or round the outline of a model's result."""
        if self.water_table is None or not self.ponded:
            return Pond()
        places = self.ground.nodes(_CHECKED) if mass is None else mass.outline
        x, y, up = (places - self.ground.origin).reshape(-1, 3).T
        ground = np.where(np.isnan(up), np.nan, self.ground.sampled(x, y))
        return Pond.between(ground, np.asarray(self.height(self.water_table, x, y, self.water_shift).level))

    def doubts(self, mass: Any = None) -> list[str]:
        """With nothing uncertain, and with the result of a model if there is one."""
        found = self.pond().doubts() or self.pond(mass).doubts()
        if self.water_table is not None:
            return found
        names = self.cutters[len(self.weak_planes) :]
        dry = [name for name, each in zip(names, self.layers, strict=True) if _wet(self.ru) and not _wet(each.ru)]
        found += [f"the site's ru holds only above its layers, so {name} is dry; give it its own" for name in dry[:1]]
        return found + ["water_shift does nothing, since there is no water_table"] * bool(self.water_shift)

    def height(self, surface: Any, x: Real, y: Real, shift: Real = 0.0) -> Height:
        """Of one of its surfaces. Places and levels are from the ground's origin."""
        origin = jnp.asarray(self.ground.origin)
        found = surface.at(origin, x, y) if isinstance(surface, Incline | Relief) else Height(surface - origin[2])
        return found._replace(level=found.level + shift)


def _wet(ru: Any) -> bool:
    return isinstance(ru, Varying) or bool(ru > 0)
