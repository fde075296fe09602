"""Distributions of SciPy and NumPyro as gslope's own. Neither library is imported until one of its values is met."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from scipy import special

from gslope.core.errors import InputError
from gslope.core.internals import eagerly
from gslope.core.precision import is_traced, working_dtype
from gslope.core.quantities import Real
from gslope.core.record import is_foreign, show
from gslope.distributions import scalar
from gslope.distributions.base import Scalar
from gslope.distributions.quantiles import tabulate
from gslope.distributions.tabulated import Discrete, Histogram
from gslope.numerics.series import quantiles_of_density

_MOST_VALUES, _MOST_TRACED_VALUES = 2**17, 2**12  # of a discrete distribution
_LEAST_TAIL = 1e-15  # 8 sd
_LOST = 1e-3  # of the mass. A sum of float32 masses can be this far from one


def as_distribution(value: Any) -> Scalar:
    """A frozen `scipy.stats` distribution or a NumPyro one, of a single number, as one of gslope's.

    It is gslope's own class where that is the same distribution, and otherwise `Quantiles` or `Discrete`.
    NumPyro's parameters may be traced. A `Scalar` comes back as it is.
    """
    if isinstance(value, Scalar):
        return value
    if not is_foreign(value):
        raise InputError(f"{show(value)} must be a distribution of one number, from gslope, scipy.stats or NumPyro")
    try:
        return _from_scipy(value) if _is_from(value, "scipy.stats") else _from_numpyro(value)
    except InputError as error:
        raise error.at(getattr(getattr(value, "dist", value), "name", None) or type(value).__name__) from None


def _is_from(value: Any, package: str) -> bool:
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(value).__mro__)


def _is_kind(value: Any, name: str) -> bool:
    """For a base class that SciPy does not export."""
    return any(kind.__name__ == name for kind in type(value).__mro__)


def _check_single(shape: tuple[int, ...]) -> None:
    if shape:
        raise InputError(f"it draws arrays of shape {shape}; give one distribution for each number")


def _own(make: Callable[[], Scalar | None]) -> Scalar | None:
    """Gslope's own class, unless it refuses parameters that a table can serve."""
    with contextlib.suppress(InputError, OverflowError):
        return make()
    return None


def _from_scipy(value: Any) -> Scalar:
    from scipy import stats

    if isinstance(value, stats.rv_histogram) or (isinstance(value, stats.rv_discrete) and hasattr(value, "xk")):
        value = value.freeze()
    if isinstance(value, stats.rv_continuous | stats.rv_discrete):
        raise InputError("it has no parameters yet; call it with them, as in stats.norm(30, 2)")
    classic = hasattr(value, "ppf")
    if not hasattr(value, "support") or not (classic or hasattr(value, "icdf")):
        raise InputError("it is not a distribution of one number; give one for each, and their correlations")
    below, above = (value.ppf, value.isf) if classic else (value.icdf, value.iccdf)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of accuracy in the far tails, which the table's own check judges
        median = below(0.5)
        _check_single(np.shape(median))
        if not np.isfinite(median):
            raise InputError("its parameters are outside their range")
        low, high = map(float, value.support())
        if hasattr(value, "pmf") if classic else _is_kind(value, "DiscreteDistribution"):
            return _scipy_discrete(value, below(_LEAST_TAIL), median, high)
        if own := _own(lambda: _scipy_twin(value, low, high)):
            return own

        def at(normals: Real) -> tuple[Real, Real]:
            tails = special.ndtr(-np.abs(normals))
            values = np.concatenate([below(tails[normals <= 0]), above(tails[normals > 0])])
            return values, value.logpdf(values)

        return tabulate(at, low, high, bool(np.isfinite(value.var() if classic else value.variance())))


def _scipy_discrete(value: Any, first: float, median: float, high: float) -> Discrete:
    if hasattr(listed := getattr(value, "dist", None), "xk"):
        return Discrete(listed.xk + (high - listed.xk[-1]), listed.pk)  # type: ignore[union-attr]
    beyond, span = value.sf if hasattr(value, "sf") else value.ccdf, 1
    while median + span < high and beyond(median + span) > 10 * _LEAST_TAIL and span <= _MOST_VALUES:
        span *= 2
    if not (last := min(median + span, high)) - first < _MOST_VALUES:
        raise InputError(f"it takes over {_MOST_VALUES:,} values; give a continuous distribution")
    values = first + np.arange(round(last - first) + 1)
    return Discrete(values, value.pmf(values))


