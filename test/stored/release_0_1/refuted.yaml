algorithm: d-bo
budget: 12
parameters:
  gain: {low: 0.5, high: 5}
start: {gain: 1}
validate: 3
agents:
  a:
    objective:
      python: costs:rained_on
      args: {centre: 2}
  b:
    objective:
      python: costs:rained_on
      args: {centre: 3}
