"""Study files: a problem and its analyses, as data."""
