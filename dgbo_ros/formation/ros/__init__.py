"""A formation's nodes."""
