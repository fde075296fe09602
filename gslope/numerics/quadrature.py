"""Fixed quadrature rules. They are NumPy constants, so integrals built on them are differentiable."""

import functools

import numpy as np
from numpy.typing import NDArray

Rule = tuple[NDArray[np.float64], NDArray[np.float64]]


@functools.cache
def gauss_legendre(order: int, panels: int = 1) -> Rule:
    """Nodes and weights on [0, 1], with `order` nodes in each of `panels` equal panels."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    starts = np.arange(panels)[:, None]
    return ((starts + (nodes + 1) / 2) / panels).ravel(), np.tile(weights / (2 * panels), panels)


@functools.cache
def normal_grid() -> Rule:
    """Nodes and weights for the mean of a function of one standard normal variable.

    An even grid is exact to rounding for smooth functions and, unlike Gauss-Hermite, still serves for
    those with kinks (error 1e-6) or steps (1e-3).
    """
    nodes = np.linspace(-9, 9, 8192)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()
