"""`dgbo report` and the live view: sections of text, plots and tables, from whatever is known of a run."""
