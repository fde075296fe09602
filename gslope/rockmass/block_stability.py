"""Which blocks of a bench fail, and which others their going frees."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError
from gslope.core.precision import cast
from gslope.core.quantities import Acceleration, Fraction, Number, Real, Stress, UnitWeight
from gslope.core.record import Uncertain, conform_all
from gslope.core.result import Reservation, Result, amount, announce, counted
from gslope.geometry.discs import SIDES, Bench, Discs
from gslope.geometry.vector import Vector
from gslope.mechanics.pyramids import Loading, can_move, slide, tolerance
from gslope.mechanics.stability import Mode
from gslope.mechanics.strength import Strength, stacked
from gslope.rockmass.block_theory import BlockType, type_name, types_of
from gslope.rockmass.blocks import Blocks

_FEWEST_FACES, _MOST_FACES = 12, 324
_GRAZING = 1e-6  # an angle, or a share of a length or force, that is only rounding

#: Of what does fail. What the sides of the bench hold brings a warning if it is more.
NOTABLE = 0.2
EDGE_REMEDY = "Make the bench deeper or longer, or higher if a joint runs below the toe"


class States(NamedTuple):
    """Of each block. See `BlockStates`."""

    type: Real
    fos: Real
    mode: Real
    wave: Real


class Joints(NamedTuple):
    """The joint faces of some blocks, padded to one number. One `daylights` if it comes out above the toe."""

    blocks: Real
    normals: Real
    areas: Real
    sets: Real
    daylights: Real


def _daylights(blocks: Blocks, rows: Real) -> Real:
    """For some contacts, whether the plane of each cuts the bench's face within the length and height of its block."""
    p, bench = blocks.pieces, blocks.bench
    box, centres = (p.low[p.block[rows]], p.high[p.block[rows]]), bench.local(blocks.discs.centre[p.disc[rows]])
    corners = [
        np.column_stack([along[:, 0], up[:, 2] * bench.crest / bench.height, up[:, 2]])
        for along, up in itertools.product(box, box)
    ]
    return np.sum((corners - centres) * p.normal[rows], axis=-1).min(axis=0) < -_GRAZING * bench.height


