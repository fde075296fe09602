"""What counts of failures can tell: intervals and sample sizes."""

import math

import numpy as np
from scipy import special

from gslope.core.quantities import Probability, Real


def interval(failures: float, samples: float, confidence: float, unsolved: float = 0) -> tuple[float, float]:
    """Clopper and Pearson's interval, which never covers less than it claims.

    Unsolved draws count as safe at its lower end and as failures at its upper.
    """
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
