"""What stands between a controller and a real vehicle, without I/O."""
