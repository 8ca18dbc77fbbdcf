algorithm: d-bo
budget: 7
parameters:
  gain: {low: 0.5, high: 5}
patience: 2
agents:
  a:
    objective:
      python: costs:bowl
      args: {centre: 2}
  b:
    objective:
      python: costs:bowl
      args: {centre: 3}
  c:
    objective:
      python: costs:bowl
      args: {centre: 4}
