algorithm: d-bo
budget: 7
parameters:
  gain: {low: 0.5, high: 5}
agents:
  a:
    objective:
      python: costs:brittle
      args: {centre: 2}
  b:
    objective:
      python: costs:brittle
      args: {centre: 3}
