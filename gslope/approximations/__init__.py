"""Methods that approximate the probability from a few evaluations, and their comparison."""
