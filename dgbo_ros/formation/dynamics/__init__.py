"""The learned model of a vehicle's motion."""
