# Four simulated calibrators compare drives of one lane-keeping MPC, each in its own traffic.
# To answer for one of them yourself: --set agents.car_1.preference=web
# From "D-GLISp: a distributed algorithm for preference-based black-box optimization in multi-agent systems"
# (Cannelli and others).
algorithm: d-glisp
budget: 20
parameters:
  control_fraction:    {low: 0.1, high: 1}               # the control horizon, as a share of `horizon`
  horizon:             {low: 10, high: 30, type: int}    # steps of 0.085 s
  log_speed_weight:    {low: -5, high: 3}                # log10 of the weight on changes of speed
  log_steering_weight: {low: -5, high: 3}                # log10 of the weight on changes of steering
graph: ring
agents:
  car_1: {experiment: {simulation: lane_keeping, scenario: 1}, preference: simulated}
  car_2: {experiment: {simulation: lane_keeping, scenario: 2}, preference: simulated}
  car_3: {experiment: {simulation: lane_keeping, scenario: 3}, preference: simulated}
  car_4: {experiment: {simulation: lane_keeping, scenario: 4}, preference: simulated}
