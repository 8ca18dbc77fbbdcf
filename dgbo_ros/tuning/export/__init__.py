"""Writing an answer into a ROS parameter file."""
