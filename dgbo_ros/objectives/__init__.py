"""The functions that shipped studies, and users' copies of them, name under `python:`."""
