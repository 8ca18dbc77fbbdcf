"""Noisy closed loops that can crash, for `benchmarks.closed_loops`."""
