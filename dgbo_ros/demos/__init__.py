"""The papers' simulated experiments. The products load them by name."""
