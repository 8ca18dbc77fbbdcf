algorithm: d-bo
budget: 10
parameters:
  gain: {low: 0.5, high: 5}
start: {gain: 1}
max_step: 0.3
validate: 2
agents:
  a:
    objective:
      python: costs:limited
      args: {centre: 2}
  b:
    objective:
      python: costs:limited
      args: {centre: 3}
