"""General slip surfaces through a layered section, by methods of slices."""