def joint_faces(blocks: Blocks, chosen: Real, gone: Real, most: int = _MOST_FACES) -> list[Joints]:
    """For the chosen blocks, their faces against blocks that have not gone, in batches of a few shapes."""
    p = blocks.pieces
    rows = np.flatnonzero(chosen[p.block] & (p.other >= 0) & ~gone[np.maximum(p.other, 0)])
    # One face for each side of each plane, however many neighbours share it.
    side = np.sum(p.normal[rows] * (blocks.discs.normal @ blocks.bench.axes.T)[p.disc[rows]], axis=1) > 0
    _, first, which = np.unique(
        (p.block[rows] * len(blocks.discs) + p.disc[rows]) * 2 + side, return_index=True, return_inverse=True
    )
    rows, areas = rows[first], np.bincount(which, p.area[rows])
    owners = p.block[rows]
    # A block with too many faces keeps its largest. If they lock it, so do all; if not, it is left unsolved.
    order = np.lexsort((-areas, owners))
    order = order[np.arange(len(order)) - np.searchsorted(owners, owners) < most]
    rows, areas, owners = rows[order], areas[order], owners[order]
    turn, counts = np.arange(len(rows)) - np.searchsorted(owners, owners), np.bincount(owners, minlength=len(blocks))

    batches, faces, waiting = [], _FEWEST_FACES, chosen.copy()
    while waiting.any():
        members, size = np.flatnonzero(waiting & (counts <= faces)), max(1, 2**18 // faces**3)
        waiting[members] = False
        mine, length = np.isin(owners, members), len(members) + -len(members) % size
        at = np.searchsorted(members, owners[mine]), turn[mine]
        table = Joints(
            np.resize(members, length),
            np.zeros((length, faces, 3)),
            np.zeros((length, faces)),
            np.zeros((length, faces), np.int32),
            np.zeros((length, faces), bool),
        )
        table.blocks[len(members) :] = -1
        table.normals[at], table.areas[at], table.sets[at] = (
            p.normal[rows[mine]],
            areas[mine],
            blocks.discs.set[p.disc[rows[mine]]] - 1,
        )
        table.daylights[at] = _daylights(blocks, rows[mine])
        batches += [Joints(*(column[i : i + size] for column in table)) for i in range(0, length, size)]
        faces *= 3
    return batches


def _state(joints: Joints, load: Vector, strength: Strength) -> dict[str, Real]:
    """Of one block, as `slide` gives it."""
    normals, used = Vector.of(joints.normals), joints.areas > 0
    own = jax.tree.map(lambda values: values[joints.sets % len(values)], strength)
    state = slide(load, normals, joints.areas, used, own, can_move(normals, used))
    partial = (len(used) == _MOST_FACES) & used[-1] & (state["mode"] != Mode.NO_BLOCK)
    return state | {
        "fos": jnp.where(partial, jnp.nan, state["fos"]),
        "mode": jnp.where(partial, Mode.UNSOLVED, state["mode"]),
    }


def _load(joints: Joints, volume: Real, height: Real, loading: Loading) -> Vector:
    return loading.on(volume, height, Vector.of(joints.normals), joints.areas, Vector(0.0, 1.0, 0.0))


def _solve(joints: Joints, volumes: Real, heights: Real, strength: Strength, loading: Loading) -> tuple[Real, Real]:
    def one(own: Joints, volume: Real, height: Real) -> tuple[Real, Real]:
        state = _state(own, _load(own, volume, height, loading), strength)
        return state["fos"], state["mode"]

    return jax.vmap(one)(joints, volumes, heights)


def assess(
    blocks: Blocks,
    strength: Strength,
    loading: Loading,
    threshold: float,
    successive: bool,
    first: list[Joints] | None = None,
) -> States:
    """`strength` holds arrays, with an item for each set or one for all. `first` saves finding the faces again."""
    p, count = blocks.pieces, len(blocks)
    fos, mode, wave = np.full(count, np.inf), np.full(count, int(Mode.NO_BLOCK)), np.zeros(count, int)
    chosen, heights, types = blocks.finite & (blocks.exposure > 0), p.high[:, 2] - p.low[:, 2], None
    strength, loading = cast((strength, loading), np.float64)
    while True:
        for joints in joint_faces(blocks, chosen, wave > 0) if first is None or types is not None else first:
            found = compiled(_solve, "full")(joints, p.volume[joints.blocks], heights[joints.blocks], strength, loading)
            real = joints.blocks >= 0
            fos[joints.blocks[real]], mode[joints.blocks[real]] = (column[real] for column in found)
        if types is None:
            types = types_of(blocks.finite, mode != Mode.NO_BLOCK, fos, threshold)
            types[blocks.finite & ~chosen] = BlockType.BURIED
        falling = chosen & ~(fos >= threshold)
        wave[falling] = wave.max() + 1
        freed = np.bincount(p.block, (p.other >= 0) & falling[np.maximum(p.other, 0)], count) > 0
        chosen = freed & blocks.finite & (wave == 0)
        if not (successive and chosen.any()):
            return States(types, fos, mode, wave)


def _outward(bench: Bench) -> Real:
    """The normal of the face, in the bench's axes."""
    return -bench.solid.normals[SIDES.index("face")]


def _area_on(blocks: Blocks, side: str) -> Real:
    p = blocks.pieces
    return np.bincount(p.block, p.area * (p.other == -1 - SIDES.index(side)), len(blocks))


def _can_leave(joints: Joints, outward: Real) -> Real:
    """Whether each block's pyramid holds any direction that does not lead in from the face."""

    def one(normals: Real, areas: Real) -> Real:
        return can_move(Vector.of(jnp.vstack([normals, outward])), jnp.append(areas > 0, True))

    return jax.vmap(one)(joints.normals, joints.areas)


def edge_faces(blocks: Blocks, gone: Real) -> list[Joints]:
    """The `joint_faces` of the exposed blocks that touch the back, ends or base, and that might otherwise leave."""
    on_base = _area_on(blocks, "base") > 0
    chosen = ~blocks.finite & np.where(on_base, _area_on(blocks, "face") > 0, blocks.exposure > 0)
    # The rock mass itself has very many faces, and its largest few nearly always show that it cannot come out.
    for joints in joint_faces(blocks, chosen & on_base, gone, _FEWEST_FACES):
        free = compiled(_can_leave)(joints, _outward(blocks.bench))
        chosen[joints.blocks[(joints.blocks >= 0) & ~free]] = False
    return joint_faces(blocks, chosen, gone)


class Extent(NamedTuple):
    """Of each block: its size, and its areas on the face and the base of the bench."""

    volume: Real
    height: Real
    face: Real
    base: Real


def _solve_unheld(joints: Joints, extents: Extent, outward: Real, strength: Strength, loading: Loading) -> Real:
    """The factor of safety of each block on its joints alone, or infinity if it would only move into more rock.

    One on the base must slide out of the face on joints that daylight, or else it rests on the floor. So does a
    footwall, such as the flank of a wedge: it sinks away from a joint above it, more into the base than out of the
    face. That is judged under a block's weight as well as its whole load, since water may lift it off its joints.
    """

    def one(own: Joints, extent: Extent) -> Real:
        normals = Vector.of(own.normals)
        # The steps of a stepped joint come out if one of them does.
        daylights = jnp.any(own.daylights & (normals[:, None].dot(normals) > 1 - tolerance(own.areas)), axis=1)

        def movement(force: Real) -> tuple[Real, Real, Real]:
            state, least = _state(own, Vector.of(force), strength), _GRAZING * jnp.linalg.norm(force)
            way, bears = force + state["reactions"] @ own.normals, state["reactions"] > least
            out, up = way @ outward, way[2]
            under = jnp.any((normals.up < -_GRAZING) & (own.normals @ way > least))
            footwall = under & (-up * extent.base > out * extent.face)
            slides_out = (out > least) & bears.any() & jnp.all(daylights | ~bears) & ~footwall
            return state["fos"], (out > least) | (up > least) | jnp.isnan(state["fos"]), slides_out

        load = _load(own, extent.volume, extent.height, loading)
        fos, leaves, slides_out = jax.vmap(movement)(jnp.array([[load.east, load.north, load.up], [0, 0, -1]]))
        return jnp.where(jnp.where(extent.base > 0, slides_out.any(), leaves[0]), fos[0], jnp.inf)

    return jax.vmap(one)(joints, extents)


def edge_blocks(blocks: Blocks, faces: list[Joints], strength: Strength, loading: Loading, threshold: float) -> Real:
    """Which blocks only the back, ends or base of the bench keep from failing, given their `edge_faces`."""
    p, held = blocks.pieces, np.zeros(len(blocks), bool)
    columns = p.volume, p.high[:, 2] - p.low[:, 2], _area_on(blocks, "face"), _area_on(blocks, "base")
    shared = _outward(blocks.bench), *cast((strength, loading), np.float64)
    for joints in faces:
        fos = compiled(_solve_unheld, "full")(joints, Extent(*(column[joints.blocks] for column in columns)), *shared)
        held[joints.blocks[(joints.blocks >= 0) & ~(fos >= threshold)]] = True
    return held


def edge_text(edge: float, failed: float) -> str:
    return (
        f"a further volume of {amount(edge)} might fail, but touches the back, ends or base of the bench and so counts "
        f"as held, beside the {amount(failed)} that does fail"
    )


class BlockStates(Result):
    """What becomes of each block of a bench. Arrays follow the order of `find_blocks(discs, bench)`.

    Attributes:
        type: A `BlockType`, before any block has gone.
        fos, mode: When it was last examined. A block that cannot move has an infinite factor of safety.
        wave: 1 for a key block, 2 for one that their going frees, and so on; 0 if it stays.
        crest_loss: How far behind the crest the failed blocks reach.
        edge_volume: Of blocks that would fail but for the back, ends or base of the bench. They count as infinite,
            and are stated in `reservations`.
    """

    type: Real
    fos: Real
    mode: Real
    wave: Real
    volume: Real
    failed_volume: float
    crest_loss: float
    edge_volume: float
    discs: Discs
    bench: Bench

    @classmethod
    def of(cls, blocks: Blocks, states: States, edge: float) -> "BlockStates":
        failed = states.wave > 0
        volume = blocks.volume[failed].sum()
        reservations = [Reservation(text=edge_text(edge, volume), remedy=EDGE_REMEDY)] * (edge > 0)
        return cls(
            **states._asdict(),
            volume=blocks.volume,
            failed_volume=volume,
            crest_loss=blocks.crest_loss[failed].max(initial=0),
            edge_volume=edge,
            warnings=(*blocks.warnings, *(each.warning() for each in reservations if edge > NOTABLE * volume)),
            reservations=tuple(reservations),
            discs=blocks.discs,
            bench=blocks.bench,
        )

    def heading(self) -> str:
        return f"{counted(len(self.type), 'block')} from {counted(len(self.discs), 'joint')}"

    def rows(self) -> list[tuple[str, ...]]:
        rows = [
            (type_name(kind), f"{np.sum(self.type == kind):,}", amount(self.volume[self.type == kind].sum()))
            for kind in BlockType
        ]
        failed = f"{np.count_nonzero(self.wave):,}", f"{amount(self.failed_volume)}, in {self.wave.max()} waves"
        return [("Type", "Blocks", "Volume"), *rows, ("Failed", *failed), ("Crest loss", amount(self.crest_loss))]


def check_sets(strengths: int, discs: Discs) -> None:
    if 1 < strengths < discs.set.max(initial=1):
        raise InputError(
            f"the discs reach set {discs.set.max():g}, but strength lists {strengths}; give one, or one each"
        )


def block_stability(
    blocks: Blocks,
    *,
    unit_weight: UnitWeight,
    strength: Strength | Sequence[Strength],
    saturation: Fraction = 0.0,
    water_pressure: Stress = 0.0,
    seismic: Acceleration = 0.0,
    water_unit_weight: UnitWeight = 9.81,
    threshold: Number = 1.0,
    successive: bool = False,
) -> BlockStates:
    """Test every exposed block against all its joint faces, with the loads of `key_block`.

    Args:
        strength: One for all joints, or one for each set.
        successive: Take the failed blocks away and test those that they free, until no more fail.
    """
    given: dict[str, Any] = conform_all(block_stability, locals())
    strengths = given["strength"] if isinstance(given["strength"], tuple) else (strength,)
    loading = Loading(*(given[name] for name in Loading._fields))
    numbers = jax.tree.leaves(
        (strengths, loading, given["threshold"]), is_leaf=lambda leaf: isinstance(leaf, Uncertain)
    )
    if any(isinstance(number, Uncertain) or np.ndim(number) for number in numbers):
        raise InputError("block_stability takes single numbers; fracture_networks takes distributions and evidence")
    check_sets(len(strengths), blocks.discs)
    inputs = compiled(stacked)(strengths), loading, threshold
    states = assess(blocks, *inputs, successive)
    held = edge_blocks(blocks, edge_faces(blocks, (states.wave > 0) & successive), *inputs)
    result = BlockStates.of(blocks, states, float(blocks.volume[held].sum()))
    announce(result.warnings)
    return result
