"""The same MPC on a track."""
