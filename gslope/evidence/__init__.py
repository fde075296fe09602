"""Bounds on the probability of failure where some inputs are known only as evidence."""
