"""A stand-in for a 1:10 car. Nothing in here imports dgbo_ros."""
