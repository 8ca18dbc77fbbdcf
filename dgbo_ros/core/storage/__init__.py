"""Files that survive a crash: journals, results and a run's folder."""
