"""A car that keeps and changes its lane with an MPC."""
