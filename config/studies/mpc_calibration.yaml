# Four cars calibrate one lane-keeping MPC. Each drives its own traffic scenario and has its own idea of comfort.
# From "Multi-agent active learning for distributed black-box optimization" (Cannelli and others).
budget: 16
parameters:
  control_fraction:    {low: 0.1, high: 1}               # the control horizon, as a share of `horizon`
  horizon:             {low: 10, high: 30, type: int}    # steps of 0.085 s
  log_speed_weight:    {low: -5, high: 3}                # log10 of the weight on changes of speed
  log_steering_weight: {low: -5, high: 3}                # log10 of the weight on changes of steering
graph: ring
agents:
  car_1: {objective: {simulation: lane_keeping, scenario: 1}}
  car_2: {objective: {simulation: lane_keeping, scenario: 2}}
  car_3: {objective: {simulation: lane_keeping, scenario: 3}}
  car_4: {objective: {simulation: lane_keeping, scenario: 4}}
