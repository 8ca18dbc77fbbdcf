"""A run's stream of messages, and the bags that hold it. Nothing here needs ROS."""