def _scipy_twin(value: Any, low: float, high: float) -> Scalar | None:
    from scipy import stats

    if not hasattr(value, "dist"):
        if _is_named(value, "Normal", "StandardNormal"):
            return scalar.Normal(float(value.mean()), float(value.standard_deviation()))
        return scalar.Uniform(low, high) if _is_named(value, "Uniform") else None
    family = value.dist
    if type(family) is stats.rv_histogram:
        edges = family._hbins
        edges = low + (high - low) * (edges - edges[0]) / (edges[-1] - edges[0])
        return Histogram(edges, np.diff(value.cdf(edges)).clip(0))
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, value.args, strict=False)) | value.kwds
    loc, scale = float(given["loc"]), float(given["scale"])

    def by_moments(kind: Callable[..., Scalar], *more: float) -> Scalar:
        return kind(float(value.mean()), float(value.std()), *more)

    twins: dict[str, Callable[[], Scalar | None]] = {
        "norm": lambda: scalar.Normal(loc, scale),
        "truncnorm": lambda: scalar.TruncatedNormal(loc, scale, low, high),
        "halfnorm": lambda: scalar.TruncatedNormal(loc, scale, low, high),
        "uniform": lambda: scalar.Uniform(low, high),
        "triang": lambda: scalar.Triangular(low, loc + float(given["c"]) * scale, high),
        "expon": lambda: scalar.Exponential(scale, low, high),
        "truncexpon": lambda: scalar.Exponential(scale, low, high),
        "gumbel_r": lambda: by_moments(scalar.Gumbel),
        "beta": lambda: by_moments(scalar.Beta, low, high),
        "lognorm": lambda: None if loc else by_moments(scalar.LogNormal),
        "gamma": lambda: None if loc else by_moments(scalar.Gamma),
        "weibull_min": lambda: None if loc else by_moments(scalar.Weibull),
    }
    return next((twin() for name, twin in twins.items() if type(family) is type(getattr(stats, name))), None)


def _is_named(value: Any, *names: str) -> bool:
    """Whether it is of one of the library's own classes, and not a user's of the same name."""
    return type(value).__name__ in names and type(value).__module__.startswith(("scipy.", "numpyro."))


@contextlib.contextmanager
def _on_host_unless(traced: bool) -> Iterator[None]:
    """Plain parameters are worked in float64 and at once, even inside a traced function."""
    if traced:
        yield
    else:
        with eagerly(), jax.enable_x64(True):
            yield


def _plain(number: Real) -> Real:
    return number * 1.0 if is_traced(number) else np.asarray(number, float)[()]


def _from_numpyro(value: Any) -> Scalar:
    if not hasattr(value, "batch_shape"):
        raise InputError("it is not a distribution")
    _check_single((*value.batch_shape, *value.event_shape))
    traced = is_traced(value)
    with _on_host_unless(traced):
        for name, limits in value.arg_constraints.items():
            if not traced and name in vars(value):
                with contextlib.suppress(ValueError):  # a range that depends on other parameters
                    if np.all(limits(_plain(vars(value)[name]))):
                        continue
                    break
        else:
            return _own(lambda: _numpyro_twin(value)) or (
                _numpyro_discrete(value, traced) if value.is_discrete else _numpyro_table(value, traced)
            )
    raise InputError(f"{name} = {show(vars(value)[name])} is outside its range")


