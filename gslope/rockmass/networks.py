"""The result of many simulated fracture networks."""

import math

import numpy as np

from gslope.core.chart import PROBABILITY, Chart, Series
from gslope.core.digits import amount, amount_within, chance, estimate
from gslope.core.quantities import Real
from gslope.core.result import Frozen, Result
from gslope.distributions.evidence import share_up_to
from gslope.rockmass.block_stability import (
    BlockStates,
)

OUTCOMES = {
    "unstable_share": "Unstable share of removable blocks",
    "failed_volume": "Failed volume",
    "crest_loss": "Crest loss",
}


class Spread(Frozen):
    """A quantity over the networks. Its two bounds are the same unless the problem holds evidence.

    Attributes:
        low, high: With a row for each network and a column for each box of the evidence, whose `masses` these are.
    """

    low: Real
    high: Real
    masses: Real

    @property
    def mean(self) -> tuple[float, float]:
        return float(self.low.mean(axis=0) @ self.masses), float(self.high.mean(axis=0) @ self.masses)

    @property
    def error(self) -> float:
        """The standard error of the upper mean."""
        return (
            float(np.std(self.high @ self.masses, ddof=1) / math.sqrt(len(self.high)))
            if len(self.high) > 1
            else math.nan
        )

    def _weights(self) -> Real:
        return np.broadcast_to(self.masses / len(self.low), self.low.shape)

    def quantile(self, probability: float) -> tuple[float, float]:
        low, high = (
            np.quantile(e, probability, weights=self._weights(), method="inverted_cdf") for e in (self.low, self.high)
        )
        return float(low), float(high)

    def cdf(self, value: Real) -> tuple[Real, Real]:
        """The least and the most that the share of networks at or below a value can be."""
        lower, upper = (share_up_to(ends.ravel(), self._weights().ravel(), value) for ends in (self.high, self.low))
        return lower, upper

    def text(self, share: bool = False) -> str:
        """With no more digits than the standard error allows."""
        scale, sign = (100, " %") if share else (1, "")
        mean, high, error = (
            " to ".join(dict.fromkeys(amount_within(scale * each, scale * self.error) + sign for each in ends))
            for ends in (self.mean, self.quantile(0.9), [self.error])
        )
        return f"mean {mean} (standard error {error}); 90 % of networks at or below {high}"

    def chart(self, title: str) -> Chart:
        values = np.unique([0, *self.low.ravel(), *self.high.ravel()])
        values = np.concatenate([[-0.02 * (values[-1] or 1)], values, [1.05 * values[-1] or 1]])
        lower, upper = self.cdf(values)
        return Chart(title, title, "Share of networks below", [Series(title, values, lower, "steps", lower, upper)])


class Networks(Result):
    """Arrays have an item for each network.

    Attributes:
        pof: The share of networks in which a block of `least_volume` or more fails or is unsolved. With evidence, it is
            the upper bound.
        least_pof: The lower bound, in which unsolved blocks stand. Without them or evidence it is the same as `pof`.
        interval: Clopper and Pearson's at `confidence`, from below `least_pof` to above `pof`.
        joints, p32: The discs that cut the bench, and their area within it over its volume.
        blocks, exposed, removable: Finite blocks; those of them that a free face shows; those of these that can move.
        removable_share, unstable_share: Removable over exposed, and key blocks over removable (eq 5-1), or 0 with none.
        failed_volume, crest_loss: Of the key blocks, and of those that they free if `successive`.
        edge_volume: Of blocks that only the back, ends or base of the bench hold, with any evidence at its centre.
        sizes, size_counts: The upper edge of each class of volume, and its finite blocks in all the networks.
        first: The first network, with any evidence at its centre.
    """

    joints: Real
    p32: Real
    blocks: Real
    exposed: Real
    removable: Real
    removable_share: Spread
    unstable_share: Spread
    failed_volume: Spread
    crest_loss: Spread
    edge_volume: Real
    sizes: Real
    size_counts: Real
    first: BlockStates
    successive: bool
    seed: int
    pof: float = math.nan
    least_pof: float = math.nan
    interval: tuple[float, float] = (0.0, 1.0)
    confidence: float = 0.95
    least_volume: float = 0.0

    def heading(self) -> str:
        return (
            f"{len(self.joints):,} simulated fracture networks, seed {self.seed}"
            + ", with successive failure" * self.successive
        )

    def _probability(self) -> list[tuple[str, ...]]:
        if math.isnan(self.pof):
            return []
        text = estimate(self.pof, self.interval, self.confidence)
        if chance(self.least_pof) != chance(self.pof):
            text = f"{chance(self.least_pof)} to {text}"
        size = f" with a volume of {amount(self.least_volume)} or more" * (self.least_volume > 0)
        return [(PROBABILITY, text), ("Failure means", f"any block{size} fails, anywhere in the bench")]

    def rows(self) -> list[tuple[str, ...]]:
        counts = self.joints, self.blocks, self.exposed, self.removable
        each = "{:,.0f} joints; {:,.0f} finite blocks, {:,.0f} exposed, {:,.0f} removable".format(*map(np.mean, counts))
        rows: list[tuple[str, ...]] = [*self._probability(), ("On average", f"{each}; P32 {self.p32.mean():.3g}")]
        if total := self.size_counts.sum():
            median, large = self.sizes[np.searchsorted(np.cumsum(self.size_counts), [0.5 * total, 0.95 * total])]
            rows.append(("Block volume", f"half below {median:.2g}, 95 % below {large:.2g}"))
        return rows + [
            (name.replace("_", " ").capitalize(), getattr(self, name).text(name.endswith("share")))
            for name in ("removable_share", *OUTCOMES)
        ]

    def charts(self) -> list[Chart]:
        below = np.cumsum(self.size_counts) / max(self.size_counts.sum(), 1)
        shown = (below > 0.002) & (np.append(0, below[:-1]) < 1)
        sizes = Chart(
            "Block size", "Volume", "Share of blocks below", [Series("", self.sizes[shown], below[shown])], log_x=True
        )
        outcomes = {"removable_share": "Removable share of exposed blocks"} | OUTCOMES
        return [*[sizes] * bool(shown.any()), *(getattr(self, name).chart(title) for name, title in outcomes.items())]
