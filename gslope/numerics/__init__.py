"""Vectorisable special functions, root finding and quadrature."""
