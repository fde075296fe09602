"""The method of columns: a site, the footprint of an ellipsoid in it, its columns, and the search."""
