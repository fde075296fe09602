"""The problem, its sample stream and the tallies of a run."""
