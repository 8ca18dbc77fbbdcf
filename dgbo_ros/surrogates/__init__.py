"""Models of one agent's cost."""
