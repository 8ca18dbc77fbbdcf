"""A run's event stream, and the bags that hold it. Nothing here needs ROS."""
