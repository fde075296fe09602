"""What an update says of itself: how the inputs moved, how sure it is, and how surprising each observation was."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from gslope.core.chart import Chart, Series
from gslope.core.errors import NotApplicableError
from gslope.core.quantities import Real
from gslope.core.result import Frozen, Result, amount, chance, section

LEVELS = np.linspace(0.005, 0.995, 199)

_MOST_CHARTED = 6


class Shift(Frozen):
    """One number before and after. `before` and `after` are its quantiles from 0.5 % to 99.5 %, in steps of 0.5 %."""

    mean: float
    sd: float
    before: Real
    after: Real

    def cells(self) -> tuple[str, ...]:
        return tuple(
            f"{amount(each[99])} ({amount(each[9])} to {amount(each[189])})" for each in (self.before, self.after)
        )


class Seen(Frozen):
    """One observation.

    Attributes:
        surprise: The chance, before the update, of an outcome at least so far out on this side.
        misfit: The same afterwards. If it is small, the observation is at odds with the others or with the model.
        error: The mean of the model's error in this event, afterwards. It is negative if the model was too hopeful.
    """

    words: str
    shared: tuple[str, ...]
    afresh: tuple[str, ...]
    surprise: float
    misfit: float
    error: float = 0.0


class Envelope(Frozen):
    """Cohesion against friction for one strength.

    Attributes:
        curves: For each failure, rows of a friction and the cohesion that then puts it at the threshold. Every other
            input is at its median.
        before, after: Some draws, as such rows.
    """

    curves: Mapping[str, Real]
    before: Real
    after: Real


class Updating(Result):
    """The account of an `update` or a `back_analysis`.

    Attributes:
        shifts, correlations: Of the numbers that were learnt, by name. A pair's names are joined by " and ".
        effective: How many independent draws the posterior is worth.
        log_evidence: The log of the mean likelihood under the prior. A failure or a measurement enters by its density.
        converged: False if so few draws share the weight that `effective` itself is unsure.
        contradicted: Some observation was very unlikely, before the update or after it.
    """

    observations: tuple[Seen, ...]
    shifts: Mapping[str, Shift]
    correlations: Mapping[str, float]
    envelopes: Mapping[str, Envelope]
    effective: float
    log_evidence: float
    converged: bool
    contradicted: bool
    rounds: int
    evaluations: int
    seed: int
    _inputs: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def inputs(self) -> dict[str, Any]:
        """The problem's inputs that were learnt, by name, ready for another problem or for `save_inputs`."""
        if not self._inputs:
            raise NotApplicableError("this result holds no updated inputs; load_inputs reads any that were saved")
        return dict(self._inputs)

    def heading(self) -> str:
        if not self.rounds:
            return "Back-analysis, with no uncertain input to update"
        state = "converged" if self.converged else "not converged"
        return f"Updated inputs: {state}, worth {self.effective:,.0f} independent draws, seed {self.seed}"

    def rows(self) -> list[tuple[str, ...]]:
        seen: list[tuple[str, ...]] = []
        for i, each in enumerate(self.observations, 1):
            seen.append((f"{i}. {each.words}",))
            parts = {"Shared with the slope": each.shared, "Drawn afresh": each.afresh}
            seen += [(f"   {label}: {', '.join(names)}",) for label, names in parts.items() if names]
            seen += [(f"   Beforehand, the chance of an outcome so far out was {_rough(each.surprise)}",)] * bool(
                self.rounds
            )
            seen += [(f"   The model's error came out at {each.error:+.2g}",)] * bool(each.error)
        moved = [(name, *each.cells()) for name, each in self.shifts.items()]
        head: list[tuple[str, ...]] = [("Median (5 % to 95 %)", "Before", "After")]
        strong = [(name, f"{value:.2f}") for name, value in self.correlations.items() if abs(value) >= 0.1]
        curves = [
            (f"{name}, {label.lower()}: " + "; ".join(f"{amount(c)} at {phi:.1f}" for phi, c in _few(rows)),)
            for name, envelope in self.envelopes.items()
            for label, rows in envelope.curves.items()
        ]
        return [
            *section("Observed", seen),
            *(head + moved) * bool(moved),
            *section("Correlations afterwards", strong),
            *section("Cohesion at each friction, for failure", curves),
        ]

    def charts(self) -> list[Chart]:
        charts = []
        for name, each in self.envelopes.items():
            clouds = {"Before": each.before, "After": each.after}
            series = [Series(label, rows[:, 0], rows[:, 1], "points") for label, rows in clouds.items() if len(rows)]
            series += [Series(label, *np.transpose(rows)) for label, rows in each.curves.items()]
            charts.append(Chart(f"{name} at failure", f"{name}.friction", f"{name}.cohesion", series))
        for name, shift in itertools.islice(self.shifts.items(), _MOST_CHARTED):
            shown = slice(3, -3)  # the ends of a fit to few tests lie very far out
            curves = [Series(k, v[shown], LEVELS[shown]) for k, v in (("Before", shift.before), ("After", shift.after))]
            charts.append(Chart(f"{name}, before and after", name, "Share below", curves))
        return charts


def _rough(probability: float) -> str:
    return chance(float(f"{probability:.2g}")) if probability > 1e-9 else "all but nil"


def _few(rows: Real) -> Real:
    return rows[np.unique(np.linspace(0, len(rows) - 1, 4).round().astype(int))]
