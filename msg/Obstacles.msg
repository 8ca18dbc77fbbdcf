# Every obstacle at the instant of the odometry with the same stamp.
builtin_interfaces/Time stamp
Obstacle[] obstacles
