"""Survey files, study files and running a study."""
