"""The local server behind every page."""
