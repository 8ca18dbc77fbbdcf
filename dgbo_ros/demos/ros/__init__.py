"""The demos' controllers and simulators as nodes."""
