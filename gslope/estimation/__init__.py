"""What the methods share: estimates and their intervals, summaries, and the search for design points."""
