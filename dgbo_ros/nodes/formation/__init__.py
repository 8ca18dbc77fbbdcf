"""A formation's nodes: a controller and a simulator for each vehicle."""
