# Lane keeping and obstacle avoidance on a straight two-lane road, after section V-B of the D-GLIS paper.
# A study may override any key under `defaults`, and `obstacles` and `weights`. Units are SI unless named.
defaults:
  scenario: 1
  duration: 30
  period: 0.085                 # T_s
  real_time: false
  start: {lateral: 0, heading_deg: 0, speed_kmh: 50}
  road:
    lanes: 2
    lane_width: 3               # lane 1 is centred on y = 0, lane 2 on y = lane_width
    margin: 0.6                 # how far the front wheel may go beyond either centre
  vehicle:                      # obstacles have the same size
    length: 4.5                 # L, also the wheelbase
    width: 1.8
    min_speed_kmh: 1
    max_speed_kmh: 90
    max_acceleration: 4
    max_steering_deg: 45
    max_steering_rate_deg_s: 60
  weights: {collision: 1000}
  controller:
    control_fraction: 0.1       # ε_c = N_u / N_p; this and the next three are the paper's optimum
    horizon: 20                 # N_p
    log_speed_weight: -4.25     # log10 q_u11, on the change of speed
    log_steering_weight: -5     # log10 q_u22, on the change of steering angle
    speed_kmh: 50               # v_ref
    catch_up_kmh: 0             # how much faster it may go to close up to a vehicle ahead
    lateral_weight: 10          # Q_y
    heading_weight: 1
    input_weight: 1             # Q_u = input_weight × I
    road_weight: 1e7            # on the squared violation of the road's edges
    obstacle_weight: 1e5        # on the squared violation of the bound that keeps clear of an obstacle
    max_heading_deg: 90
    safety_distance: 10         # front to front
    following_gap: 3            # bumper to bumper, when blocked
    passing_gap: 0.5            # the least room left while pulling out
    braking_fraction: 0.8       # the share of max_acceleration that braking is planned with
    solver: daqp
    max_iterations: 4000

# Table I, and the weights of equation 20. `ahead` is measured front to front.
scenarios:
  1:
    obstacles: [{lane: 1, ahead: 10, speed_kmh: 38}, {lane: 2, ahead: 33, speed_kmh: 40}]
    weights: {speed: 0.5, steering: 0.5}
  2:
    obstacles: [{lane: 1, ahead: 15, speed_kmh: 30}, {lane: 2, ahead: 17, speed_kmh: 48}]
    weights: {speed: 0.8, steering: 0.2}
  3:
    obstacles: [{lane: 1, ahead: 20, speed_kmh: 40}, {lane: 2, ahead: 60, speed_kmh: 42}]
    weights: {speed: 0.3, steering: 0.7}
  4:
    obstacles: [{lane: 1, ahead: 9, speed_kmh: 60}, {lane: 2, ahead: 20, speed_kmh: 45}]
    weights: {speed: 0.6, steering: 0.4}
