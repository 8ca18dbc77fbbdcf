"""A real vehicle: its geometry, its commands, and when it may move."""
