algorithm: d-glisp
budget: 4
parameters:
  log_steering_weight: {low: -3, high: 3}
agents:
  a:
    experiment: {simulation: lane_keeping, scenario: 1, duration: 1}
    preference: web
  b:
    experiment: {simulation: lane_keeping, scenario: 2, duration: 1}
    preference: simulated
