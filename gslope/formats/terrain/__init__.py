"""Pit designs, scans and elevation models, and the outlines of domains, from files."""

from gslope.formats.terrain.outlines import read_polygons
from gslope.formats.terrain.reading import read_terrain

__all__ = ["read_polygons", "read_terrain"]
