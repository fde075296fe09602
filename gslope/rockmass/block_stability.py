"""Which blocks of a bench fail, and which others their going frees."""

import dataclasses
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
from gslope.core.result import Result, amount, announce, counted
from gslope.geometry.discs import SIDES, Bench, Discs
from gslope.geometry.vector import Vector
from gslope.mechanics.pyramids import Loading, can_move, slide
from gslope.mechanics.stability import Mode
from gslope.mechanics.strength import Strength, stacked
from gslope.rockmass.block_theory import BlockType, type_name, types_of
from gslope.rockmass.blocks import Blocks

_FEWEST_FACES, _MOST_FACES = 12, 324


class States(NamedTuple):
    """Of each block. See `BlockStates`."""

    type: Real
    fos: Real
    mode: Real
    wave: Real


class Joints(NamedTuple):
    """The joint faces of some blocks, padded to one number."""

    blocks: Real
    normals: Real
    areas: Real
    sets: Real


def joint_faces(blocks: Blocks, chosen: Real, gone: Real) -> list[Joints]:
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
    order = order[np.arange(len(order)) - np.searchsorted(owners, owners) < _MOST_FACES]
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
        )
        table.blocks[len(members) :] = -1
        table.normals[at], table.areas[at], table.sets[at] = (
            p.normal[rows[mine]],
            areas[mine],
            blocks.discs.set[p.disc[rows[mine]]] - 1,
        )
        batches += [Joints(*(column[i : i + size] for column in table)) for i in range(0, length, size)]
        faces *= 3
    return batches


def _solve(joints: Joints, volumes: Real, heights: Real, strength: Strength, loading: Loading) -> tuple[Real, Real]:
    def one(normal: Real, areas: Real, sets: Real, volume: Real, height: Real) -> tuple[Real, Real]:
        normals, used = Vector.of(normal), areas > 0
        load = loading.on(volume, height, normals, areas, Vector(0.0, 1.0, 0.0))
        own = jax.tree.map(lambda values: values[sets % len(values)], strength)
        state = slide(load, normals, areas, used, own, can_move(normals, used))
        partial = (len(used) == _MOST_FACES) & used[-1] & (state["mode"] != Mode.NO_BLOCK)
        return jnp.where(partial, jnp.nan, state["fos"]), jnp.where(partial, Mode.UNSOLVED, state["mode"])

    return jax.vmap(one)(joints.normals, joints.areas, joints.sets, volumes, heights)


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


def edge_volume(blocks: Blocks, strength: Strength, loading: Loading, threshold: float) -> float:
    """Of the exposed blocks that only the back or ends of the bench keep from failing."""
    on_base = np.bincount(blocks.pieces.block, blocks.pieces.other == -1 - SIDES.index("base"), len(blocks)) > 0
    opened = dataclasses.replace(blocks, finite=~blocks.finite & ~on_base)
    return float(blocks.volume[assess(opened, strength, loading, threshold, False).wave > 0].sum())


def edge_doubts(edge: float, failed: float) -> list[str]:
    text = (
        f"a further volume of {amount(edge)} might fail, but touches the back or ends of the bench and so counts as "
        f"held, beside the {amount(failed)} that does fail; make the bench deeper or longer"
    )
    return [text] if edge > 0.2 * failed else []


class BlockStates(Result):
    """What becomes of each block of a bench. Arrays follow the order of `find_blocks(discs, bench)`.

    Attributes:
        type: A `BlockType`, before any block has gone.
        fos, mode: When it was last examined. A block that cannot move has an infinite factor of safety.
        wave: 1 for a key block, 2 for one that their going frees, and so on; 0 if it stays.
        crest_loss: How far behind the crest the failed blocks reach.
        edge_volume: Of blocks that would fail if the back and ends of the bench were free. They count as infinite.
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
        return cls(
            **states._asdict(),
            volume=blocks.volume,
            failed_volume=blocks.volume[failed].sum(),
            crest_loss=blocks.crest_loss[failed].max(initial=0),
            edge_volume=edge,
            warnings=(*blocks.warnings, *edge_doubts(edge, blocks.volume[failed].sum())),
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
    result = BlockStates.of(blocks, assess(blocks, *inputs, successive), edge_volume(blocks, *inputs))
    announce(result.warnings)
    return result
