# Another vehicle, in the frame of the odometry, whose x axis runs along the road.
float64 x      # the middle of its front, m
float64 y
float64 speed  # along the road, m/s
