"""Running a formation study, and what the run leaves."""
