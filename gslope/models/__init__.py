"""The models, one to a file. Each is a pure JAX function of one case."""
