"""Methods that say how the result depends on each input."""
