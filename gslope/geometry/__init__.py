"""Vectors, planes and polylines."""