def _numpyro_twin(value: Any) -> Scalar | None:
    def given(*names: str, of: Any = value) -> list[Real]:
        return [_plain(getattr(of, name)) for name in names]

    def by_moments(kind: Callable[..., Scalar], mean: Real, relative_variance: Real) -> Scalar:
        return kind(_plain(mean), _plain(mean * relative_variance**0.5))

    def weibull(scale: Real, shape: Real) -> Scalar:
        first, second = gammaln(1 + 1 / shape), gammaln(1 + 2 / shape)
        return by_moments(scalar.Weibull, scale * jnp.exp(first), jnp.expm1(second - 2 * first))

    twins: dict[str, tuple[Callable[..., Scalar], tuple[str, ...]]] = {
        "Normal": (scalar.Normal, ("loc", "scale")),
        "Uniform": (scalar.Uniform, ("low", "high")),
        "HalfNormal": (lambda scale: scalar.TruncatedNormal(0.0, scale, 0.0), ("scale",)),
        "Exponential": (lambda rate: scalar.Exponential(1 / rate), ("rate",)),
        "Delta": (lambda v: scalar.Normal(v, 0.0), ("v",)),
        "Weibull": (weibull, ("scale", "concentration")),
        "Gamma": (lambda shape, rate: by_moments(scalar.Gamma, shape / rate, 1 / shape), ("concentration", "rate")),
        "Gumbel": (
            lambda loc, scale: scalar.Gumbel(loc + np.euler_gamma * scale, scale * math.pi / math.sqrt(6)),
            ("loc", "scale"),
        ),
        "LogNormal": (
            lambda loc, scale: by_moments(scalar.LogNormal, jnp.exp(loc + scale**2 / 2), jnp.expm1(scale**2)),
            ("loc", "scale"),
        ),
        "Beta": (
            lambda a, b: by_moments(scalar.Beta, a / (a + b), b / (a * (a + b + 1))),
            ("concentration1", "concentration0"),
        ),
    }
    if _is_named(value, *twins):
        make, names = twins[type(value).__name__]
        return make(*given(*names))
    cut = (f"{side}TruncatedDistribution" for side in ("Left", "Right", "TwoSided"))
    if _is_named(value, *cut) and _is_named(value.base_dist, "Normal"):
        low, high = _numpyro_limits(value)
        loc, scale = given("loc", "scale", of=value.base_dist)
        return scalar.TruncatedNormal(loc, scale, low, high)
    return None


def _numpyro_limits(value: Any) -> tuple[Real, Real]:
    support = value.support
    return _plain(getattr(support, "lower_bound", -math.inf)), _plain(getattr(support, "upper_bound", math.inf))


def _numpyro_discrete(value: Any, traced: bool) -> Discrete:
    count = _MOST_TRACED_VALUES if traced else _MOST_VALUES
    if value.has_enumerate_support:
        values = value.enumerate_support()
    else:
        values = getattr(value.support, "lower_bound", -count // 2) + jnp.arange(count)
    masses = jax.jit(lambda values: jnp.exp(value.log_prob(values)))(values)
    whole = (abs(masses.sum() - 1) < _LOST) & (value.has_enumerate_support | (masses[-1] < _LEAST_TAIL))
    if traced:
        return Discrete(values * jnp.where(whole, 1.0, jnp.nan), masses)
    if not whole:
        raise InputError(f"it takes values beyond {count:,}; give a continuous distribution")
    kept = np.asarray(masses) > _LEAST_TAIL**2
    return Discrete(_plain(values)[kept], _plain(masses)[kept])


def _numpyro_table(value: Any, traced: bool) -> Scalar:
    """From the density alone, since NumPyro has few quantile functions and none for an upper tail."""
    from numpyro.distributions.transforms import biject_to  # type: ignore[import-untyped]

    dtype = working_dtype(value) if traced else np.dtype(float)

    @jax.jit
    def table(normals: Real) -> tuple[Real, Real]:
        try:
            onto = biject_to(value.support)
            lower, centre, upper = onto.inv(_quartiles(value, dtype))
        except NotImplementedError:
            raise InputError("it is not a distribution that can be drawn from") from None
        spread = (upper - lower) / 2

        def log_density(y: Real) -> Real:
            x = onto(centre + spread * y)
            return value.log_prob(x) + onto.log_abs_det_jacobian(centre + spread * y, x) + jnp.log(spread)

        x = onto(centre + spread * quantiles_of_density(log_density, normals))
        return x, value.log_prob(x)

    def at(normals: Real) -> tuple[Real, Real]:
        values, log_densities = table(normals.astype(dtype))
        return _plain(values), _plain(log_densities)

    finite_variance = True
    with contextlib.suppress(NotImplementedError):
        finite_variance = traced or bool(np.isfinite(jax.jit(lambda: value.variance)()))
    return tabulate(at, *_numpyro_limits(value), finite_variance)


def _quartiles(value: Any, dtype: Any) -> Real:
    """Rough ones serve. Exact ones are better, since a density's corner is often at its median."""
    shares = jnp.array([0.25, 0.5, 0.75], dtype)
    with contextlib.suppress(NotImplementedError, ImportError):
        return value.icdf(shares)
    fixed = jax.lax.stop_gradient(value) if is_traced(value) else value
    return jnp.quantile(fixed.sample(jax.random.key(0), (255,)), shares).astype(dtype)
