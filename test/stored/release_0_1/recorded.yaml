algorithm: d-bo
budget: 3
parameters:
  gain: {low: 0.5, high: 5}
publish_costs: true
agents:
  a:
    objective:
      python: costs:bowl
      args: {centre: 2}
  b:
    objective:
      python: costs:bowl
      args: {centre: 3}
