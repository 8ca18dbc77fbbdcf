"""Simulated vehicles, and the clocks on which they run."""
