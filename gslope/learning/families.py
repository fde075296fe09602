"""The distribution of one column of tests, chosen among candidates."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
from scipy import special

from gslope.core.errors import InputError
from gslope.core.quantities import Number, Real
from gslope.core.record import conform_all
from gslope.core.result import announce
from gslope.distributions.base import Scalar
from gslope.distributions.scalar import Gamma, Gumbel, LogNormal, Normal, Weibull
from gslope.estimation.estimates import student
from gslope.learning.envelopes import Source
from gslope.learning.fits import (
    BAND,
    Candidate,
    Feels,
    Fit,
    Labels,
    averaged,
    columns_of,
    line_doubts,
    line_through,
    tested,
)

Family = Literal["normal", "lognormal", "gamma", "weibull", "gumbel"]

_KINDS = {"normal": Normal, "lognormal": LogNormal, "gamma": Gamma, "weibull": Weibull, "gumbel": Gumbel}
_IN_SCIPY = {"normal": "norm", "lognormal": "lognorm", "gamma": "gamma", "weibull": "weibull_min", "gumbel": "gumbel_r"}
_SIGNED = "normal", "gumbel"
_REJECTED = 1.05  # Anderson and Darling's statistic at about the 1 % level, with two fitted parameters
_CLEARLY = 2.0  # the gain in Akaike's criterion that displaces an earlier candidate


def fit_distribution(
    values: Number,
    candidates: Sequence[Family] = get_args(Family),
    *,
    feels: Feels = "specimen",
    specimens: Labels = None,
) -> Fit:
    """Fit each candidate to a list of tests by maximum likelihood, and take the best.

    A few tests cannot tell candidates apart, so the first is kept unless another is clearly better. The normal gives
    way if it would draw negative values where the tests have none.

    Args:
        feels: As for `fit_shear`. Unless it is "specimen", the input is the distribution of a mean.
    """
    found = distribution_fit(Source(), "Value", **conform_all(fit_distribution, locals()))
    announce(found.warnings)
    return found


def _fitted(family: str, values: Real) -> Any:
    """A frozen distribution of scipy.stats."""
    from scipy import stats

    kind = getattr(stats, _IN_SCIPY[family])
    unit = np.abs(values).mean()
    *shapes, start, scale = kind.fit(values / unit, **({} if family in _SIGNED else {"floc": 0}))
    return kind(*shapes, start * unit, scale * unit)


def _about(median: float, log_sd: float) -> LogNormal:
    mean = median * math.exp(min(log_sd, 5) ** 2 / 2)
    return LogNormal(mean, mean * math.sqrt(math.expm1(min(log_sd, 5) ** 2)))


def _anderson(found: Any, values: Real) -> float:
    odd = 2 * np.arange(len(values)) + 1
    return float(-len(values) - odd @ (found.logcdf(values) + found.logsf(values[::-1])) / len(values))


def distribution_fit(
    source: Source,
    name: str,
    values: Real,
    candidates: Sequence[str] = get_args(Family),
    feels: Any = "specimen",
    specimens: Labels = None,
) -> Fit:
    (values,), feels = columns_of(3, values=values), averaged(feels)
    if not np.ptp(values) > 1e-9 * np.abs(values).max():
        raise InputError(f"every value is {values[0]:g}, so there is no scatter to fit")
    ordered, fits, shapes = np.sort(values), dict[str, Any](), dict[str, Scalar]()
    for family in (each for each in candidates if each in _SIGNED or ordered[0] > 0):
        with contextlib.suppress(ValueError, RuntimeError), np.errstate(all="ignore"):  # it cannot take these values
            found = _fitted(family, values)
            shapes[family], fits[family] = _KINDS[family](found.mean(), found.std()), found
    if not fits:
        raise InputError(f"none of the candidates {', '.join(candidates)} can take these values; try the normal")
    # Each has two parameters, so the criterion differs only by the likelihood.
    aicc = {family: -2 * each.logpdf(values).sum() for family, each in fits.items()}
    negative = [family for family, each in fits.items() if ordered[0] > 0 and each.cdf(0) > 1e-3]
    eligible = [family for family in fits if family not in negative] or list(fits)
    family = next(each for each in eligible if aicc[each] <= min(map(aicc.__getitem__, eligible)) + _CLEARLY)
    tried = {
        key: Candidate(
            aicc=aicc[key] - min(aicc.values()),
            anderson=_anderson(each, ordered),
            low=each.ppf(0.05),
            high=each.ppf(0.95),
        )
        for key, each in sorted(fits.items(), key=lambda item: aicc[item[0]])
    }

    ones, best = np.ones((len(values), 1)), fits[family]
    plain = line_through(ones, values, specimens)
    scores = special.ndtri(best.cdf(values).clip(1e-15, 1 - 1e-15))
    line = own = line_through(ones, scores, specimens)
    shape, mean = shapes[family], plain.estimate[0]
    if feels > 1:  # a mean is nearly normal, or lognormal if it must be positive
        shape = Normal(mean, plain.sd) if family in _SIGNED else _about(mean, plain.sd / mean)
        line = line_through(ones, (values - mean) / plain.sd, specimens)
    doubts = [*source.warnings, *line_doubts(line)]
    if tried[family].anderson > _REJECTED:
        doubts.append(
            f"the tests reject even the {family} distribution; they may mix two kinds of rock, or hold a wrong value"
        )
    (part,) = tested("number", line, feels, doubts, family=shape).values()

    # The doubt in a fractile is that of the mean and that of the scatter.
    z = np.linspace(-1, 1, 81) * max(2.5, np.abs(scores).max())
    half = student(BAND, own.freedom + 1) * np.sqrt(own.doubt[0, 0] + z**2 / (2 * own.freedom))
    ends = special.ndtr([z, z - half, z + half])
    return Fit(
        criterion=family.capitalize(),
        input=part,
        parts={name or "Value": part},
        estimates={"mean": mean, "sd": plain.sd},
        errors={"mean": math.sqrt(plain.doubt[0, 0]), "sd": plain.sd / math.sqrt(2 * plain.freedom)},
        correlation=math.nan,
        r2=math.nan,
        scatter=plain.sd,
        scattered=name or "value",
        tests=len(values),
        specimens=line.specimens,
        freedom=line.freedom,
        feels=feels,
        x=ordered,
        y=(np.arange(len(values)) + 0.5) / len(values),
        band=np.column_stack([best.ppf(ends[0].clip(1e-15, 1 - 1e-15)), *ends]),
        axes=(name or "Value", "Share below"),
        candidates=tried,
        unit=source.unit,
        reading=source.reading,
        warnings=tuple(doubts),
    )
