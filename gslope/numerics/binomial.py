"""What counts of failures can tell: intervals and sample sizes."""

import contextlib
import contextvars
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from gslope.core.quantities import Probability, Real

_tables = contextvars.ContextVar[set[float] | None]("tables", default=None)


@contextlib.contextmanager
def minding_tables() -> Iterator[None]:
    """Within it, every interval allows for the tables of draws that its counts have come to `rest_on`."""
    token = _tables.set(set() if _tables.get() is None else _tables.get())
    try:
        yield
    finally:
        _tables.reset(token)


def rest_on(effective: float) -> None:
    """Say that draws are now taken from a table that is itself worth only so many."""
    if (tables := _tables.get()) is not None:
        tables.add(float(effective))


def _coarseness() -> float:
    return sum(1 / each for each in tuple(_tables.get() or ()))


def worth(samples: float) -> float:
    """Of each of so many draws: 1, unless they come from a table."""
    return 1 / (1 + samples * _coarseness())


def coarsened(ends: tuple[float, float], confidence: float) -> tuple[float, float]:
    """An interval that does not come of counts, with the error of any tables added."""
    if not (coarseness := _coarseness()):
        return ends
    low, high = (_exact(end / coarseness, 1 / coarseness, confidence, 0) for end in ends)
    return low[0], high[1]


def interval(failures: float, samples: float, confidence: float, unsolved: float = 0) -> tuple[float, float]:
    """Clopper and Pearson's interval, which never covers less than it claims.

    Unsolved draws count as safe at its lower end and as failures at its upper.
    """
    each = worth(samples)
    return _exact(failures * each, samples * each, confidence, unsolved * each)


def _exact(failures: float, samples: float, confidence: float, unsolved: float) -> tuple[float, float]:
    tail, most = (1 - confidence) / 2, failures + unsolved
    low = special.betaincinv(failures, samples - failures + 1, tail) if failures else 0.0
    high = special.betainccinv(most + 1, samples - most, tail) if most < samples else 1.0
    return float(low), float(high)


def estimates(failures: Real, samples: int, confidence: float, unsolved: Real) -> tuple[Real, Real, Real]:
    """For arrays of counts: each probability, which is NaN if no draw was solved, and the ends of its `interval`."""
    low, high = np.vectorize(lambda f, u: interval(f, samples, confidence, u))(failures, unsolved)
    return np.where(unsolved < samples, failures / samples, np.nan), low, high


def deviate(confidence: float) -> float:
    """The half-width of a two-sided normal interval, in standard errors."""
    return float(-special.ndtri((1 - confidence) / 2))


def samples_needed(pof: Probability, relative_error: float, confidence: Probability) -> int:
    """Gibson's eq 6, rounded up."""
    return math.ceil(min(deviate(confidence) / relative_error * math.sqrt((1 - pof) / pof), 1e100) ** 2)


def error_reached(pof: float, samples: int, confidence: Probability) -> float:
    """The same equation solved for the relative error."""
    return deviate(confidence) * math.sqrt((1 - pof) / (samples * pof)) if pof > 0 else math.inf
