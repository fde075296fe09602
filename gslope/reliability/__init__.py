"""One file per method. None contains mechanics."""
