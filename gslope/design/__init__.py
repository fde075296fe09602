"""Which slope meets the criterion: one input, several, a bench, or the whole pit."""
