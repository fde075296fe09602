"""Which blocks of a bench fail, and which others their going frees."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.digits import amount, counted
from gslope.core.errors import InputError
from gslope.core.quantities import Acceleration, Fraction, Number, Real, Stress, UnitWeight
from gslope.core.record import Uncertain, conform_all
from gslope.core.result import Reservation, Result, announce
from gslope.core.rows import table
from gslope.geometry.discs import Bench, Discs
from gslope.mechanics.pyramids import Loading
from gslope.mechanics.stability import Mode
from gslope.mechanics.strength import Strength, stacked
from gslope.rockmass.block_statics import Cases, alike, area_on, loose_faces, movements
from gslope.rockmass.block_theory import BlockType, type_name, types_of
from gslope.rockmass.blocks import Blocks

#: Of what does fail. What the sides of the bench hold brings a warning if it is more.
NOTABLE = 0.2
EDGE_REMEDY = "Make the bench deeper or longer, or higher if a joint runs below the toe"


class States(NamedTuple):
    """Of each block. See `BlockStates`."""

    type: Real
    fos: Real
    mode: Real
    wave: Real

    def of_case(self, case: int) -> "States":
        return States(*(rows[case].copy() for rows in self))


def assess(blocks: Blocks, cases: Cases, successive: bool) -> States:
    """With a row for each case. Cases are worked together for as long as the same blocks fall in them."""
    p, shape, types = blocks.pieces, (len(cases.strength), len(blocks)), None
    fos, mode, wave = np.full(shape, np.inf), np.full(shape, int(Mode.NO_BLOCK)), np.zeros(shape, int)
    waiting = [(np.arange(shape[0]), blocks.finite & (blocks.exposure > 0))]
    while waiting:
        members, chosen = waiting.pop()
        before, at = wave[members[0]].copy(), np.ix_(members, np.flatnonzero(chosen))
        fos[at], mode[at] = np.inf, Mode.NO_BLOCK
        for joints in loose_faces(blocks, chosen, before > 0, np.zeros(len(blocks), bool)):
            at = np.ix_(members, joints.blocks)
            fos[at], mode[at] = movements(blocks, joints, cases.take(members))[:2]
        if types is None:
            types = types_of(blocks.finite, mode != Mode.NO_BLOCK, fos, cases.threshold)
            types[:, blocks.finite & ~chosen] = BlockType.BURIED
        fallen = chosen & ~(fos[members] >= cases.threshold)
        for group in alike(fallen):
            falling = fallen[group[0]]
            wave[np.ix_(members[group], np.flatnonzero(falling))] = before.max() + 1
            if successive and falling.any():
                freed = np.bincount(p.block, (p.other >= 0) & falling[np.maximum(p.other, 0)], len(blocks)) > 0
                if (chosen := freed & blocks.finite & (before == 0) & ~falling).any():
                    waiting.append((members[group], chosen))
    return States(types, fos, mode, wave)


def edge_blocks(blocks: Blocks, cases: Cases, gone: Real) -> Real:
    """For each case and its row of `gone`, which blocks only the back, ends or base of the bench keep from failing.

    Such a block fails on its joints alone, and would not just move into more rock. One on the base must slide out of
    the face, or else it rests on the floor. That is judged under its weight as well as its whole load, since water may
    lift it off its joints.
    """
    on_base, held = area_on(blocks, "base") > 0, np.zeros(gone.shape, bool)
    chosen = ~blocks.finite & np.where(on_base, area_on(blocks, "face") > 0, blocks.exposure > 0)
    for members in alike(gone):
        for joints in loose_faces(blocks, chosen, gone[members[0]], on_base):
            fos, _, leaves, slides_out = movements(blocks, joints, cases.take(members).and_weight_alone())
            free = np.where(on_base[joints.blocks], slides_out | slides_out[-1], leaves | np.isnan(fos))
            held[np.ix_(members, joints.blocks)] = ~(np.where(free, fos, np.inf) >= cases.threshold)[:-1]
    return held


def edge_text(edge: float, failed: float) -> str:
    return (
        f"a further volume of {amount(edge, 2)} might fail, but touches the back, ends or base of the bench and so "
        f"counts as held, beside the {amount(failed, 2)} that does fail"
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
        return [
            ("Crest loss", amount(self.crest_loss)),
            *table(("Type", "Blocks", "Volume"), [*rows, ("Failed", *failed)]),
        ]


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
    inputs = jax.tree.map(lambda leaf: np.asarray(leaf, float)[None], (compiled(stacked)(strengths), loading))
    cases = Cases.of(inputs[0], inputs[1], threshold)
    states = assess(blocks, cases, successive)
    (held,) = edge_blocks(blocks, cases, (states.wave > 0) & successive)
    result = BlockStates.of(blocks, states.of_case(0), float(blocks.volume[held].sum()))
    announce(result.warnings)
    return result
