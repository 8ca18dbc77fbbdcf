# Nine parameters of the lane-keeping MPC, for cars whose wishes conflict: one minds only changes of speed,
# one only steering, and one both.
budget: 90
parameters:
  control_fraction:    {low: 0.1, high: 0.6}
  horizon:             {low: 8, high: 20, type: int}
  log_speed_weight:    {low: -5, high: 3}
  log_steering_weight: {low: -5, high: 3}
  lateral_weight:      {low: 0.1, high: 100, log: true}
  heading_weight:      {low: 0.1, high: 100, log: true}
  safety_distance:     {low: 6, high: 20}
  following_gap:       {low: 1, high: 8}
  passing_gap:         {low: 0.1, high: 1}
agents:
  courier: {objective: {simulation: lane_keeping, scenario: 1, duration: 8, weights: {speed: 1, steering: 0}}}
  ambulance: {objective: {simulation: lane_keeping, scenario: 3, duration: 8, weights: {speed: 0, steering: 1}}}
  taxi: {objective: {simulation: lane_keeping, scenario: 2, duration: 8, weights: {speed: 0.5, steering: 0.5}}}
