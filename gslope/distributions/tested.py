"""A strength or a number that was fitted to a few tests.

Each law is a straight line in one or two coefficients, whose doubt is Student's t on the fit's degrees of freedom.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from scipy import special

from gslope.core.compilation import compiled
from gslope.core.errors import InputError, NotApplicableError
from gslope.core.precision import is_traced
from gslope.core.quantities import Number, Positive, Quantity, Real, Whole
from gslope.core.record import Tree, derived, static
from gslope.core.typed import Amount
from gslope.distributions.base import Scalar, Spread
from gslope.distributions.correlation import lower_factor
from gslope.distributions.linked import SCORES, Linked
from gslope.numerics import student
from gslope.numerics.elementary import angle, once, root
from gslope.numerics.normal import Variate

Law = Literal["mohr_coulomb", "friction", "barton_bandis", "roughness", "hoek_brown", "number"]

#: The inputs that each law gives.
PARTS = {
    "mohr_coulomb": ("cohesion", "friction"),
    "friction": ("friction",),
    "barton_bandis": ("residual_friction", "jrc"),
    "roughness": ("jrc",),
    "hoek_brown": ("ucs", "mi"),
    "number": ("value",),
}

_LEAST = 0.01  # of ucs and of mi ucs, as a share of its estimate
_JRC, _RESIDUAL = (-10, 40), (-30, 89)  # within these, the angle of a far draw cannot wrap round
_FURTHEST = 12.0  # sd, along a family


class _Drawn(Tree):
    """For each use of a fit, coefficients at `centre` + its `factor` times a t vector. `parts` are a use and a part."""

    centre: Real
    factor: Real
    freedom: Real
    series: Real
    scale: Real
    family: Partial | None
    law: Law = static("number")
    parts: tuple[tuple[int, int], ...] = static(())

    def values(self, *variates: Variate) -> list[Real]:
        used = variates[: self.factor.shape[-1]]
        t = student.student([each.normal for each in used], self.freedom, self.series)
        t = [once(each) for each in t]

        def coefficient(use: int, i: int) -> Real:
            return self.centre[i] + sum(self.factor[use, i, k] * x for k, x in enumerate(t))

        found = [self._inputs(*(coefficient(u, i) for i in range(len(self.centre)))) for u in range(len(self.factor))]
        return [once(found[use][part]) for use, part in self.parts]

    def value(self, variate: Variate) -> Real:
        return self.values(variate)[0]

    def _inputs(self, first: Real, second: Real = None) -> tuple[Real, ...]:
        def friction(tangent: Real) -> Real:
            return jnp.clip(angle(tangent, jnp.ones_like(tangent)), -89.99, 89.99)

        def roughness(jrc: Real) -> Real:  # Barton and Bandis (1982)
            return jnp.clip(jrc, *_JRC) * self.scale ** (-0.02 * jnp.clip(jrc, 0, 20))

        if self.law == "mohr_coulomb":
            return first, friction(second)
        if self.law == "barton_bandis":
            return jnp.clip(first, *_RESIDUAL), roughness(second)
        if self.law == "hoek_brown":  # the coefficients are ucs**2 and mi ucs
            # The root is taken along its tangent, since it is the stress that scatters evenly and not its square.
            ucs = jnp.sqrt(jnp.abs(self.centre[0])) * jnp.maximum((1 + first / jnp.abs(self.centre[0])) / 2, _LEAST)
            return ucs, jnp.maximum(second, _LEAST * jnp.abs(self.centre[1])) / ucs
        if self.family is not None:
            return (self.family(Variate.from_normal(jnp.clip(first, -_FURTHEST, _FURTHEST))),)
        return ({"friction": friction, "roughness": roughness}[self.law](first),)


class Tested(Linked, Scalar):
    """One number of a fit to tests, as `fit_shear`, `fit_triaxial` and `fit_distribution` give it.

    Args:
        estimate, doubt: The line's coefficients, and their covariance.
        scatter: How far one specimen that is a standard deviation out moves each coefficient.
        freedom: The degrees of freedom of both.
        averaged: Over how many specimens the slope averages their scatter.
        family: For a number, the distribution whose normal variable is the coefficient.
        scale: For a roughness, the block's length over the specimen's.
        part: Which of the law's inputs this is.
    """

    estimate: Number
    doubt: Number
    scatter: Number
    freedom: Annotated[Amount, Quantity(1, student.NORMAL)]
    averaged: Annotated[Amount, Quantity(1, unlimited=True)] = 1.0
    stresses: Number | None = None
    family: Scalar | None = None
    scale: Positive = 1.0
    law: Law = static("number")
    part: Annotated[int, Whole(0, 1)] = static(0)
    link: str = static("")
    warnings: tuple[str, ...] = static(())
    _factor: Real = derived()
    _axis: Real = derived()
    _series: Real = derived()

    shortens = False
    tables = ("estimate", "doubt", "scatter", "stresses", "family")

    def check(self) -> None:
        size = len(PARTS[self.law])
        shapes = [np.shape(each) for each in (self.estimate, self.doubt, self.scatter)]
        if (
            shapes != [(size,), (size, size), (size,)]
            or self.part >= size
            or (self.law == "number") != bool(self.family)
        ):
            raise InputError(f"its numbers are not those of the law {self.law}; fit the tests again")
        if self.stresses is not None and np.shape(self.stresses) != (2,):
            raise InputError("stresses must be the least and the greatest that were tested")
        covariance = self.doubt + np.outer(self.scatter, self.scatter) / self.averaged
        first = math.sqrt(max(covariance[0, 0], 0))
        column = covariance[0] / first if first else np.zeros(size)
        rest = [0, math.sqrt(max(covariance[-1, -1] - column[-1] ** 2, 0))]
        # The direction in which this part rises. Only mi depends on both coefficients.
        rising = np.eye(size)[self.part]
        if self.law == "hoek_brown" and self.part:
            rising = np.array([-self.estimate[1] / (2 * abs(self.estimate[0]) or 1), 1])
        spread = math.sqrt(max(rising @ covariance @ rising, 0))
        vars(self).update(
            _factor=np.column_stack([column, rest][:size]),
            _axis=(covariance @ rising / (spread or 1))[:, None],
            _series=student.series(float(self.freedom)),
        )

    def __repr__(self) -> str:
        low, middle, high = self.quantile(np.array([0.05, 0.5, 0.95]))
        return f"Tested(median={middle:.4g}, 90 % from {low:.4g} to {high:.4g})"

    def _drawn(self, factor: Real, parts: tuple[tuple[int, int], ...]) -> _Drawn:
        family = self.family.transform() if self.family else None
        return _Drawn(self.estimate, factor, self.freedom, self._series, self.scale, family, self.law, parts)

    def build(self, short: bool) -> Partial:
        """Exact for every part but mi, whose own quantiles are those along one line of the coefficients."""
        return Partial(_Drawn.value, self._drawn(self._axis[None], ((0, self.part),)))

    def transform(self, short: bool = False) -> Partial:
        return self.build(short)

    def together(self, parts: Sequence[Self], uses: Sequence[int]) -> Partial:
        """Separate uses share the doubt in the fit, and each has its own scatter."""
        own = [[each for each, its in zip(parts, uses, strict=True) if its == use] for use in range(max(uses) + 1)]
        blocks = [self._factor if each[1:] else each[0]._axis for each in own]
        which = tuple(zip(uses, (each.part for each in parts), strict=True))
        if not blocks[1:]:
            return Partial(_Drawn.values, self._drawn(blocks[0][None], which))
        return Partial(_Drawn.values, self._drawn(_of_uses(blocks, self.doubt, self.scatter, self.averaged), which))

    def shares_with(self, other: Any) -> bool:
        names = "estimate", "doubt", "scatter", "freedom", "averaged", "scale", "law"
        same = isinstance(other, Tested) and self.family == other.family
        return same and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def quantiles(self) -> Real:
        return self.from_normal(SCORES)

    def check_variance(self) -> None:
        if not is_traced(self.freedom) and self.freedom < 4:
            raise NotApplicableError(
                "an input rests on so few tests that it has no standard deviation to speak of; use monte_carlo"
            )

    def spread(self) -> Spread:
        self.check_variance()
        return super().spread()

    def plausible(self, count: int, random: np.random.Generator) -> tuple[Real, Real]:
        """Rows of true coefficients, and the true scatter of each over the one that was found."""
        ratios = np.sqrt(self.freedom / special.chdtri(self.freedom, (random.permutation(count) + 0.5) / count))
        errors = random.multivariate_normal(0 * self.estimate, self.doubt, count, check_valid="ignore")
        return self.estimate + ratios[:, None] * errors, ratios

    def known(self, line: Real, ratio: float) -> Self:
        """With these true coefficients and scatter, and so with no doubt. It is built with no checks, for speed."""
        sure = {"estimate": line, "doubt": 0 * self.doubt, "scatter": ratio * self.scatter, "freedom": student.NORMAL}
        (found := self.unchecked(**vars(self) | sure)).check()
        return found

    def truths(self, parts: Sequence[Self], count: int, random: np.random.Generator) -> list[list[Self]]:
        return [[each.known(*row) for each in parts] for row in zip(*self.plausible(count, random), strict=True)]


@compiled
def _of_uses(blocks: Sequence[Real], doubt: Real, scatter: Real, averaged: Real) -> Real:
    """From the factor that each use would have alone, one of them all, with a column for each of theirs."""
    covariance = doubt + jnp.outer(scatter, scatter) / averaged
    sds = root(jnp.diag(covariance))
    sds = jnp.where(sds > 0, sds, 1)
    inverse = jnp.linalg.pinv(covariance / jnp.outer(sds, sds), rtol=1e-12, hermitian=True) / jnp.outer(sds, sds)
    # Each use's own standard variables are these rows times its coefficients.
    rows = [block.T @ inverse for block in blocks]
    correlations = jnp.block(
        [[jnp.eye(len(a)) if i == k else a @ doubt @ b.T for k, b in enumerate(rows)] for i, a in enumerate(rows)]
    )
    shares = jnp.split(lower_factor(correlations), np.cumsum([len(each) for each in rows])[:-1])
    return jnp.stack([block @ share for block, share in zip(blocks, shares, strict=True)])
