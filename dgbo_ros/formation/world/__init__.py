"""What the vehicles must not touch."""
