"""The yield acceleration that a slope needs if it is to slide no further than a limit.

Displacement falls as the yield acceleration rises. So a slope slides past the limit exactly when it fails under a
steady acceleration equal to this demand, and no draw has to solve for its own yield value.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jax.tree_util import Partial

from gslope.core.digits import counted
from gslope.core.errors import InputError
from gslope.core.quantities import Positive, Real
from gslope.core.result import Remark
from gslope.distributions.base import Scalar
from gslope.distributions.tabulated import Discrete
from gslope.numerics.normal import Variate
from gslope.numerics.solvers import find_root
from gslope.seismic.motion import Motion, side_by_side, slid
from gslope.seismic.regressions import Shaking, exceedance

_LEAST, _MOST = 0.002, 10.0  # g
_REACH, _KNOTS = 6.5, 521  # sd either way, and knots between
_FEWEST_RECORDS = 7


class SeismicDemand(Scalar):
    """For the input `seismic`. The problem's probability is then that of sliding further than `limit` metres.

    Args:
        shaking: A regression, with its scatter; or records, each as likely as the others and in either sense.
    """

    shaking: Shaking | Sequence[Motion]
    limit: Positive

    shortens = False
    tables = ("shaking",)

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return isinstance(self.shaking, Shaking)

    def check(self) -> None:
        if self.shaking == ():
            raise InputError("shaking must list one or more records")

    @property
    def warnings(self) -> tuple[str, ...]:
        demand = float(self.central())
        note = Remark(
            f"failure here is sliding more than {self.limit:g} m in this earthquake. The median demand is a yield "
            f"acceleration of {demand:.3g} g, and factors of safety are those under it. "
            "Strength is assumed not to fall as the slope slides"
        )
        if isinstance(self.shaking, Shaking):
            return note, *self.shaking.doubts(demand)
        few = (
            f"{counted(len(self.shaking), 'record')} cannot show how earthquakes scatter; use {_FEWEST_RECORDS} or more"
        )
        return note, *[few] * (len(self.shaking) < _FEWEST_RECORDS)

    def build(self, short: bool) -> Partial:
        if not isinstance(self.shaking, Shaking):
            return self._of_records().build(short)
        dtype = jnp.result_type(self.limit)
        tried, tiny = jnp.asarray(np.geomspace(_LEAST, _MOST, 4000), dtype), jnp.finfo(dtype).eps
        # A regression may turn back outside its range, but a weaker slope never slides less.
        above = jax.lax.cummax(exceedance(self.shaking, tried, self.limit), reverse=True)
        scores = -ndtri(jnp.clip(above, 1e-30, 1 - tiny)) + np.linspace(0, 1e-4, len(tried), dtype=dtype)
        return Partial(_interpolated, jnp.interp(np.linspace(-_REACH, _REACH, _KNOTS, dtype=dtype), scores, tried))

    def _of_records(self) -> Any:
        columns, steps = side_by_side(self.shaking)  # type: ignore[arg-type]
        columns, steps = jnp.hstack([columns, -columns]), jnp.tile(steps, 2)
        peaks = jnp.abs(columns).max(axis=0)
        demands = find_root(lambda ky: self.limit - slid(columns, steps, ky), 1e-6 * peaks, peaks)
        return Discrete.unchecked(values=demands, weights=None)

    def build_moments(self) -> tuple[Real, Real]:
        return super().build_moments() if self.smooth else self._of_records().build_moments()

    def share_below(self, value: Real) -> Real:
        return super().share_below(value) if self.smooth else self._of_records().share_below(value)

    def log_prob_of(self, value: Real) -> Real:
        return super().log_prob_of(value) if self.smooth else self._of_records().log_prob_of(value)


def _interpolated(table: Real, variate: Variate) -> Real:
    """By a cubic B-spline, which never falls if the table does not, and has the curvature that SORM needs."""
    place = (jnp.clip(variate.normal, -_REACH, _REACH) + _REACH) * ((_KNOTS - 1) / (2 * _REACH))
    row = jnp.minimum(place.astype(jnp.int32), _KNOTS - 2)
    t = place - row.astype(place.dtype)
    before, here, ahead, beyond = (table[jnp.clip(row + k, 0, _KNOTS - 1)] for k in range(-1, 3))
    bends = (1 - t) ** 3 * (before - 2 * here + ahead) + t**3 * (here - 2 * ahead + beyond)
    return here + t * (ahead - here) + bends / 6
