"""What a run tells of itself, to a bag or a live view, without ROS."""
