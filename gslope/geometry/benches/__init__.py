"""Finding the faces, berms and ramps of a terrain, and measuring them."""

from gslope.geometry.benches.finding import Benches, find_benches

__all__ = ["Benches", "find_benches"]
