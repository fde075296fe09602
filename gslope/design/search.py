"""A design problem on the unit cube, and the descents that solve it."""

import math
from typing import Any

import numpy as np
from scipy import special

from gslope.core.errors import InputError
from gslope.core.quantities import Real
from gslope.design.costs import Cost
from gslope.design.criteria import Criterion
from gslope.design.descent import Local, descend, holding, nearest_allowed
from gslope.design.probe import Probe, differences, index_of

SCOUTS = 128  # designs among which the starts are chosen
_FAILURES_A_STEP, _MOST_A_STEP = 200, 2**18
_NEAR = 0.04  # a constraint this close, in the unit cube, may be active
_SPARE = 1e-9  # of the factor of safety, against rounding


class Search:
    """A design problem on the unit cube. Its constraints are the reliability index and the factor of safety."""

    def __init__(self, probe: Probe, cost: Cost, loss: Cost | None, goal: Criterion | None) -> None:
        self.probe, self._cost, self._loss = probe, cost, loss
        self.pof, self.fos = (goal.pof, goal.fos) if goal else (None, None)
        self.sampled = self.pof is not None or loss is not None
        self.trail: list[tuple[Real, float, float, float]] = []
        self.plan(self.pof or 0.05)

    def plan(self, pof: float) -> None:
        """Choose enough draws for each step to see a probability of this size."""
        width = self.probe.width
        wanted = min(_FAILURES_A_STEP / max(min(pof, 1 - pof), 1e-9), _MOST_A_STEP, 32 * width)
        self.draws = width * 2 ** max(0, math.ceil(math.log2(wanted / width)))

    def design(self, point: Real) -> dict[str, float]:
        return dict(zip(self.probe.names, self.probe.values(point).tolist(), strict=True))

    def _priced(self, function: Cost, point: Real) -> float:
        price = function(self.design(point))
        if (
            np.ndim(price)
            or (not isinstance(price, float | int | np.generic) and not hasattr(price, "dtype"))
            or not np.isfinite(price)
        ):
            raise InputError(f"the cost of {self.design(point)} is {price!r}; it must be one finite number")
        return float(price)

    def cost(self, point: Real) -> float:
        return self._priced(self._cost, point)

    def loss(self, point: Real) -> float:
        return self._priced(self._loss, point) if self._loss else 0.0

    def examine(self, point: Real) -> Local:
        fos, fos_slope = self.probe.fos_and_slope(point)
        pof, pof_slope = self.probe.pof_and_slope(point, self.draws) if self.sampled else (0.0, 0 * point)
        self.trail.append((point, self.cost(point), fos, pof))
        slope = differences(lambda near: self.cost(near) + pof * self.loss(near), point) + self.loss(point) * pof_slope
        beta = index_of(pof * self.draws, self.draws)
        density = math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi)
        return Local(slope, self.excess(beta, fos, self.pof), np.array([pof_slope / density, -fos_slope]))

    def excess(self, beta: float, fos: float, limit: float | None) -> Real:
        """Minus infinity for a constraint that was not set."""
        return np.array(
            [
                -np.inf if limit is None else -special.ndtri(limit) - beta,
                -np.inf if self.fos is None else self.fos + _SPARE - fos,
            ]
        )

    def ranks(self, points: Real, samples: int, limit: float | None) -> list[tuple[float, float]]:
        """For each design, how far it is from feasible and its total cost, on common draws."""
        counts = self.probe.failures(points, samples, "settle") if self.sampled else np.zeros(len(points))
        ranks = []
        for point, count in zip(points, counts, strict=True):
            fos = math.inf if self.fos is None else self.probe.fos(point)
            worst = np.nan_to_num(self.excess(index_of(count, samples), fos, limit), nan=1e9).max()
            ranks.append((max(worst - _SPARE, 0), self.cost(point) + self.loss(point) * count / samples))
        return ranks

    def active(self, point: Real, local: Local) -> Real:
        """An expected loss can hold a design short of a limit, so the limit must then be nearer to count."""
        return holding(point, local, _NEAR / 8 if self._loss else _NEAR)

    def settle(self, point: Real, local: Local, samples: int, limit: float | None) -> Real:
        """Move square to the constraints until they are just met, on many draws."""
        active, free = self.active(point, local), (point > 0) & (point < 1)
        for round_ in range(6):
            count = self.probe.failures(point[None], samples, "settle")[0] if limit is not None else 0
            excess = self.excess(index_of(count, samples), self.probe.fos(point), limit)
            slack = np.array([3e-3, 1e-7])
            if np.all(excess <= 0) and (round_ > 1 or np.all(excess[active] > -2 * slack[active])):
                break
            aimed = excess + slack * (1 + max(0, round_ - 2) ** 3)
            if round_ < 2 and np.isfinite(aimed[active]).all() and np.isfinite(local.normals[active]).all():
                step = np.linalg.lstsq(local.normals[active] * free, -aimed[active], rcond=1e-3)[0]
                moved = np.clip(point + step * min(1, _NEAR / (np.linalg.norm(step) or 1)), 0, 1)
            else:
                moved = point
            point = nearest_allowed(moved, point, local._replace(excess=aimed))
        return point


def best_of(
    search: Search, starts: int, steps: int, samples: int, limit: float | None
) -> tuple[Real, Local, list[Any]]:
    """The best end of several descents, with the state there and its trail. A descent cannot lose its start."""
    from scipy.stats import qmc

    probe, size = search.probe, len(search.probe.low)
    # Spilling over the cube and clipping puts some scouts on its faces, where optima often lie.
    scouts = np.clip(1.2 * qmc.Sobol(size, seed=probe.seed).random(SCOUTS) - 0.1, 0, 1)
    scouts = np.unique(scouts, axis=0)
    ranks = search.ranks(scouts, search.draws, search.pof)
    order = sorted(range(len(scouts)), key=ranks.__getitem__)

    ends = []
    for point in scouts[order[:starts]]:
        for _ in range(size + 1):
            search.trail = []
            end, local = descend(search.examine, point, steps, np.array([search.pof is not None, False]))
            if not search.sampled:
                break
            draws = search.draws
            search.plan(search.pof or float(np.mean([row[3] for row in search.trail[-steps // 5 :]])))
            rarer, search.draws = search.draws > 2 * draws, max(draws, search.draws)
            # Where every draw fails or none does, nothing can be learnt: look at the last step at which some did.
            mixed = [row[0] for row in search.trail if 20 < row[3] * draws < draws - 20]
            if not (probe.find_jumps(mixed[-1] if mixed else end, 16 * search.draws) or rarer):
                break
        ends.append((search.settle(end, local, samples, limit), local, search.trail))
    inward = Local(np.zeros(size), np.full(2, -np.inf), np.zeros((2, size)))
    search.trail = []
    search.examine(scouts[order[0]])
    ends.append((scouts[order[0]], inward, search.trail))
    ranks = search.ranks(np.array([end[0] for end in ends]), samples, limit)
    ranks[-1] = ranks[-1][0] * 1.001, ranks[-1][1] + 1e-3 * abs(ranks[-1][1])  # the start must win clearly
    return ends[min(range(len(ends)), key=ranks.__getitem__)]
