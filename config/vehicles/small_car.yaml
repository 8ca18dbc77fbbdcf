# A 1:10 racing car, for `objective: {path: track.csv}`. A study may override any key. Units are SI unless named.
period: 0.05
smoothing: 0                    # the length over which the waypoints are averaged
closed: null                    # null: a loop if the last waypoint is near the first
stretch: null                   # [from, to] along the path, to drive only a part
width: 1.0                      # to either side, where the file has no w_tr_left and w_tr_right
odometry_ahead: 0               # of the rear axle: the point that odometry and pose report
max_lateral_acceleration: 3     # it slows down for bends that would need more
vehicle:
  length: 0.33                  # the wheelbase
  width: 0.31
  min_speed_kmh: 0
  max_speed_kmh: 14.4
  max_acceleration: 3
  max_steering_deg: 24
  max_steering_rate_deg_s: 180
weights: {error: 1, steering: 0.1, time: 0.1}
controller:                     # the other keys are those of lane_keeping.yaml
  speed_kmh: 7.2
  horizon: 20
  control_fraction: 0.5
  lateral_weight: 30
  heading_weight: 1
  input_weight: 0.3
  log_speed_weight: 0
  log_steering_weight: 1
  road_weight: 1e4
  braking_fraction: 0.5
