"""Any continuous distribution, as a table of its values against the standard normal variable."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from gslope.core.errors import InputError, NotApplicableError
from gslope.core.precision import is_traced
from gslope.core.quantities import Limit, NonNegative, Number, Positive, Real
from gslope.core.record import show, static
from gslope.distributions.base import Scalar
from gslope.numerics.elementary import at_most
from gslope.numerics.normal import Variate

#: The reach in sd and the number of intervals of each table that is tried. A short one serves where far tails are lost.
_TABLES = (8.0, 512), (6.5, 512), (8.0, 4096), (6.5, 4096)
#: In sd of the normal variable: the error that ends the trials, and the most that is accepted.
_WANTED, _WORST = 1e-6, 1e-3


class Quantiles(Scalar):
    """A smooth rising curve through the `values` at evenly spaced normal variables from -`reach` to `reach`.

    It is cubic between the values and straight beyond them. `as_distribution` makes one from a SciPy or NumPyro
    distribution that gslope has no class for.

    Args:
        slopes: Of the curve at each value: the normal density over the variable's own.
        low, high: No draw lies outside these.
        finite_variance: False for tails so heavy that moments and correlations would mean nothing.
    """

    values: Number
    slopes: NonNegative
    reach: Positive = 8.0
    low: Limit = -math.inf
    high: Limit = math.inf
    finite_variance: bool = static(True)

    tables = ("values", "slopes")

    def check(self) -> None:
        values: Real = np.asarray(self.values)
        if values.ndim != 1 or len(values) < 2 or np.any(np.diff(values) < 0):
            raise InputError(f"values = {show(self.values)} must be a rising list")
        if np.shape(self.slopes) != values.shape:
            raise InputError(f"slopes = {show(self.slopes)} must give each of the {len(values)} values a slope")
        if not self.low <= values[0] < values[-1] <= self.high:
            raise InputError(f"values must rise, and lie from low = {self.low:g} to high = {self.high:g}")

    def build(self, short: bool) -> Partial:
        step, rise = 2 * self.reach / (len(self.values) - 1), jnp.diff(self.values)
        # Within three times the chord's slope a cubic cannot turn back (Fritsch and Carlson's condition).
        beside = jnp.pad(rise, 1, mode="edge")
        slopes = at_most(step * self.slopes, 3 * at_most(beside[:-1], beside[1:]))
        first, last = slopes[:-1], slopes[1:]
        cubics = jnp.stack([self.values[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])
        return Partial(_curve, cubics, 1 / step, self.low, self.high)

    def check_variance(self) -> None:
        if not self.finite_variance:
            raise NotApplicableError(
                "a distribution with no finite variance has no moments or correlation; use monte_carlo or form"
            )


def _curve(cubics: Real, per_sd: Real, low: Real, high: Real, v: Variate) -> Real:
    count = cubics.shape[1]
    place = v.normal * per_sd + count / 2
    row = jnp.clip(jnp.floor(place), 0, count - 1)
    along = at_most(-at_most(row - place, 0), 1)
    value, slope, square, cube = (part[row.astype(jnp.int32)] for part in cubics)
    value += along * (slope + along * (square + along * cube))
    value += (place - row - along) * (slope + along * (2 * square + 3 * along * cube))
    return at_most(-at_most(-value, -low), high)


def tabulate(at: Callable[[Real], tuple[Real, Real]], low: Real, high: Real, finite_variance: bool) -> Quantiles:
    """The shortest table that is accurate. Traced values get the first, which holds NaN if it is not.

    Args:
        at: The values and the log densities at an array of normal variables, which is symmetric about zero.
    """
    trials = []
    for reach, intervals in _TABLES:
        normals = np.linspace(-reach, reach, intervals + 1)
        values, log_density = at(normals)
        xp = jnp if is_traced(values) else np
        with np.errstate(all="ignore"):
            slopes = xp.exp(-(normals**2 + math.log(2 * math.pi)).astype(values.dtype) / 2 - log_density)
            # Where values round to a bound, the density there says nothing of the slope.
            slopes = xp.where((values > low) & (values < high), slopes, 0)
            error = _error(values, slopes, 2 * reach / intervals)
        if is_traced(values):
            return Quantiles(values * jnp.where(error <= _WORST, 1, jnp.nan), slopes, reach, low, high, finite_variance)
        trials.append((error if error == error else math.inf, values, slopes, reach))
        if error <= _WANTED:
            break
    error, values, slopes, reach = min(trials, key=lambda trial: trial[0])
    if error > _WORST:
        raise InputError(
            "its quantiles cannot be tabulated accurately to 6.5 sd: its density has gaps or spikes, or its tails "
            "lose their digits. Give a Histogram, or a subclass of Scalar"
        )
    return Quantiles(np.clip(np.maximum.accumulate(values), low, high), slopes, reach, low, high, finite_variance)


def _error(values: Real, slopes: Real, step: float) -> Real:
    """In sd, how far a table of every second value misses those left out, or the slopes miss the rise between."""
    xp = jnp if is_traced(values) else np
    (start, middle, end), (first, between, last) = ((a[:-2:2], a[1::2], a[2::2]) for a in (values, slopes))
    missed = xp.maximum(
        abs((start - middle + end - middle) / 2 + step * (first - last) / 4),
        abs(end - start - step * (first + 4 * between + last) / 3),
    )
    limits = np.finfo(values.dtype)
    rounding = 32 * limits.eps * (abs(middle) + abs(values[len(values) // 2]))
    return xp.max(xp.maximum(missed - rounding, 0) * 2 * step / (abs(end - start) + limits.tiny))
