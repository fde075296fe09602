"""Learning from data: fits to tests, updating by what slopes have done, and what to measure next."""
