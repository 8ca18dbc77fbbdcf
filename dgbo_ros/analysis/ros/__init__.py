"""Watching a fleet, and playing a bag, over ROS."""
